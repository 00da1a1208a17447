"""Removing recordings and nights, with every row and file that hangs on them."""

import json
import shutil
import sqlite3
from collections.abc import Collection
from pathlib import Path

from lungwatch.store.files.paths import CLIPS, audio_path

_UID_COLUMNS = {
    "events": "recording",
    "gaps": "recording",
    "minutes": "recording",
    "checks": "recording",
    "marks": "recording",
    "search_keys": "examination",
    "examinations": "uid",
    "recordings": "uid",
    "nights": "uid",
}


def remove_rows(db: sqlite3.Connection, uids: Collection[str]) -> None:
    for table, column in _UID_COLUMNS.items():
        sql = f"DELETE FROM {table} WHERE {column} IN (SELECT value FROM json_each(?))"
        db.execute(sql, [json.dumps(list(uids))])


def remove_sound(folder: Path, uids: Collection[str]) -> None:
    for uid in uids:
        audio_path(folder, uid).unlink(missing_ok=True)
        if (clips := folder / CLIPS / uid).is_dir():
            shutil.rmtree(clips)
