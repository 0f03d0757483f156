-- Each time that a train reaches a station after another and leaves before it. For the published
-- timetable this is an estimate, since its passing times are interpolated.
-- overtaken_train_id: The train that waits.
-- overtaking_train_id: The train that gets ahead.
-- departure: When the overtaking train leaves or passes, as HH:MM.
-- departure_min: That time in minutes since midnight.
-- dwell_min: How long the overtaken train stands.
CREATE OR REPLACE VIEW results.overtakes AS
SELECT
    run_id, timetable, position, slow.station_name,
    slow.train_id AS overtaken_train_id, fast.train_id AS overtaking_train_id,
    fast.departure, fast.departure_min, slow.dwell_min
FROM results.both_timetables AS slow
JOIN results.both_timetables AS fast USING (run_id, timetable, position)
WHERE slow.dwell_min > 0
    AND fast.arrival_min > slow.arrival_min AND fast.departure_min < slow.departure_min;
