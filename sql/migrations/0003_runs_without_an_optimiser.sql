-- A run may hold a timetable that the optimiser did not make, and so has no bound and no seed.

ALTER TABLE results.runs ALTER COLUMN bound DROP NOT NULL;
ALTER TABLE results.runs ALTER COLUMN stops_bound DROP NOT NULL;
ALTER TABLE results.runs ALTER COLUMN engine DROP NOT NULL;
ALTER TABLE results.runs ALTER COLUMN seed DROP NOT NULL;
ALTER TABLE results.runs ALTER COLUMN threads DROP NOT NULL;
ALTER TABLE results.runs ALTER COLUMN moves DROP NOT NULL;
ALTER TABLE results.runs ALTER COLUMN seconds DROP NOT NULL;
