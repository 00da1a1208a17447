"""Event ids are never reused, even when the database is lost or replaced by an older backup.

A host asks for the events after the last id that it saw, so a reused id would hide an event. A small file
beside the database holds a ceiling above every id given out. It is rewritten once in a thousand events.
"""

import sqlite3
from pathlib import Path

from lungwatch.atomic_write import replacing

CEILING = "event-id-ceiling"
_STEP = 1000


def read_ceiling(folder: Path) -> int:
    try:
        return min(max(int((folder / CEILING).read_bytes()[:20]), 0), 2**48)
    except (OSError, ValueError):  # it is then written anew
        return 0


def raise_ceiling(folder: Path, event_id: int) -> None:
    if event_id > read_ceiling(folder):
        with replacing(folder / CEILING) as file:
            file.write(b"%d\n" % ((event_id // _STEP + 1) * _STEP))


def skip_used_ids(db: sqlite3.Connection, folder: Path) -> None:
    """Make a new, salvaged or restored database count on from the ceiling."""
    with db:
        db.execute("BEGIN IMMEDIATE")
        (last,) = db.execute("SELECT max(seq) FROM sqlite_sequence WHERE name = 'events'").fetchone()
        db.execute("DELETE FROM sqlite_sequence WHERE name = 'events'")
        db.execute("INSERT INTO sqlite_sequence VALUES ('events', ?)", [max(last or 0, read_ceiling(folder))])
