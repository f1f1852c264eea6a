-- Users are disabled and never deleted. Row 0 owns what is made without accounts.
-- `served` is greatest for the user whose run started last.
CREATE TABLE users (
    seq          INTEGER PRIMARY KEY AUTOINCREMENT,
    name         TEXT UNIQUE,
    role         TEXT NOT NULL CHECK (role IN ('member', 'admin')),
    disabled     INTEGER NOT NULL DEFAULT 0,
    stored_bytes INTEGER NOT NULL DEFAULT 0,
    served       INTEGER NOT NULL DEFAULT 0,
    created_ms   INTEGER NOT NULL
) STRICT;

-- A browser's session is a token too. Its parent is the token that signed it in.
CREATE TABLE tokens (
    id         TEXT PRIMARY KEY,
    sha256     TEXT NOT NULL UNIQUE,
    user_seq   INTEGER NOT NULL REFERENCES users,
    parent_id  TEXT REFERENCES tokens ON DELETE CASCADE,
    label      TEXT NOT NULL,
    created_ms INTEGER NOT NULL,
    expires_ms INTEGER
) STRICT;

-- `fingerprint` is the hash of the request, and `made_id` the run or experiment that answered it.
CREATE TABLE idempotency_keys (
    user_seq    INTEGER NOT NULL REFERENCES users,
    name        TEXT NOT NULL,
    fingerprint TEXT NOT NULL,
    made_id     TEXT NOT NULL,
    created_ms  INTEGER NOT NULL,
    PRIMARY KEY (user_seq, name)
) STRICT;

-- The servers and workers that are alive.
CREATE TABLE processes (
    id             TEXT PRIMARY KEY,
    engine_version TEXT NOT NULL,
    slots          INTEGER NOT NULL,
    expires_ms     INTEGER NOT NULL
) STRICT;

-- Leases go by this clock alone, so those of the workers' machines need not agree.
CREATE VIEW clock AS SELECT CAST(unixepoch('subsec') * 1000 AS INTEGER) AS now_ms;

ALTER TABLE blobs ADD COLUMN created_ms INTEGER NOT NULL DEFAULT 0;

ALTER TABLE traces ADD COLUMN owner_seq INTEGER NOT NULL DEFAULT 0;
ALTER TABLE traces ADD COLUMN private INTEGER NOT NULL DEFAULT 0;
DROP INDEX traces_by_content;
DROP INDEX traces_by_name;
CREATE UNIQUE INDEX traces_by_content ON traces (blob_seq, owner_seq, name, forced_format);
CREATE UNIQUE INDEX traces_by_name ON traces (name, owner_seq) WHERE superseded = 0;

-- `bytes` is what a row counts towards its owner's `stored_bytes`.
ALTER TABLE experiments ADD COLUMN owner_seq INTEGER NOT NULL DEFAULT 0;
ALTER TABLE experiments ADD COLUMN private INTEGER NOT NULL DEFAULT 0;
ALTER TABLE experiments ADD COLUMN bytes INTEGER NOT NULL DEFAULT 0;
ALTER TABLE experiments ADD COLUMN engine_version TEXT NOT NULL DEFAULT '';

-- `turn` orders an owner's queue, `terms` are the limits under which the run was accepted, and `worker`
-- is the process of its last claim, which it renewed at `beat_ms` until `lease_ms`.
ALTER TABLE runs ADD COLUMN owner_seq INTEGER NOT NULL DEFAULT 0;
ALTER TABLE runs ADD COLUMN private INTEGER NOT NULL DEFAULT 0;
ALTER TABLE runs ADD COLUMN bytes INTEGER NOT NULL DEFAULT 0;
ALTER TABLE runs ADD COLUMN turn INTEGER NOT NULL DEFAULT 0;
ALTER TABLE runs ADD COLUMN terms TEXT;
ALTER TABLE runs ADD COLUMN worker TEXT NOT NULL DEFAULT 'server';
ALTER TABLE runs ADD COLUMN beat_ms INTEGER NOT NULL DEFAULT 0;
ALTER TABLE runs ADD COLUMN lease_ms INTEGER NOT NULL DEFAULT 0;
ALTER TABLE runs ADD COLUMN notes TEXT;
CREATE INDEX runs_in_line ON runs (status, owner_seq, turn, seq);
CREATE INDEX runs_by_owner ON runs (owner_seq, seq);

CREATE TABLE run_tags (
    run_seq INTEGER NOT NULL REFERENCES runs ON DELETE CASCADE,
    tag     TEXT NOT NULL,
    PRIMARY KEY (run_seq, tag)
) STRICT;
CREATE INDEX run_tags_by_tag ON run_tags (tag, run_seq);

-- Small pictures of a run, as compressed JSON.
CREATE TABLE run_sketches (
    run_seq INTEGER NOT NULL REFERENCES runs ON DELETE CASCADE,
    name    TEXT NOT NULL,
    data    BLOB NOT NULL,
    PRIMARY KEY (run_seq, name)
) STRICT;

UPDATE runs SET bytes = COALESCE(octet_length(summary), 0)
    + COALESCE((SELECT octet_length(document) FROM run_scenarios WHERE run_seq = runs.seq), 0)
    + COALESCE((SELECT SUM(octet_length(data)) FROM result_chunks WHERE run_seq = runs.seq), 0);
UPDATE experiments SET
    bytes = COALESCE((SELECT SUM(octet_length(document)) FROM experiment_cells WHERE experiment_seq = experiments.seq), 0),
    engine_version = COALESCE((SELECT MIN(engine_version) FROM runs WHERE experiment_seq = experiments.seq), '');
INSERT INTO users (seq, role, created_ms, stored_bytes) VALUES (0, 'admin', 0,
    (SELECT COALESCE(SUM(bytes), 0) FROM runs) + (SELECT COALESCE(SUM(bytes), 0) FROM experiments)
    + (SELECT COALESCE(SUM(bytes), 0) FROM traces JOIN blobs ON blobs.seq = blob_seq));
