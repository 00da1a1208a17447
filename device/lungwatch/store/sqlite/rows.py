"""Records to rows and back. The caller holds the transaction."""

import sqlite3
from dataclasses import asdict, fields
from typing import Any

from lungwatch.detect.findings import Event
from lungwatch.store.records import Check, Night, Progress, Recording, Stamp

EVENT_COLUMNS = [field.name for field in fields(Event)]
CHECK_COLUMNS = [field.name for field in fields(Check) if field.name != "time"]
NIGHT_COLUMNS = "nights.patient, nights.started_ms, nights.time_trusted, nights.digest, nights.uid"
# A trusted start corrects an untrusted one. A write queued before the clock was set cannot undo that.
_RESTAMP = (
    "ON CONFLICT DO UPDATE SET started_ms = excluded.started_ms, time_trusted = excluded.time_trusted"
    " WHERE excluded.time_trusted > time_trusted"
)


def night_from(patient: str | None, started_ms: int, trusted: int, digest: str | None, uid: str) -> Night:
    return Night(patient, Stamp.from_ms(started_ms, trusted), digest, uid)


def is_forgotten(db: sqlite3.Connection, recording: Recording) -> bool:
    uids = (recording.uid, recording.night and recording.night.uid)
    return db.execute("SELECT 1 FROM forgotten WHERE uid IN (?, ?)", uids).fetchone() is not None


def put_recording(db: sqlite3.Connection, recording: Recording, until_s: float) -> str | None:
    """Store the recording and its night, known to last until then. Returns the patient for its rows."""
    named = not is_forgotten(db, recording)
    patient = recording.patient if named else None
    if night := recording.night:
        about = {"uid": night.uid, "patient": night.patient if named else None, "digest": night.digest}
        _insert(db, "nights", about | _stamp("started_ms", night.started) | {"ended": 0}, _RESTAMP)
    row = {
        "uid": recording.uid,
        "patient": patient,
        "state": "open",
        "model_version": recording.model_version,
        "operating_point": recording.operating_point,
        "purpose": "night" if night and recording.purpose == "monitor" else recording.purpose,
        "night": night.uid if night else None,
        "night_offset_s": recording.night_offset_s,
        "false_alarms_per_hour": recording.false_alarms_per_hour,
        "duration_s": 0,
    }
    _insert(db, "recordings", row | _stamp("started_ms", recording.started), _RESTAMP)
    db.execute(
        "UPDATE recordings SET duration_s = :until_s WHERE uid = :uid AND duration_s < :until_s",
        {"until_s": float(until_s), "uid": recording.uid},
    )
    return patient


def put_event(
    db: sqlite3.Connection, recording: Recording, patient: str | None, event: Event, time: Stamp
) -> int:
    # A commit that reported failure may still have reached the disk, and the caller will try again.
    key = (recording.uid, float(event.start_s), event.kind)
    if row := db.execute(
        "SELECT id FROM events WHERE (recording, start_s, kind) = (?, ?, ?)", key
    ).fetchone():
        return int(row[0])
    origin = {
        "patient": patient,
        "recording": recording.uid,
        "model_version": recording.model_version,
        "operating_point": recording.operating_point,
    }
    return _insert(db, "events", origin | _stamp("time_ms", time) | asdict(event))


def put_progress(db: sqlite3.Connection, recording: Recording, progress: Progress) -> None:
    for minute in progress.minutes:
        row = asdict(minute)
        update = ", ".join(f"{name} = excluded.{name}" for name in row if name != "minute")
        _insert(db, "minutes", row | {"recording": recording.uid}, f"ON CONFLICT DO UPDATE SET {update}")
    for gap in progress.gaps:
        extend = "ON CONFLICT DO UPDATE SET end_s = max(end_s, excluded.end_s)"
        _insert(db, "gaps", asdict(gap) | {"recording": recording.uid}, extend)


def put_check(db: sqlite3.Connection, recording: Recording, check: Check) -> int:
    key = (recording.uid, check.time.epoch_ms, check.position)
    if row := db.execute(
        "SELECT id FROM checks WHERE (recording, time_ms, position) IS (?, ?, ?)", key
    ).fetchone():
        return int(row[0])
    result = {name: getattr(check, name) for name in CHECK_COLUMNS}
    return _insert(db, "checks", result | _stamp("time_ms", check.time) | {"recording": recording.uid})


def _stamp(column: str, stamp: Stamp) -> dict[str, Any]:
    return {column: stamp.epoch_ms, "time_trusted": stamp.trusted}


def _insert(db: sqlite3.Connection, table: str, row: dict[str, Any], clause: str = "") -> int:
    # sqlite3 would take a numpy number for a blob.
    values = [value.item() if hasattr(value, "item") else value for value in row.values()]
    sql = f"INSERT INTO {table} ({', '.join(row)}) VALUES ({', '.join('?' * len(row))}) {clause}"
    return db.execute(sql, values).lastrowid or 0
