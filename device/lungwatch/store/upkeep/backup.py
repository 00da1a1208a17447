"""A backup is a data folder: one snapshot of the database, with the sound and the reports."""

import contextlib
import shutil
import sqlite3
from pathlib import Path

from lungwatch.atomic_write import replacing
from lungwatch.errors import StoreError
from lungwatch.store.errors import DamagedStoreError
from lungwatch.store.files.lock import upkeep_lock, writer_lock
from lungwatch.store.files.paths import (
    AUDIO,
    CLIPS,
    DATABASE,
    REPLACED,
    REPORTS,
    WORDING,
    files_under,
    make_data_dir,
)
from lungwatch.store.reader import Reader
from lungwatch.store.sqlite.connection import check_whole, connect_to_read, connect_to_write, explained
from lungwatch.store.sqlite.event_ids import raise_ceiling, read_ceiling, skip_used_ids
from lungwatch.store.upkeep.salvage import draft_of, empty_file, move_aside, remove_database, swap_in
from lungwatch.store.writer import refuse_newer


def back_up(folder: Path, target: Path) -> None:
    """Copy the data to a new or empty folder. The daemon may be writing meanwhile."""
    with explained(target):
        _check_apart(folder, target)
        if target.exists() and (not target.is_dir() or any(target.iterdir())):
            raise StoreError(f"{target} is not empty. Name a new folder: a backup never overwrites")
        _check_source(folder, f"{folder} holds no data to back up")
        make_data_dir(target)
        try:
            _snapshot(folder / DATABASE, draft_of(target))
            _copy_files(folder, target)
            # The database gets its name last, so an unfinished backup cannot be mistaken for a whole one.
            swap_in(draft_of(target), target / DATABASE)
        except BaseException:
            for name in (CLIPS, AUDIO, REPORTS):
                shutil.rmtree(target / name, ignore_errors=True)
            for path in target.iterdir():
                path.unlink()
            raise


def restore(backup: Path, folder: Path, *, replace: bool = False) -> Path | None:
    """Bring a backup back. Returns where the database that it replaced was moved to, if there was one."""
    path, draft, owner = folder / DATABASE, draft_of(folder), "lungwatch restore"
    with explained(path):
        _check_apart(folder, backup)
        _check_source(backup, f"{backup} is not a finished backup: it has no {DATABASE}")
        refuse_newer(folder)
        make_data_dir(folder)
        with writer_lock(folder, owner), upkeep_lock(folder, owner):
            if not replace and _holds_data(folder):
                raise StoreError(
                    f"{folder} already holds data. Add --replace to move its database aside, "
                    "or restore into another --data-dir"
                )
            try:
                _snapshot(backup / DATABASE, draft)
                _copy_files(backup, folder)
                with contextlib.closing(connect_to_write(draft)) as db:
                    skip_used_ids(db, folder)
            except BaseException:
                remove_database(draft)
                raise
            aside = move_aside(path, folder / REPLACED) if path.exists() else None
            swap_in(draft, path)
    return aside


def _check_apart(folder: Path, backup: Path) -> None:
    if backup.resolve().is_relative_to(folder.resolve()):
        raise StoreError(f"{backup} is inside the data folder. Keep a backup elsewhere, best on another disk")


def _check_source(folder: Path, missing: str) -> None:
    if not (folder / DATABASE).is_file():
        raise StoreError(missing)
    check_whole(folder / DATABASE)


def _holds_data(folder: Path) -> bool:
    try:
        with Reader(folder) as reader:
            return bool(reader.recordings())
    except DamagedStoreError:
        return True


def _snapshot(source: Path, target: Path) -> None:
    empty_file(target)
    with (
        contextlib.closing(connect_to_read(source)) as db,
        contextlib.closing(sqlite3.connect(target)) as copy,
    ):
        db.backup(copy)
        copy.execute("PRAGMA journal_mode = DELETE")


def _copy_files(source: Path, target: Path) -> None:
    paths = [path for name in (CLIPS, AUDIO, REPORTS) for path in files_under(source / name)]
    for path in [*paths, source / WORDING]:
        if path.suffix != ".part" and path.is_file() and not path.is_symlink():
            try:
                original = path.open("rb")
            except FileNotFoundError:
                continue  # the quota took it just now
            with original, replacing(target / path.relative_to(source)) as copy:
                shutil.copyfileobj(original, copy)
    raise_ceiling(target, read_ceiling(source) - 1)
