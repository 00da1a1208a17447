"""Moving a stored recording in time, in its night or to another patient. The caller holds the transaction."""

import sqlite3

from lungwatch.store.records import MINUTE_S

_CLEAR_OF_ALL_MINUTES = 5_000_000


def shift_times(db: sqlite3.Connection, uid: str, by_s: float, *, trusted: bool = True) -> None:
    """Move the recording's start, and the times of its events and checks."""
    for table, time, key in (
        ("recordings", "started_ms", "uid"),
        ("events", "time_ms", "recording"),
        ("checks", "time_ms", "recording"),
    ):
        sql = f"UPDATE {table} SET {time} = {time} + ?, time_trusted = ? WHERE {key} = ?"
        db.execute(sql, [round(1000 * by_s), trusted, uid])


def place_in_night(db: sqlite3.Connection, uid: str, night_uid: str, offset_s: float) -> None:
    """Make the recording begin that far into that night. Its minutes keep their sound, and are renumbered."""
    sql = "SELECT minute_shift_s + ? - night_offset_s FROM recordings WHERE uid = ?"
    (shift_s,) = db.execute(sql, [offset_s, uid]).fetchone()
    by_minutes = round(shift_s / MINUTE_S)
    db.execute(
        "UPDATE recordings SET night = ?, night_offset_s = ?, minute_shift_s = ? WHERE uid = ?",
        [night_uid, offset_s, round(shift_s - by_minutes * MINUTE_S, 3), uid],
    )
    # SQLite checks row by row that no two minutes share a number, so they move in two steps.
    for step in (_CLEAR_OF_ALL_MINUTES, by_minutes - _CLEAR_OF_ALL_MINUTES) if by_minutes else ():
        db.execute("UPDATE minutes SET minute = minute + ? WHERE recording = ?", [step, uid])


def reassign(db: sqlite3.Connection, uid: str, patient: str | None) -> None:
    db.execute("UPDATE recordings SET patient = ? WHERE uid = ?", [patient, uid])
    db.execute("UPDATE events SET patient = ? WHERE recording = ?", [patient, uid])
