"""Opening the database whatever state it is in: a damaged one is moved aside and its rows are salvaged."""

import contextlib
import itertools
import sqlite3
from pathlib import Path

from lungwatch.atomic_write import make_private_dir, sync_dir
from lungwatch.store.errors import DamagedStoreError
from lungwatch.store.files.paths import DAMAGED, DATABASE, open_private
from lungwatch.store.sqlite import schema
from lungwatch.store.sqlite.connection import check_whole, connect_to_write, log_of, remove_side_files
from lungwatch.store.sqlite.event_ids import skip_used_ids
from lungwatch.store.upkeep.page_parser import readable_rows

# Rows whose recording or night was on a lost page get a stand-in, so that reports and `forget` reach them.
_ADOPT_ORPHANS = """
    INSERT OR IGNORE INTO recordings
        (uid, patient, started_ms, time_trusted, duration_s, state, model_version, operating_point)
    SELECT recording, max(patient), CAST(min(time_ms - start_s * 1000) AS INTEGER), min(time_trusted),
        max(end_s), 'interrupted', model_version, operating_point
    FROM events GROUP BY recording ORDER BY min(id);
    INSERT OR IGNORE INTO nights (uid, patient, started_ms, time_trusted, ended)
    SELECT night, max(patient), CAST(min(started_ms - night_offset_s * 1000) AS INTEGER), min(time_trusted), 1
    FROM recordings WHERE night NOT NULL GROUP BY night
"""


def draft_of(folder: Path) -> Path:
    """Where the next database is built, before it takes the current one's place."""
    return folder / f"{DATABASE}.part"


def make_whole(folder: Path, *, known_damaged: bool = False) -> Path | None:
    """Leave a sound database in the folder. Returns where a damaged one went. Needs the writer's lock."""
    path, draft = folder / DATABASE, draft_of(folder)
    if not path.exists() and draft.exists():
        swap_in(draft, path)  # the power went between two moves, here or in a restore
    if not path.exists():
        _create(folder)
        return None
    if not known_damaged:
        with contextlib.suppress(DamagedStoreError):
            check_whole(path)
            return None
    with contextlib.closing(copy_readable(path, draft)) as db:
        skip_used_ids(db, folder)
    aside = move_aside(path, folder / DAMAGED)
    swap_in(draft, path)
    return aside


def _create(folder: Path) -> None:
    new = folder / f"{DATABASE}.new"  # not the draft, which is trusted when it is found alone
    with contextlib.closing(_fresh_database(new)) as db:
        skip_used_ids(db, folder)
    swap_in(new, folder / DATABASE)


def remove_database(path: Path) -> None:
    remove_side_files(path)
    path.unlink(missing_ok=True)


def empty_file(path: Path) -> None:
    """Make way for a new database. SQLite gives its side files this file's private mode."""
    remove_database(path)
    open_private(path).close()


def _fresh_database(path: Path) -> sqlite3.Connection:
    empty_file(path)
    db = connect_to_write(path)
    db.execute("PRAGMA journal_mode = DELETE")  # one file, complete at each commit, can be moved
    return db


def row_shapes(db: sqlite3.Connection) -> dict[int, dict[str, list[bool]]]:
    """By a row's width: the insert for each table that ever had it, and which of its columns hold text."""
    shapes: dict[int, dict[str, list[bool]]] = {}
    for version in range(1, schema.VERSION + 1):
        for table, names in schema.columns_at(version).items():
            # The rows of `recording_copies` are taken for those of `recordings`, which is what they are for.
            if table not in ("recording_copies", "search_keys"):
                types = dict(db.execute("SELECT name, type FROM pragma_table_info(?)", [table]))
                insert = (
                    f"INSERT OR IGNORE INTO {table} ({', '.join(names)}) VALUES (?{', ?' * (len(names) - 1)})"
                )
                shapes.setdefault(len(names), {})[insert] = [types[name] == "TEXT" for name in names]
    return shapes


def copy_readable(source: Path, target: Path) -> sqlite3.Connection:
    """Build a new database at `target` from every row of `source` that can be read."""
    db = _fresh_database(target)
    try:
        shapes = row_shapes(db)
        with db:
            db.execute("BEGIN")
            for row in readable_rows(source):
                for insert, is_text in shapes.get(len(row), {}).items():
                    if all(
                        v is None or isinstance(v, str) == text for v, text in zip(row, is_text, strict=True)
                    ):
                        with contextlib.suppress(sqlite3.IntegrityError):  # junk that happened to parse
                            db.execute(insert, row)
            schema.run_script(db, f"{_ADOPT_ORPHANS};{schema.DERIVE}")
    except BaseException:
        db.close()
        remove_database(target)
        raise
    return db


def move_aside(path: Path, into: Path) -> Path:
    make_private_dir(into)
    aside = next(name for n in itertools.count(1) if not (name := into / f"lungwatch-{n}.db").exists())
    path.rename(aside)
    if log_of(path).exists():
        log_of(path).rename(log_of(aside))
    sync_dir(into)
    return aside


def swap_in(draft: Path, path: Path) -> None:
    remove_side_files(path)  # SQLite would replay another database's log into this one
    draft.replace(path)
    sync_dir(path.parent)
