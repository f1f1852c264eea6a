-- `seq` orders rows and joins tables; `id` is what users see. Times are milliseconds since 1970.

-- A file, stored once however many traces share it. `sha256` is null while it is being written.
CREATE TABLE blobs (
    seq    INTEGER PRIMARY KEY AUTOINCREMENT,
    sha256 TEXT UNIQUE,
    bytes  INTEGER NOT NULL
) STRICT;

CREATE TABLE blob_chunks (
    blob_seq   INTEGER NOT NULL REFERENCES blobs ON DELETE CASCADE,
    first_byte INTEGER NOT NULL,
    data       BLOB NOT NULL,
    PRIMARY KEY (blob_seq, first_byte)
) STRICT;

-- A trace is superseded, and found by id alone, once other content is uploaded under its name.
-- `forced_format` is empty where the format is told from the content.
CREATE TABLE traces (
    seq           INTEGER PRIMARY KEY AUTOINCREMENT,
    id            TEXT NOT NULL UNIQUE,
    name          TEXT NOT NULL,
    superseded    INTEGER NOT NULL,
    blob_seq      INTEGER NOT NULL REFERENCES blobs,
    forced_format TEXT NOT NULL,
    created_ms    INTEGER NOT NULL,
    info          TEXT NOT NULL
) STRICT;
CREATE UNIQUE INDEX traces_by_content ON traces (blob_seq, name, forced_format);
CREATE UNIQUE INDEX traces_by_name ON traces (name) WHERE superseded = 0;

-- The queue and the history. `attempts` counts claims, so it also tells the present claim from an
-- earlier one; `crashes` counts the claims that ended with their process.
CREATE TABLE runs (
    seq            INTEGER PRIMARY KEY AUTOINCREMENT,
    id             TEXT NOT NULL UNIQUE,
    name           TEXT,
    status         TEXT NOT NULL CHECK (status IN ('queued', 'running', 'succeeded', 'failed', 'cancelled')),
    attempts       INTEGER NOT NULL DEFAULT 0,
    crashes        INTEGER NOT NULL DEFAULT 0,
    engine_version TEXT NOT NULL,
    created_ms     INTEGER NOT NULL,
    started_ms     INTEGER,
    ended_ms       INTEGER,
    error          TEXT,
    progress       TEXT,
    summary        TEXT,
    warnings       TEXT
) STRICT;
CREATE INDEX runs_by_status ON runs (status, seq);

-- Apart from `runs`, so that listing and claiming never read or rewrite a large document.
CREATE TABLE run_scenarios (
    run_seq  INTEGER PRIMARY KEY REFERENCES runs ON DELETE CASCADE,
    document TEXT NOT NULL
) STRICT;

-- What each trace name in a scenario meant when the run was accepted.
CREATE TABLE run_traces (
    run_seq   INTEGER NOT NULL REFERENCES runs ON DELETE CASCADE,
    name      TEXT NOT NULL,
    trace_seq INTEGER NOT NULL REFERENCES traces,
    PRIMARY KEY (run_seq, name)
) STRICT;
CREATE INDEX run_traces_by_trace ON run_traces (trace_seq, run_seq);

-- The series and the tables of a run.
CREATE TABLE result_tables (
    run_seq   INTEGER NOT NULL REFERENCES runs ON DELETE CASCADE,
    ordinal   INTEGER NOT NULL,
    name      TEXT NOT NULL,
    row_count INTEGER NOT NULL,
    columns   TEXT NOT NULL,
    PRIMARY KEY (run_seq, ordinal)
) STRICT;

CREATE TABLE result_chunks (
    run_seq   INTEGER NOT NULL,
    ordinal   INTEGER NOT NULL,
    first_row INTEGER NOT NULL,
    data      BLOB NOT NULL,
    PRIMARY KEY (run_seq, ordinal, first_row),
    FOREIGN KEY (run_seq, ordinal) REFERENCES result_tables ON DELETE CASCADE
) STRICT;
