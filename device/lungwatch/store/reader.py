"""The reader. It changes nothing, and works while the daemon writes and for members of the data's group."""

import contextlib
import sqlite3
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any, Self

from lungwatch.detect.findings import Event
from lungwatch.errors import StoreError
from lungwatch.store.files.paths import CLIPS, DATABASE, clip_path
from lungwatch.store.records import (
    Check,
    Gap,
    Minute,
    Night,
    Recording,
    Stamp,
    StoredCheck,
    StoredEvent,
    StoredRecording,
)
from lungwatch.store.sqlite import rows, schema
from lungwatch.store.sqlite.connection import check_tables, connect_to_read, explained

# Events are read in batches: a reader stalled in a pager must not pin the writer's log.
_BATCH = 2000
_EVENT = "id, time_ms, time_trusted, patient, recording, model_version, operating_point, " + ", ".join(
    rows.EVENT_COLUMNS
)


@dataclass(frozen=True)
class Selection:
    """A patient, and times from `since` up to but not including `until`. None sets no limit."""

    patient: str | None = None
    since: datetime | None = None
    until: datetime | None = None

    def holds(self, patient: str | None, time: Stamp) -> bool:
        return (
            self.patient in (None, patient)
            and (self.since is None or time.utc >= self.since)
            and (self.until is None or time.utc < self.until)
        )


EVERYTHING = Selection()


class Reader:
    """A folder with no database reads as empty. A folder that does not exist is an error."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder.absolute()
        self._path = self.folder / DATABASE
        with explained(self._path):
            if not self.folder.is_dir():
                raise StoreError(
                    f"there is no data folder at {folder}. Check --data-dir, or start `lungwatch run`"
                )
            self._db = self._connect()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._db.close()

    def events(
        self, selection: Selection = EVERYTHING, *, after_id: int = 0, limit: int | None = None
    ) -> Iterator[StoredEvent]:
        """Events in the order in which they were stored."""
        where, values = _where(selection)
        span = f"SELECT min(id), max(id) FROM events WHERE {where}"
        first_id, last_id = (
            self._query(span, values)[0] if selection.since or selection.until else (1, self.last_event_id())
        )
        if first_id is None:
            return
        after_id = min(max(after_id, first_id - 1), last_id)
        # The plus sign keeps SQLite off the time index, by which each batch would sort the whole range.
        sql = (
            f"SELECT {_EVENT} FROM events WHERE {where.replace('time_ms', '+time_ms')} AND id > ? AND id <= ?"
        )
        left = last_id if limit is None else limit
        while batch := self._query(
            f"{sql} ORDER BY id LIMIT ?", [*values, after_id, last_id, min(left, _BATCH)]
        ):
            yield from self._events(batch)
            after_id, left = batch[-1][0], left - len(batch)

    def id_before_last(self, count: int, selection: Selection) -> int:
        """The `after_id` that leaves the last `count` events of the selection."""
        where, values = _where(selection)
        found = self._query(
            f"SELECT id FROM events WHERE {where} ORDER BY id DESC LIMIT 1 OFFSET ?", [*values, count]
        )
        return int(found[0][0]) if found else 0

    def count_events(self, selection: Selection = EVERYTHING, *, after_id: int = 0) -> int:
        where, values = _where(selection)
        after = f" AND id > {after_id:d}" if after_id else ""
        return int(self._query(f"SELECT count(*) FROM events WHERE {where}{after}", values)[0][0])

    def last_event_id(self) -> int:
        return int(self._query("SELECT max(id) FROM events")[0][0] or 0)

    def events_of(self, recording: Recording, start_s: float = -1e9, end_s: float = 1e9) -> list[StoredEvent]:
        sql = f"SELECT {_EVENT} FROM events WHERE recording = ? AND start_s >= ? AND start_s < ?"
        found = self._query(f"{sql} ORDER BY start_s", [recording.uid, start_s, end_s])
        return list(self._events(found))

    def nights(self) -> list[Night]:
        """In the order in which they were stored."""
        return [
            rows.night_from(*row)
            for row in self._query(f"SELECT {rows.NIGHT_COLUMNS} FROM nights ORDER BY id")
        ]

    def recordings(self) -> list[StoredRecording]:
        """In the order in which they were stored."""
        found = self._query(
            "SELECT duration_s, state, patient, started_ms, time_trusted, model_version, operating_point,"
            " purpose, night, night_offset_s, uid, false_alarms_per_hour FROM recordings ORDER BY id"
        )
        nights = {night.uid: night for night in self.nights()}
        recordings = []
        for duration_s, state, patient, ms, trusted, model, point, purpose, night, *rest in found:
            started = Stamp.from_ms(ms, trusted)
            recording = Recording(patient, started, model, point, purpose, nights.get(night), *rest)
            recordings.append(StoredRecording(recording, duration_s, state))
        return recordings

    def gaps(self, recording: Recording, start_s: float = -1e9, end_s: float = 1e9) -> list[Gap]:
        sql = "SELECT start_s, end_s, reason FROM gaps WHERE recording = ? AND end_s > ? AND start_s < ?"
        return [Gap(*row) for row in self._query(f"{sql} ORDER BY start_s", [recording.uid, start_s, end_s])]

    def minutes(self, recording: Recording) -> list[Minute]:
        columns = "minute, heard_s, breath_s, wheeze_s, crackle_count, respiratory_rate_bpm"
        sql = f"SELECT {columns} FROM minutes WHERE recording = ? ORDER BY minute"
        return [Minute(*row) for row in self._query(sql, [recording.uid])]

    def checks(self) -> list[StoredCheck]:
        """In the order in which they were stored."""
        columns = ", ".join(rows.CHECK_COLUMNS)
        found = self._query(f"SELECT id, recording, time_ms, time_trusted, {columns} FROM checks ORDER BY id")
        recordings = {stored.recording.uid: stored.recording for stored in self.recordings()}
        checks = []
        for check_id, uid, time_ms, trusted, *values, fast in found:
            result: dict[str, Any] = dict(
                zip(rows.CHECK_COLUMNS, [*values, None if fast is None else bool(fast)], strict=True)
            )
            if uid in recordings:
                check = Check(Stamp.from_ms(time_ms, trusted), **result)
                checks.append(StoredCheck(check_id, recordings[uid], check))
        return checks

    def _connect(self) -> sqlite3.Connection:
        with contextlib.ExitStack() as stack:
            copy = stack.enter_context(contextlib.closing(sqlite3.connect("", isolation_level=None)))
            if self._path.exists():
                with contextlib.ExitStack() as opened:
                    db = opened.enter_context(contextlib.closing(connect_to_read(self._path)))
                    check_tables(db, self._path)
                    if schema.version_of(db) == schema.VERSION:
                        opened.pop_all()
                        return db
                    db.backup(copy)
            # Only a writer may migrate, so an older database is read through a temporary, migrated copy.
            schema.migrate(copy)
            stack.pop_all()
            return copy

    def _query(self, sql: str, values: Sequence[object] = ()) -> list[Any]:
        with explained(self._path):
            return self._db.execute(sql, values).fetchall()

    def _events(self, found: Sequence[Sequence[Any]]) -> Iterator[StoredEvent]:
        # The clips of most old recordings are gone, folder and all, and one look tells that for each.
        with_clips = {uid for uid in {row[4] for row in found} if (self.folder / CLIPS / uid).is_dir()}
        for event_id, time_ms, trusted, patient, uid, model, point, *measures in found:
            path = clip_path(self.folder, uid, event_id) if uid in with_clips else None
            clip = path if path and path.exists() else None
            time = Stamp.from_ms(time_ms, trusted)
            yield StoredEvent(event_id, time, patient, uid, model, point, Event(*measures), clip)


def _where(selection: Selection) -> tuple[str, list[object]]:
    limits = {
        "patient = ?": selection.patient,
        "time_ms >= ?": selection.since and Stamp(selection.since).epoch_ms,
        "time_ms < ?": selection.until and Stamp(selection.until).epoch_ms,
    }
    given = {clause: value for clause, value in limits.items() if value is not None}
    return " AND ".join(given) or "1", list(given.values())
