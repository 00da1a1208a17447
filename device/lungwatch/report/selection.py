"""What a report is about: one patient, one night in detail, the nights before it, and the checks."""

from dataclasses import dataclass

from lungwatch.nights.period import Moment, Period, gather, last_plain, nights_among, start_of
from lungwatch.store.reader import Reader, Selection
from lungwatch.store.records import StoredCheck

TREND_NIGHTS = 30
LISTED_CHECKS = 30


@dataclass(frozen=True)
class ReportSelection:
    """`earlier` are the nights to compare with. `trend` ends with the night shown, if there is one.

    `check_moments` are the checks' events, read only when there is no listening to take examples from.
    `others` tells that the selection also holds other patients' data, which is left out.
    """

    patient: str | None
    listening: Period | None
    earlier: tuple[Period, ...]
    trend: tuple[Period, ...]
    checks: tuple[StoredCheck, ...]
    check_moments: tuple[Moment, ...]
    others: bool


def choose(reader: Reader, selection: Selection, night_uid: str | None = None) -> ReportSelection:
    """The latest night of the selection; failing that its plain listening; failing that its checks alone."""
    recordings = reader.recordings()
    nights = nights_among(recordings)
    owners = [parts[0].stored.recording for parts in nights]
    selected = [
        index
        for index, (parts, owner) in enumerate(zip(nights, owners, strict=True))
        if selection.holds(owner.patient, start_of(parts))
        and owner.night
        and night_uid in (None, owner.night.uid)
    ]
    checks = [
        stored for stored in reader.checks() if selection.holds(stored.recording.patient, stored.check.time)
    ]
    parts = nights[selected[-1]] if selected else last_plain(recordings, selection)
    if parts:
        patient = parts[0].stored.recording.patient
    else:
        patient = checks[-1].recording.patient if checks else selection.patient
    checks = [stored for stored in checks if stored.recording.patient == patient]
    listening = gather(reader, parts) if parts else None
    earlier: list[Period] = []
    trend: list[Period] = []
    if listening and selected:
        before = [index for index in range(selected[-1]) if owners[index].patient == patient]
        in_range = sorted(set(before) & set(selected)) if selection.since else before[1 - TREND_NIGHTS :]
        loaded = {
            index: gather(reader, nights[index], detail=False)
            for index in {*before[-TREND_NIGHTS:], *in_range}
        }
        earlier = [loaded[index] for index in before[-TREND_NIGHTS:]]
        trend = [*(loaded[index] for index in in_range), listening]
    listed = checks if selection.since else checks[-LISTED_CHECKS:]
    check_moments = [
        Moment(stored.event.start_s, stored.event.end_s, stored)
        for check in ([] if listening else listed[-LISTED_CHECKS:])
        for stored in reader.events_of(check.recording)
    ]
    others = any(
        one.recording.patient != patient and selection.holds(one.recording.patient, one.recording.started)
        for one in recordings
    )
    return ReportSelection(
        patient, listening, tuple(earlier), tuple(trend), tuple(listed), tuple(check_moments), others
    )
