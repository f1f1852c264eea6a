-- The same tables as in the SQLite migration of this number, which explains them.

ALTER TABLE traces ADD COLUMN mapping TEXT NOT NULL DEFAULT '{}';
ALTER TABLE traces ADD COLUMN read_by TEXT NOT NULL DEFAULT '';
ALTER TABLE traces ADD COLUMN refusal TEXT;

DROP INDEX traces_by_content;
CREATE INDEX traces_by_content ON traces (blob_seq, owner_seq);
