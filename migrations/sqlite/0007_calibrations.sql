-- A calibration is a run that first fits its scenario. When it succeeds, the fitted scenario takes the place of its row
-- in `run_scenarios`, and its report is a sketch. Its measurements are in `run_traces`, under the empty name.
ALTER TABLE runs ADD COLUMN is_calibration INTEGER NOT NULL DEFAULT 0;
CREATE INDEX runs_that_calibrate ON runs (seq) WHERE is_calibration = 1;

-- What was asked for, with the scenario as it was given.
CREATE TABLE run_calibrations (
    run_seq INTEGER PRIMARY KEY REFERENCES runs ON DELETE CASCADE,
    request TEXT NOT NULL
) STRICT;
