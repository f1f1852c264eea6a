-- The same columns as in the SQLite migration of this number, which explains them.

ALTER TABLE traces ADD COLUMN borrowed BIGINT NOT NULL DEFAULT 0;
ALTER TABLE traces ADD COLUMN deleted_sha256 TEXT;

ALTER TABLE processes ADD COLUMN host TEXT;
ALTER TABLE processes ADD COLUMN pid BIGINT;
