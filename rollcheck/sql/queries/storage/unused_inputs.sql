-- Deletes what was landed for runs that have been removed, or that were never stored.
DELETE FROM landed_bytes WHERE sha256 NOT IN (SELECT sha256 FROM inputs);
DELETE FROM landed_rows WHERE digest NOT IN (SELECT digest FROM sources WHERE digest IS NOT NULL);
-- These only save parsing a file again, and may describe rows that have just gone.
DELETE FROM landed_sources;
