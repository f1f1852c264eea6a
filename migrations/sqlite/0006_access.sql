-- A `borrowed` trace is a reading of a file that its owner did not upload. It takes none of their room, and is seen
-- only together with an upload of the file.
ALTER TABLE traces ADD COLUMN borrowed INTEGER NOT NULL DEFAULT 0;

-- A trace that was deleted under other users' runs leaves a row for them, with the hash that its file had.
ALTER TABLE traces ADD COLUMN deleted_sha256 TEXT;

-- Where a process runs.
ALTER TABLE processes ADD COLUMN host TEXT;
ALTER TABLE processes ADD COLUMN pid INTEGER;
