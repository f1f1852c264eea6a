-- The same tables as in the SQLite migration of this number, which explains them.

CREATE TABLE queue_pause (
    id BIGINT PRIMARY KEY CHECK (id = 1)
);

ALTER TABLE runs ADD COLUMN claim BIGINT;
ALTER TABLE runs ADD COLUMN reserved_ms BIGINT NOT NULL DEFAULT 0;

ALTER TABLE experiments ADD COLUMN unqueued BIGINT NOT NULL DEFAULT 0;
ALTER TABLE experiments ADD COLUMN next_turn BIGINT NOT NULL DEFAULT 0;
ALTER TABLE experiments ADD COLUMN terms TEXT;
ALTER TABLE experiments ADD COLUMN changes BIGINT NOT NULL DEFAULT 0;
ALTER TABLE experiments ADD COLUMN deleted BIGINT NOT NULL DEFAULT 0;
CREATE INDEX experiments_with_chores ON experiments (owner_seq) WHERE unqueued + changes + deleted > 0;

ALTER TABLE experiment_cells ADD COLUMN failure TEXT;
