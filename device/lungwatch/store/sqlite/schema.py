"""The tables, as a list of migrations. A released migration is never edited: add the next one.

Salvage tells a table's rows by their number of columns, so no two tables may share that number.
"""

import sqlite3

APPLICATION_ID = 0x4C554E47  # "LUNG"
PAGE_BYTES = 4096

# The checks keep what salvage finds in damaged pages within what every reader can handle.
_TIME = "BETWEEN -1e12 AND 1e14"
_SECONDS = "BETWEEN -1e9 AND 1e9"
_UID = "NOT GLOB '*[^0-9a-f]*'"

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
            for statement in script.split(";"):
                db.execute(statement)
        db.execute(f"PRAGMA application_id = {APPLICATION_ID}")
        db.execute(f"PRAGMA user_version = {target}")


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
