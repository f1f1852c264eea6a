-- While this has its one row, no run is started.
CREATE TABLE queue_pause (
    id INTEGER PRIMARY KEY CHECK (id = 1)
) STRICT;

-- `claim` is a random number that names the claim on a run. The runs of a batch share it. One of them is running,
-- and the others stay queued, reserved until `reserved_ms` on the database's clock.
ALTER TABLE runs ADD COLUMN claim INTEGER;
ALTER TABLE runs ADD COLUMN reserved_ms INTEGER NOT NULL DEFAULT 0;

-- A change to an experiment is noted in its row, and then reaches its runs in small transactions.
-- Its last `unqueued` runs have no rows yet; they get `terms`, and the turns from `next_turn` on.
-- `changes` counts the changes of `private` and `engine_version` that some of its runs may lack.
ALTER TABLE experiments ADD COLUMN unqueued INTEGER NOT NULL DEFAULT 0;
ALTER TABLE experiments ADD COLUMN next_turn INTEGER NOT NULL DEFAULT 0;
ALTER TABLE experiments ADD COLUMN terms TEXT;
ALTER TABLE experiments ADD COLUMN changes INTEGER NOT NULL DEFAULT 0;
ALTER TABLE experiments ADD COLUMN deleted INTEGER NOT NULL DEFAULT 0;
CREATE INDEX experiments_with_chores ON experiments (owner_seq) WHERE unqueued + changes + deleted > 0;

-- Why the other runs of a cell fail without being tried.
ALTER TABLE experiment_cells ADD COLUMN failure TEXT;
