"""Storing a recording made elsewhere as a night, once."""

import contextlib
import hashlib
import sqlite3
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from lungwatch.arrays import Floats
from lungwatch.audio.files import AudioFile
from lungwatch.detect.findings import Event, Finding
from lungwatch.errors import LungwatchError
from lungwatch.store.files.clips import RecentSound
from lungwatch.store.minute_totals import MinuteTotals
from lungwatch.store.records import Recording, Stamp
from lungwatch.store.upkeep.removal import remove_rows, remove_sound
from lungwatch.store.writer import Store


class Finder(Protocol):
    """What an import needs of an Analyzer."""

    def feed(self, samples: Floats, /) -> list[Finding]: ...

    def finish(self) -> list[Finding]: ...


class FinderMaker(Protocol):
    def __call__(self, *, on_sound: Callable[[Floats], None]) -> Finder: ...


@dataclass(frozen=True)
class Fingerprint:
    digest: str
    duration_s: float


def fingerprint(audio: AudioFile) -> Fingerprint:
    """Of the decoded sound, so that a renamed or losslessly converted copy is known again.

    Reading it all also finds a damaged file before anything is stored.
    """
    digest = hashlib.sha256(f"{audio.rate_hz} {audio.channels}".encode())
    for block in audio.blocks():
        digest.update(block.tobytes())
    return Fingerprint(digest.hexdigest(), audio.duration_s)


def import_night(
    store: Store,
    recording: Recording,
    audio: AudioFile,
    make_finder: FinderMaker,
    progress: Callable[[float], object],
) -> None:
    """Store the whole night or none of it. `recording.night` carries the digest; hold the upkeep lock.

    `progress` is told the seconds done so far.
    """
    night = recording.night
    assert night is not None
    assert night.digest is not None
    digest = night.digest
    store.transact(lambda db: _clear_way(db, store, digest))
    try:
        totals, sound = MinuteTotals(recording), RecentSound()
        finder = make_finder(on_sound=sound.feed)

        def keep(findings: list[Finding]) -> None:
            for event in findings:
                if isinstance(event, Event):
                    store.add_event(recording, event, sound.clip(event.start_s, event.end_s))
            if changed := totals.feed(findings):
                store.add_progress(recording, changed)

        fed = 0
        for block in audio.blocks():
            keep(finder.feed(block))
            fed += len(block)
            progress(fed / audio.rate_hz)
        keep(finder.finish())
        store.add_progress(recording, totals.finish())
        store.end(recording, audio.duration_s)
        store.end_night(night)
    except BaseException:
        with contextlib.suppress(LungwatchError):  # what is left is cleared by the next import
            store.transact(lambda db: _clear_way(db, store, digest))
        raise


def _clear_way(db: sqlite3.Connection, store: Store, digest: str) -> None:
    """Remove what interrupted imports left, and refuse a sound that is already stored."""
    uids = [
        uid
        for (uid,) in db.execute(
            "WITH unfinished AS (SELECT uid FROM nights WHERE digest NOT NULL AND NOT ended)"
            " SELECT uid FROM unfinished UNION SELECT uid FROM recordings WHERE night IN unfinished"
        )
    ]
    if row := db.execute("SELECT started_ms FROM nights WHERE digest = ? AND ended", [digest]).fetchone():
        began = Stamp.from_ms(row[0]).utc.astimezone()
        raise LungwatchError(
            f"this recording is already imported, as the night that began on {began:%Y-%m-%d at %H:%M}"
        )
    remove_rows(db, uids)
    remove_sound(store.folder, uids)
