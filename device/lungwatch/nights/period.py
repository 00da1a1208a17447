"""A night, or a spell of plain listening, gathered from its recordings onto one time axis."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from statistics import median

from lungwatch.store.minute_totals import MinuteTotals
from lungwatch.store.reader import Reader, Selection
from lungwatch.store.records import MINUTE_S, Gap, Minute, Stamp, StoredEvent, StoredRecording

HOUR_S = 3600.0
_LONGEST_PLAIN_S = 24 * HOUR_S
_SHORTEST_HOLE_S = 2.0


@dataclass(frozen=True)
class Part:
    """A recording, and how far into the listening it begins."""

    stored: StoredRecording
    offset_s: float

    @property
    def end_s(self) -> float:
        return self.offset_s + self.stored.duration_s


@dataclass(frozen=True)
class Slice:
    """What one recording heard of one minute."""

    start_s: float
    end_s: float
    sums: Minute


@dataclass(frozen=True)
class Moment:
    """An event on the listening's time axis."""

    start_s: float
    end_s: float
    stored: StoredEvent


@dataclass(frozen=True)
class Period:
    started: Stamp
    parts: tuple[Part, ...]
    slices: tuple[Slice, ...]
    moments: tuple[Moment, ...]
    gaps: tuple[Gap, ...]

    @property
    def is_night(self) -> bool:
        return self.parts[0].stored.recording.night is not None

    @property
    def duration_s(self) -> float:
        return max(part.end_s for part in self.parts)

    @property
    def heard_s(self) -> float:
        return min(sum(piece.sums.heard_s for piece in self.slices), self.duration_s)

    @property
    def wheeze_s(self) -> float:
        return sum(piece.sums.wheeze_s for piece in self.slices)

    @property
    def wheeze_rate(self) -> float | None:
        """The share of breath sound that held wheeze. None when no breath was heard."""
        breath_s = sum(piece.sums.breath_s for piece in self.slices)
        return min(self.wheeze_s / breath_s, 1.0) if breath_s else None

    @property
    def crackle_count(self) -> int:
        return sum(piece.sums.crackle_count for piece in self.slices)

    @property
    def respiratory_rate_bpm(self) -> float | None:
        return median_rate_bpm([piece.sums for piece in self.slices])

    @property
    def operating_points(self) -> set[str]:
        return {part.stored.recording.operating_point for part in self.parts}

    def local(self, time_s: float) -> datetime:
        return self.started.after(time_s).utc.astimezone()


def median_rate_bpm(minutes: Sequence[Minute]) -> float | None:
    rates = [minute.respiratory_rate_bpm for minute in minutes if minute.respiratory_rate_bpm is not None]
    return median(rates) if rates else None


def nights_among(recordings: Sequence[StoredRecording]) -> list[list[Part]]:
    """Each night's parts, oldest night first."""
    nights: dict[str, list[Part]] = {}
    for stored in recordings:
        if night := stored.recording.night:
            nights.setdefault(night.uid, []).append(Part(stored, stored.recording.night_offset_s))
    latest, order = datetime.min.replace(tzinfo=UTC), {}
    for uid, parts in nights.items():
        started, night = start_of(parts), parts[0].stored.recording.night
        # A live night with an unset clock still came after the nights stored before it.
        order[uid] = started.utc if started.trusted or (night and night.digest) else max(started.utc, latest)
        latest = max(latest, order[uid])
    return [nights[uid] for uid in sorted(nights, key=order.__getitem__)]


def last_plain(recordings: Sequence[StoredRecording], selection: Selection) -> list[Part]:
    """The last day at most of listening outside nights and checks, across restarts of under an hour."""
    chain: list[StoredRecording] = []
    for stored in reversed(recordings):
        recording = stored.recording
        if selection.until:
            room_s = (selection.until - recording.started.utc).total_seconds()
            stored = replace(stored, duration_s=min(stored.duration_s, room_s))
        end = recording.started.after(stored.duration_s - 0.001)
        if (
            recording.purpose != "monitor"
            or stored.duration_s <= 0
            or not selection.holds(recording.patient, end)
        ):
            continue
        if chain:
            pause_s = (chain[0].recording.started.utc - end.utc).total_seconds()
            if recording.patient != chain[0].recording.patient or not -MINUTE_S < pause_s < HOUR_S:
                break
        chain.insert(0, stored)
    if not chain:
        return []
    first = chain[0].recording.started.utc
    parts = [Part(stored, (stored.recording.started.utc - first).total_seconds()) for stored in chain]
    before_s = (selection.since - first).total_seconds() if selection.since else 0.0
    cut_s = max(0.0, before_s, parts[-1].end_s - _LONGEST_PLAIN_S)
    return [Part(part.stored, part.offset_s - cut_s) for part in parts if part.end_s > cut_s]


def start_of(parts: Sequence[Part]) -> Stamp:
    """Reckoned back from a part whose clock was right, if there is one."""
    best = max(parts, key=lambda part: part.stored.recording.started.trusted)
    return best.stored.recording.started.after(-best.offset_s)


def gather(reader: Reader, parts: Sequence[Part], *, detail: bool = True) -> Period:
    """Without `detail`, only the minutes are read: enough for a trend."""
    slices: list[Slice] = []
    moments: list[Moment] = []
    gaps: list[Gap] = []
    for part in parts:
        recording, shift_s = part.stored.recording, part.offset_s
        span_s = (max(-shift_s, 0.0), part.stored.duration_s)
        events = reader.events_of(recording, *span_s) if detail else []
        moments += [Moment(one.event.start_s + shift_s, one.event.end_s + shift_s, one) for one in events]
        slices += _slices(part, reader.minutes(recording), events)
        for gap in reader.gaps(recording, *span_s) if detail else []:
            gaps.append(
                Gap(max(gap.start_s + shift_s, 0.0), min(gap.end_s + shift_s, part.end_s), gap.reason)
            )
    if detail and parts[0].stored.recording.night is None:  # a night holds its own gaps for checks
        gaps += _taken_by_checks(reader, parts)
    slices.sort(key=lambda piece: piece.start_s)
    known = [(piece.start_s, piece.end_s) for piece in slices if piece.sums.heard_s]
    gaps += _holes(sorted(known + [(gap.start_s, gap.end_s) for gap in gaps]), max(p.end_s for p in parts))
    gaps.sort(key=lambda gap: gap.start_s)
    return Period(start_of(parts), tuple(parts), tuple(slices), tuple(moments), tuple(gaps))


def _slices(part: Part, minutes: Sequence[Minute], events: Sequence[StoredEvent]) -> Iterator[Slice]:
    # Events are stored at once and minutes only when they end, so after a power cut the events know more.
    recording, merged = part.stored.recording, {minute.minute: minute for minute in minutes}
    totals = MinuteTotals(recording)
    totals.feed(stored.event for stored in events)
    for found in totals.finish().minutes:
        old = merged.get(found.minute, found)
        wheeze_s, crackles = max(old.wheeze_s, found.wheeze_s), max(old.crackle_count, found.crackle_count)
        merged[found.minute] = replace(old, wheeze_s=wheeze_s, crackle_count=crackles)
    for minute in merged.values():
        minute_start_s = minute.minute * MINUTE_S + part.offset_s - recording.night_offset_s
        start_s, end_s = max(minute_start_s, part.offset_s, 0.0), min(minute_start_s + MINUTE_S, part.end_s)
        if end_s > start_s:
            yield Slice(start_s, end_s, minute)


def _taken_by_checks(reader: Reader, parts: Sequence[Part]) -> Iterator[Gap]:
    started = start_of(parts).utc
    pauses = [(before.end_s, after.offset_s) for before, after in itertools.pairwise(parts)]
    for stored in reader.recordings():
        if stored.recording.purpose == "check":
            start_s = (stored.recording.started.utc - started).total_seconds()
            for from_s, to_s in pauses:
                gap = Gap(max(from_s, start_s), min(to_s, start_s + stored.duration_s), "check")
                if gap.end_s > gap.start_s:
                    yield gap


def _holes(known: Sequence[tuple[float, float]], duration_s: float) -> Iterator[Gap]:
    """Time of which nothing is stored is time not heard."""
    reached_s = 0.0
    for start_s, end_s in [*known, (duration_s, duration_s)]:
        if start_s - reached_s >= _SHORTEST_HOLE_S:
            yield Gap(reached_s, start_s, "off")
        reached_s = max(reached_s, end_s)
