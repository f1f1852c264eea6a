-- The same tables as in the SQLite migration of this number, which explains them.

ALTER TABLE runs ADD COLUMN is_calibration BIGINT NOT NULL DEFAULT 0;
CREATE INDEX runs_that_calibrate ON runs (seq) WHERE is_calibration = 1;

CREATE TABLE run_calibrations (
    run_seq BIGINT PRIMARY KEY REFERENCES runs ON DELETE CASCADE,
    request TEXT NOT NULL
);
