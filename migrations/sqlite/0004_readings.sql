-- A trace is a file and a way to read it, and neither ever changes. `mapping` is the user's mapping of columns.
-- `read_by` is the version of Nephos that last read the file. If it could not, `refusal` says why, and `info`
-- is still that of the last version that could.
ALTER TABLE traces ADD COLUMN mapping TEXT NOT NULL DEFAULT '{}';
ALTER TABLE traces ADD COLUMN read_by TEXT NOT NULL DEFAULT '';
ALTER TABLE traces ADD COLUMN refusal TEXT;

-- One file can now have several readings under one name. A mapping may be too long for an index.
DROP INDEX traces_by_content;
CREATE INDEX traces_by_content ON traces (blob_seq, owner_seq);
