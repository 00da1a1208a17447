-- A database of schema version 1, with made-up rows. Never edit it: such databases must open for ever.
PRAGMA application_id = 1280659015;
PRAGMA user_version = 1;
BEGIN TRANSACTION;
CREATE TABLE events (
        id INTEGER PRIMARY KEY AUTOINCREMENT,
        time_ms INTEGER NOT NULL CHECK (time_ms BETWEEN -1e12 AND 1e14),
        time_trusted INTEGER NOT NULL,
        patient TEXT,
        recording TEXT NOT NULL CHECK (recording NOT GLOB '*[^0-9a-f]*' AND length(recording) = 16),
        model_version TEXT NOT NULL,
        operating_point TEXT NOT NULL,
        kind TEXT NOT NULL CHECK (kind IN ('wheeze', 'rhonchus', 'squawk', 'fine_crackle', 'coarse_crackle')),
        start_s REAL NOT NULL CHECK (start_s BETWEEN -1e9 AND 1e9),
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
INSERT INTO "events" VALUES(1,1772398801500,1,'Zoë','00000000000000a1','m-old','balanced','wheeze',1.5,2.25,0.9,410.0,0.4,'monophonic',NULL,NULL,NULL);
INSERT INTO "events" VALUES(2,1772398870000,1,'Zoë','00000000000000a1','m-old','balanced','fine_crackle',70.0,70.5,0.75,NULL,NULL,NULL,6,0.7,5.0);
INSERT INTO "events" VALUES(3,1772485203000,0,NULL,'00000000000000a2','m-old','sensitive','rhonchus',3.0,4.0,0.5,120.0,NULL,NULL,NULL,NULL,NULL);
CREATE TABLE gaps (
        id INTEGER PRIMARY KEY,
        recording TEXT NOT NULL CHECK (recording NOT GLOB '*[^0-9a-f]*'),
        start_s REAL NOT NULL CHECK (start_s BETWEEN -1e9 AND 1e9),
        end_s REAL NOT NULL CHECK (end_s BETWEEN -1e9 AND 1e9),
        reason TEXT NOT NULL,
        UNIQUE (recording, start_s, reason)
    ) STRICT
    ;
INSERT INTO "gaps" VALUES(1,'00000000000000a1',80.0,100.0,'no_device');
CREATE TABLE recordings (
        id INTEGER PRIMARY KEY,
        uid TEXT NOT NULL UNIQUE CHECK (uid NOT GLOB '*[^0-9a-f]*' AND length(uid) = 16),
        patient TEXT,
        started_ms INTEGER NOT NULL CHECK (started_ms BETWEEN -1e12 AND 1e14),
        time_trusted INTEGER NOT NULL,
        duration_s REAL NOT NULL CHECK (duration_s BETWEEN -1e9 AND 1e9),
        state TEXT NOT NULL CHECK (state IN ('open', 'ended', 'interrupted')),
        model_version TEXT NOT NULL,
        operating_point TEXT NOT NULL
    ) STRICT;
INSERT INTO "recordings" VALUES(1,'00000000000000a1','Zoë',1772398800000,1,120.0,'ended','m-old','balanced');
INSERT INTO "recordings" VALUES(2,'00000000000000a2',NULL,1772485200000,0,4.0,'open','m-old','sensitive');
CREATE INDEX events_by_time ON events (time_ms);
CREATE INDEX events_by_patient ON events (patient);
DELETE FROM "sqlite_sequence";
INSERT INTO "sqlite_sequence" VALUES('events',3);
COMMIT;
