"""Storing recordings made elsewhere as nights: all of it or none, and each sound once."""

import contextlib
import sqlite3
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Protocol

from lungwatch.arrays import Floats
from lungwatch.atomic_write import DRAFT_SUFFIX, sync_dir
from lungwatch.audio.files import AudioFile
from lungwatch.detect.findings import Event, Finding
from lungwatch.errors import LungwatchError
from lungwatch.nights.joining import Filing, file_night
from lungwatch.nights.sound_files import TimedFile, opened
from lungwatch.store.files.clips import RecentSound
from lungwatch.store.files.lock import report_lock
from lungwatch.store.files.paths import CLIPS, clip_path
from lungwatch.store.minute_totals import MinuteTotals
from lungwatch.store.records import Night, Progress, Recording
from lungwatch.store.sqlite import rows
from lungwatch.store.sqlite.event_ids import raise_ceiling
from lungwatch.store.upkeep.removal import remove_reports, remove_sound
from lungwatch.store.writer import Store

_WAITING = f"waiting-{{}}{DRAFT_SUFFIX}"


class Finder(Protocol):
    """What an import needs of an Analyzer."""

    def feed(self, samples: Floats, /) -> list[Finding]: ...

    def finish(self) -> list[Finding]: ...


@dataclass(frozen=True)
class ImportTools:
    """How a file is analysed. `progress` is told the seconds of each block done."""

    recording: Callable[[TimedFile, Night], Recording]
    finder: Callable[[AudioFile, Callable[[Floats], None]], Finder]
    totals: Callable[[Recording], MinuteTotals]
    progress: Callable[[float], object]


@dataclass
class _Analysed:
    """A file's findings, held until all files are done. Its clips wait on the disk under other names."""

    recording: Recording
    duration_s: float
    events: list[tuple[Event, Path | None]] = field(default_factory=list)
    progress: list[Progress] = field(default_factory=list)


def import_nights(
    store: Store,
    nights: Sequence[tuple[Night, Sequence[TimedFile]]],
    stored_digests: frozenset[str],
    tools: ImportTools,
) -> list[Filing]:
    """Analyse the new files, then store them and move the stored ones in one transaction.

    Hold the upkeep lock. The stored reports of the nights that changed are removed: write them again.
    """
    analysed: list[_Analysed] = []

    def write(db: sqlite3.Connection) -> list[Filing]:
        for one in analysed:
            _put(db, store.folder, one)
        filings = [file_night(db, night, files) for night, files in nights]
        remove_reports(store.folder, {uid for filing in filings for uid in filing.changed})
        return filings

    with _leaving_no_clips(store, analysed):
        for night, files in nights:
            for timed in files:
                if timed.file.digest not in stored_digests:
                    analysed.append(_Analysed(tools.recording(timed, night), timed.file.duration_s))
                    _analyse(store, timed.file.path, analysed[-1], tools)
        with report_lock(store.folder, exclusive=True):
            return store.transact(write)


@contextlib.contextmanager
def _leaving_no_clips(store: Store, analysed: Sequence[_Analysed]) -> Iterator[None]:
    """Clips belong to a stored recording or go. A waiting file marks those of a killed import."""

    def sweep(db: sqlite3.Connection) -> None:
        waiting = list((store.folder / CLIPS).glob(f"*/{_WAITING.format('*')}*"))
        uids = {path.parent.name for path in waiting} | {one.recording.uid for one in analysed}
        with contextlib.suppress(OSError):
            remove_sound(
                store.folder, uids - rows.column(db, "SELECT uid FROM recordings WHERE digest NOT NULL")
            )
            for path in waiting:
                path.unlink(missing_ok=True)

    store.transact(sweep)
    try:
        yield
    finally:
        with contextlib.suppress(LungwatchError):
            store.transact(sweep)


def _analyse(store: Store, path: Path, into: _Analysed, tools: ImportTools) -> None:
    totals, sound = tools.totals(into.recording), RecentSound()

    def keep(findings: list[Finding]) -> None:
        for event in findings:
            if isinstance(event, Event):
                clip = store.folder / CLIPS / into.recording.uid / _WAITING.format(len(into.events))
                into.events.append((event, store.put_clip(clip, sound.clip(event.start_s, event.end_s))))
        if changed := totals.feed(findings):
            into.progress.append(changed)

    with opened(path) as audio:
        finder = tools.finder(audio, sound.feed)
        for block in audio.blocks():
            keep(finder.feed(block))
            tools.progress(len(block) / audio.rate_hz)
        keep(finder.finish())
    into.progress.append(totals.finish())


def _put(db: sqlite3.Connection, folder: Path, analysed: _Analysed) -> None:
    recording = analysed.recording
    rows.end_recording(db, recording, analysed.duration_s)
    for progress in analysed.progress:
        rows.put_progress(db, recording, progress)
    event_id, clips = 0, folder / CLIPS / recording.uid
    if clips.is_dir():
        (clips / _WAITING.format("commit")).touch(0o600)
    for event, clip in analysed.events:
        event_id = rows.put_event(
            db, recording, recording.patient, event, recording.started.after(event.start_s)
        )
        if clip is not None:
            with contextlib.suppress(FileNotFoundError):  # the quota took it, or this is a second attempt
                clip.rename(clip_path(folder, recording.uid, event_id))
    raise_ceiling(folder, event_id)
    with contextlib.suppress(OSError):
        sync_dir(clips)
