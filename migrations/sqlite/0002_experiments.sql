-- `design` is the experiment's document without its scenario. Its count of replications is the first
-- one; `replications` is the present one.
CREATE TABLE experiments (
    seq          INTEGER PRIMARY KEY AUTOINCREMENT,
    id           TEXT NOT NULL UNIQUE,
    design       TEXT NOT NULL,
    replications INTEGER NOT NULL,
    created_ms   INTEGER NOT NULL
) STRICT;

-- The runs of a cell share its scenario, and add their replication to its seed. A seed is text because
-- it may pass the largest signed integer.
CREATE TABLE experiment_cells (
    experiment_seq INTEGER NOT NULL REFERENCES experiments ON DELETE CASCADE,
    cell           INTEGER NOT NULL,
    name           TEXT NOT NULL,
    first_seed     TEXT NOT NULL,
    document       TEXT NOT NULL,
    PRIMARY KEY (experiment_seq, cell)
) STRICT;

CREATE TABLE experiment_traces (
    experiment_seq INTEGER NOT NULL REFERENCES experiments ON DELETE CASCADE,
    cell           INTEGER NOT NULL,
    name           TEXT NOT NULL,
    trace_seq      INTEGER NOT NULL REFERENCES traces,
    PRIMARY KEY (experiment_seq, cell, name)
) STRICT;

ALTER TABLE runs ADD COLUMN experiment_seq INTEGER REFERENCES experiments ON DELETE CASCADE;
ALTER TABLE runs ADD COLUMN cell INTEGER;
ALTER TABLE runs ADD COLUMN replication INTEGER;
CREATE INDEX runs_by_experiment ON runs (experiment_seq, status) WHERE experiment_seq IS NOT NULL;
