"""Removing one patient for good: from the database, its free pages and log, older databases, and files."""

import contextlib
import os
import re
import sqlite3
from dataclasses import dataclass
from pathlib import Path

from lungwatch.errors import StoreError
from lungwatch.store.files.lock import upkeep_lock
from lungwatch.store.files.paths import AUDIO, CLIPS, DAMAGED, DATABASE, REPLACED, REPORTS, files_under
from lungwatch.store.patients import report_mark
from lungwatch.store.sqlite.connection import connect_to_write, explained, log_of
from lungwatch.store.sqlite.event_ids import CEILING
from lungwatch.store.upkeep.removal import remove_rows, remove_sound
from lungwatch.store.upkeep.salvage import copy_readable, draft_of, remove_database, swap_in
from lungwatch.store.writer import Store

_OWNER = "lungwatch forget"
_OWN_NAMES = (DATABASE, CLIPS, AUDIO, REPORTS, DAMAGED, REPLACED, CEILING, "writer.lock", "upkeep.lock")
_UID = re.compile(r"[0-9a-f]{16}")
_UIDS_OF_PATIENT = """
    SELECT uid FROM nights WHERE patient = :patient
    UNION SELECT uid FROM recordings
        WHERE patient = :patient OR night IN (SELECT uid FROM nights WHERE patient = :patient)
    UNION SELECT uid FROM examinations WHERE patient = :patient
    UNION SELECT recording FROM events WHERE patient = :patient
"""


@dataclass(frozen=True)
class Forgotten:
    """`copies` counts reports and older databases. `others` are files that still hold the identifier."""

    recordings: int
    events: int
    copies: int
    was_listening: bool
    others: tuple[Path, ...]


def has_trace(folder: Path, patient: str) -> bool:
    """Whether any database or report in the folder may hold something of this patient."""
    databases = [folder / DATABASE, draft_of(folder), *_older_databases(folder)]
    return any(_mentions(path, patient) for path in databases) or bool(_reports_of(folder, patient))


def forget(folder: Path, patient: str) -> Forgotten:
    """Works beside the daemon. If it is cut short, running it again finishes the job."""
    path = folder / DATABASE
    with explained(path), Store(folder, owner=_OWNER, guest=True) as store, upkeep_lock(folder, _OWNER):
        store.probe()  # salvage comes first, since it adds to the older databases
        elsewhere: set[str] = set()
        reports = _reports_of(folder, patient)
        copies = len(reports) + sum(_mentions(older, patient) for older in _older_databases(folder))
        for older in _older_databases(folder):
            elsewhere |= _rewrite_without(older, patient, folder)
        for report in reports:
            report.unlink()
        recordings, events, was_listening = store.transact(lambda db: _remove(db, folder, patient, elsewhere))
        if _mentions(draft_of(folder), patient):
            remove_database(draft_of(folder))
        _scrub(path)
        os.sync()
        others = [
            file
            for file in files_under(folder)
            if not file.relative_to(folder).parts[0].startswith(_OWN_NAMES) and _holds(file, patient)
        ]
    return Forgotten(recordings, events, copies, was_listening, tuple(others))


def _remove(db: sqlite3.Connection, folder: Path, patient: str, elsewhere: set[str]) -> tuple[int, int, bool]:
    uids = _uids_of(db, patient)
    states = [state for (state,) in db.execute("SELECT state FROM recordings WHERE patient = ?", [patient])]
    (events,) = db.execute("SELECT count(*) FROM events WHERE patient = ?", [patient]).fetchone()
    # The daemon may be in the middle of one of these recordings. This list stops it from naming them again.
    db.executemany("INSERT OR IGNORE INTO forgotten (uid) VALUES (?)", [(uid,) for uid in uids])
    remove_rows(db, uids)
    # Sound whose rows were lost to damage could be anyone's, so it goes too.
    on_disk = {path.stem for name in (CLIPS, AUDIO) for path in (folder / name).glob("*")}
    remove_sound(folder, set(filter(_UID.fullmatch, on_disk)) - _recordings_in(db) - (elsewhere - uids))
    return len(states), events, "open" in states


def _rewrite_without(older: Path, patient: str, folder: Path) -> set[str]:
    """Replace an older database that names the patient by its other rows. Returns the recordings left."""
    draft = older.with_name(f"{older.name}.part")
    with contextlib.closing(copy_readable(older, draft)) as db:
        uids = _uids_of(db, patient)
        remove_sound(folder, uids)
        remove_rows(db, uids)
        db.execute("VACUUM")
        remaining = _recordings_in(db)
    if _mentions(older, patient):
        swap_in(draft, older)
    else:
        draft.unlink()
    return remaining


def _scrub(path: Path) -> None:
    """Deleted rows linger in the unused parts of pages and in the log, until both are rewritten."""
    with contextlib.closing(connect_to_write(path)) as db:
        db.execute("VACUUM")
        if db.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchone()[0]:
            raise StoreError(
                "the rows are removed, but a program that is reading the database keeps old copies of them "
                "alive. Close it, and run this command again"
            )


def _uids_of(db: sqlite3.Connection, patient: str) -> set[str]:
    return {uid for (uid,) in db.execute(_UIDS_OF_PATIENT, {"patient": patient})}


def _recordings_in(db: sqlite3.Connection) -> set[str]:
    return {uid for (uid,) in db.execute("SELECT uid FROM recordings")}


def _older_databases(folder: Path) -> list[Path]:
    return sorted(path for name in (DAMAGED, REPLACED) for path in (folder / name).glob("*.db"))


def _reports_of(folder: Path, patient: str) -> list[Path]:
    pages = [path for path in files_under(folder) if {".html", ".htm"} & set(path.suffixes)]
    return [path for path in pages if _holds(path, report_mark(patient))]


def _mentions(database: Path, patient: str) -> bool:
    return _holds(database, patient) or _holds(log_of(database), patient)


def _holds(path: Path, text: str) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        needle, tail = text.encode(), b""
        while block := file.read(1 << 20):
            if needle in tail + block:
                return True
            tail = block[-len(needle) :]
    return False
