"""The tables, as a list of migrations. A released migration is never edited: add the next one.

Salvage tells a table's rows by their number of columns and by which of them hold text, so no two tables may
be alike in both.
"""

import json
import sqlite3
from functools import cache

from lungwatch.store.patients import search_keys, stored_form
from lungwatch.store.sqlite import derived

APPLICATION_ID = 0x4C554E47  # "LUNG"
PAGE_BYTES = 4096

# The checks keep what salvage finds in damaged pages within what every reader can handle.
_TIME = "BETWEEN -1e12 AND 1e14"
_SECONDS = "BETWEEN -1e9 AND 1e9"
_UID = "NOT GLOB '*[^0-9a-f]*'"
_GRADE = "IN ('none', 'doubtful', 'definite')"
_CAUSE = "IN ('cough', 'voice', 'snore', 'rubbing', 'interference')"
_AMOUNT = "BETWEEN 0 AND 1e9"
_GRADES_AND_EVIDENCE = [
    *(f"{name} TEXT CHECK ({name} {_GRADE})" for name in ("wheeze_grade", "crackle_grade")),
    *(
        f"evidence_{name} REAL CHECK (evidence_{name} {_SECONDS})"
        for name in ("heard_s", "breaths", "wheeze_weight", "crackle_weight")
    ),
]
_COPY_RECORDING = "DELETE FROM recording_copies WHERE id = new.id; INSERT INTO recording_copies"


def _add_columns(table: str, *columns: str) -> str:
    return "".join(f"ALTER TABLE {table} ADD COLUMN {column};" for column in columns)


MIGRATIONS = (
    f"""
    CREATE TABLE recordings (
        id INTEGER PRIMARY KEY,
        uid TEXT NOT NULL UNIQUE CHECK (uid {_UID} AND length(uid) = 16),
        patient TEXT,
        started_ms INTEGER NOT NULL CHECK (started_ms {_TIME}),
        time_trusted INTEGER NOT NULL,
        duration_s REAL NOT NULL CHECK (duration_s {_SECONDS}),
        state TEXT NOT NULL CHECK (state IN ('open', 'ended', 'interrupted')),
        model_version TEXT NOT NULL,
        operating_point TEXT NOT NULL
    ) STRICT;
    CREATE TABLE events (
        id INTEGER PRIMARY KEY AUTOINCREMENT,
        time_ms INTEGER NOT NULL CHECK (time_ms {_TIME}),
        time_trusted INTEGER NOT NULL,
        patient TEXT,
        recording TEXT NOT NULL CHECK (recording {_UID} AND length(recording) = 16),
        model_version TEXT NOT NULL,
        operating_point TEXT NOT NULL,
        kind TEXT NOT NULL CHECK (kind IN ('wheeze', 'rhonchus', 'squawk', 'fine_crackle', 'coarse_crackle')),
        start_s REAL NOT NULL CHECK (start_s {_SECONDS}),
        end_s REAL NOT NULL CHECK (end_s - start_s BETWEEN 0 AND 3600),
        score REAL NOT NULL CHECK (score BETWEEN 0 AND 1),
        pitch_hz REAL,
        coupling REAL,
        texture TEXT,
        crackle_count INTEGER,
        initial_deflection_ms REAL,
        two_cycle_ms REAL,
        UNIQUE (recording, start_s, kind)
    ) STRICT;
    CREATE INDEX events_by_time ON events (time_ms);
    CREATE INDEX events_by_patient ON events (patient);
    CREATE TABLE gaps (
        id INTEGER PRIMARY KEY,
        recording TEXT NOT NULL CHECK (recording {_UID}),
        start_s REAL NOT NULL CHECK (start_s {_SECONDS}),
        end_s REAL NOT NULL CHECK (end_s {_SECONDS}),
        reason TEXT NOT NULL,
        UNIQUE (recording, start_s, reason)
    ) STRICT
    """,
    f"""
    ALTER TABLE recordings ADD COLUMN purpose TEXT NOT NULL DEFAULT 'monitor';
    ALTER TABLE recordings ADD COLUMN night TEXT;
    ALTER TABLE recordings ADD COLUMN night_offset_s REAL NOT NULL DEFAULT 0
        CHECK (night_offset_s {_SECONDS});
    CREATE TABLE nights (
        id INTEGER PRIMARY KEY,
        uid TEXT NOT NULL UNIQUE CHECK (uid {_UID} AND length(uid) = 16),
        patient TEXT,
        started_ms INTEGER NOT NULL CHECK (started_ms {_TIME}),
        time_trusted INTEGER NOT NULL,
        digest TEXT,
        ended INTEGER NOT NULL
    ) STRICT;
    CREATE TABLE minutes (
        id INTEGER PRIMARY KEY,
        recording TEXT NOT NULL,
        minute INTEGER NOT NULL CHECK (minute BETWEEN -1e7 AND 1e7),
        heard_s REAL NOT NULL CHECK (heard_s BETWEEN 0 AND 60),
        breath_s REAL NOT NULL CHECK (breath_s BETWEEN 0 AND 60),
        wheeze_s REAL NOT NULL CHECK (wheeze_s BETWEEN 0 AND 60),
        crackle_count INTEGER NOT NULL,
        respiratory_rate_bpm REAL CHECK (respiratory_rate_bpm BETWEEN 0 AND 1000),
        UNIQUE (recording, minute)
    ) STRICT;
    CREATE TABLE checks (
        id INTEGER PRIMARY KEY AUTOINCREMENT,
        recording TEXT NOT NULL,
        time_ms INTEGER NOT NULL CHECK (time_ms {_TIME}),
        time_trusted INTEGER NOT NULL,
        outcome TEXT NOT NULL
            CHECK (outcome IN ('wheeze', 'crackles', 'both', 'nothing_found', 'could_not_hear')),
        reason TEXT,
        position TEXT,
        heard_s REAL NOT NULL CHECK (heard_s {_SECONDS}),
        respiratory_rate_bpm REAL CHECK (respiratory_rate_bpm BETWEEN 0 AND 1000),
        age_months REAL,
        fast_breathing INTEGER
    ) STRICT;
    CREATE TABLE forgotten (
        id INTEGER PRIMARY KEY,
        uid TEXT NOT NULL UNIQUE CHECK (uid {_UID} AND length(uid) = 16)
    ) STRICT
    """,
    """
    ALTER TABLE recordings ADD COLUMN false_alarms_per_hour REAL
        CHECK (false_alarms_per_hour BETWEEN 0 AND 1e6)
    """,
    _add_columns(
        "recordings",
        "examination TEXT",
        "digest TEXT",
        "minute_shift_s REAL NOT NULL DEFAULT 0 CHECK (minute_shift_s BETWEEN -60 AND 60)",
        "missed_share REAL CHECK (missed_share BETWEEN 0 AND 1)",
    )
    + _add_columns(
        "nights", f"age_months REAL CHECK (age_months {_AMOUNT})", "own_patient INTEGER NOT NULL DEFAULT 0"
    )
    + _add_columns("gaps", f"cause TEXT CHECK (cause {_CAUSE})")
    + _add_columns(
        "minutes",
        *_GRADES_AND_EVIDENCE,
        f"coughs INTEGER CHECK (coughs {_AMOUNT})",
        "snore_s REAL CHECK (snore_s BETWEEN 0 AND 60)",
        "voice_s REAL CHECK (voice_s BETWEEN 0 AND 60)",
    )
    + _add_columns(
        "checks",
        *_GRADES_AND_EVIDENCE,
        f"grade TEXT CHECK (grade {_GRADE})",
        f"cause TEXT CHECK (cause {_CAUSE})",
        *(
            f"{name} INTEGER CHECK ({name} {_AMOUNT})"
            for name in ("breaths", "wheeze_breaths", "crackle_breaths")
        ),
    )
    + f"""
    CREATE INDEX recordings_by_night ON recordings (night) WHERE night NOT NULL;
    CREATE INDEX recordings_by_examination ON recordings (examination) WHERE examination NOT NULL;
    CREATE INDEX checks_by_recording ON checks (recording);
    CREATE TABLE examinations (
        id INTEGER PRIMARY KEY AUTOINCREMENT,
        uid TEXT NOT NULL UNIQUE CHECK (uid {_UID} AND length(uid) = 16),
        patient TEXT,
        started_ms INTEGER NOT NULL CHECK (started_ms {_TIME}),
        time_trusted INTEGER NOT NULL,
        day TEXT NOT NULL CHECK (day IS date(day, '+0 days') AND day > '1900'),
        number INTEGER NOT NULL CHECK (number {_AMOUNT}),
        age_months REAL CHECK (age_months {_AMOUNT}),
        outcome TEXT NOT NULL
            CHECK (outcome IN ('wheeze', 'crackles', 'both', 'nothing_found', 'could_not_hear')),
        reason TEXT,
        cause TEXT CHECK (cause {_CAUSE}),
        grade TEXT CHECK (grade {_GRADE}),
        wheeze_grade TEXT CHECK (wheeze_grade {_GRADE}),
        crackle_grade TEXT CHECK (crackle_grade {_GRADE}),
        respiratory_rate_bpm REAL CHECK (respiratory_rate_bpm BETWEEN 0 AND 1000),
        fast_breathing INTEGER
    ) STRICT;
    CREATE INDEX examinations_by_time ON examinations (started_ms);
    CREATE INDEX examinations_by_patient ON examinations (patient, started_ms);
    CREATE INDEX examinations_by_day ON examinations (day, number);
    CREATE TABLE day_numbers (
        id INTEGER PRIMARY KEY,
        day TEXT NOT NULL UNIQUE,
        last INTEGER NOT NULL CHECK (last {_AMOUNT})
    ) STRICT;
    CREATE TABLE search_keys (
        key TEXT NOT NULL,
        started_ms INTEGER NOT NULL,
        examination TEXT NOT NULL,
        PRIMARY KEY (key, started_ms DESC, examination)
    ) STRICT, WITHOUT ROWID;
    CREATE TABLE spellings (
        id INTEGER PRIMARY KEY,
        patient TEXT NOT NULL,
        spelling TEXT NOT NULL UNIQUE
    ) STRICT;
    CREATE TABLE marks (
        id INTEGER PRIMARY KEY,
        recording TEXT NOT NULL CHECK (recording {_UID} AND length(recording) = 16),
        is_right INTEGER NOT NULL CHECK (is_right IN (0, 1)),
        time_ms INTEGER NOT NULL
    ) STRICT;
    CREATE TABLE recording_copies (
        id INTEGER PRIMARY KEY, uid, patient, started_ms, time_trusted, duration_s, state, model_version,
        operating_point, purpose, night, night_offset_s, false_alarms_per_hour, examination, digest,
        minute_shift_s, missed_share
    );
    INSERT INTO recording_copies SELECT * FROM recordings;
    CREATE TRIGGER copy_new AFTER INSERT ON recordings
        BEGIN {_COPY_RECORDING} SELECT * FROM recordings WHERE id = new.id; END;
    CREATE TRIGGER copy_changed AFTER UPDATE ON recordings
        BEGIN {_COPY_RECORDING} SELECT * FROM recordings WHERE id = new.id; END;
    CREATE TRIGGER copy_removed AFTER DELETE ON recordings
        BEGIN DELETE FROM recording_copies WHERE id = old.id; END;
    {derived.SCRIPT}
    """,
)
VERSION = len(MIGRATIONS)


def version_of(db: sqlite3.Connection) -> int:
    return int(db.execute("PRAGMA user_version").fetchone()[0])


def migrate(db: sqlite3.Connection, target: int = VERSION) -> None:
    """Bring the database up to `target` in one transaction: a power cut leaves the old version whole."""
    if version_of(db) >= target:
        return
    with db:
        db.execute("BEGIN IMMEDIATE")
        # Another process may have migrated while this one waited for the lock, so the version is read again.
        for script in MIGRATIONS[version_of(db) : target]:
            run_script(db, script)
        db.execute(f"PRAGMA application_id = {APPLICATION_ID}")
        db.execute(f"PRAGMA user_version = {target}")


def run_script(db: sqlite3.Connection, script: str) -> None:
    """Unlike `executescript`, this stays within the caller's transaction."""
    db.create_function("stored_form", 1, stored_form)
    db.create_function("search_keys", 1, lambda patient: json.dumps(search_keys(patient)))
    statement = ""
    for piece in script.split(";"):
        statement += f"{piece};"
        if sqlite3.complete_statement(statement):
            db.execute(statement)
            statement = ""


@cache
def columns_at(version: int) -> dict[str, list[str]]:
    """Each table's column names in that version of the schema."""
    db = sqlite3.connect(":memory:", isolation_level=None)
    try:
        migrate(db, version)
        return columns_in(db)
    finally:
        db.close()


def columns_in(db: sqlite3.Connection) -> dict[str, list[str]]:
    tables: dict[str, list[str]] = {}
    for table, column in db.execute(
        "SELECT t.name, c.name FROM sqlite_master t, pragma_table_info(t.name) c"
        " WHERE t.type = 'table' AND t.name NOT LIKE 'sqlite%' ORDER BY c.cid"
    ):
        tables.setdefault(table, []).append(column)
    return tables
