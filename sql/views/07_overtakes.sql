-- Each time that a train reaches a station after another and leaves before it, on the same way and
-- tracks. Either may be an obstacle. For the published timetable this is an estimate, as its passing
-- times are.
-- overtaken_train_id: The train that waits.
-- overtaking_train_id: The train that gets ahead.
-- departure: When the overtaking train leaves or passes, as HH:MM.
-- departure_min: That time in minutes since midnight.
-- dwell_min: How long the overtaken train stands.
CREATE OR REPLACE VIEW results.overtakes AS
WITH stays AS NOT MATERIALIZED (
    SELECT
        run_id, timetable, train_id, position, station_name, arrival_min, departure_min,
        -- Runs of release 0.1.0 have no sections, and all their trains take the same way.
        concat_ws('/', arriving.from_id, arriving.track, leaving.to_id, leaving.track) AS way
    FROM (
        SELECT run_id, timetable, train_id, position, arrival_min, departure_min
        FROM results.both_timetables
        UNION ALL
        SELECT run_id, timetable, train_id, position, times.arrival_min, times.departure_min
        FROM results.runs
        JOIN curated.fixed_trains USING (derivation_id)
        JOIN curated.published_times AS times USING (derivation_id, train_id)
        CROSS JOIN (VALUES ('published'), ('optimised')) AS sides (timetable)
    ) AS calls
    JOIN results.run_stations USING (run_id, position)
    JOIN results.runs USING (run_id)
    LEFT JOIN (
        SELECT derivation_id, train_id, to_id AS station_id, from_id, track
        FROM curated.train_sections
    ) AS arriving USING (derivation_id, train_id, station_id)
    LEFT JOIN (
        SELECT derivation_id, train_id, from_id AS station_id, to_id, track
        FROM curated.train_sections
    ) AS leaving USING (derivation_id, train_id, station_id)
)
SELECT
    run_id, timetable, position, slow.station_name,
    slow.train_id AS overtaken_train_id, fast.train_id AS overtaking_train_id,
    printf('%02d:%02d', fast.departure_min // 60, fast.departure_min % 60) AS departure,
    fast.departure_min, slow.departure_min - slow.arrival_min AS dwell_min
FROM stays AS slow
JOIN stays AS fast USING (run_id, timetable, position, way)
WHERE slow.departure_min > slow.arrival_min
    AND fast.arrival_min > slow.arrival_min AND fast.departure_min < slow.departure_min;
