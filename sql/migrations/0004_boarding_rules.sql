-- Calls that only set down or only pick up. Older rows keep NULL, which means that both are allowed.

ALTER TABLE curated.calls ADD COLUMN no_boarding BOOLEAN;
ALTER TABLE curated.calls ADD COLUMN no_alighting BOOLEAN;
ALTER TABLE results.run_calls ADD COLUMN no_boarding BOOLEAN;
ALTER TABLE results.run_calls ADD COLUMN no_alighting BOOLEAN;
