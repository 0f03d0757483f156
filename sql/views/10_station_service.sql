-- The study's Table 12: each station's stopping trains, with its longest wait and its first and
-- last call. A call's time is its departure, or its arrival where the train ends.
-- level: The station's node level; 1 is the most important.
-- trains: Trains that stop.
-- trains_gained: Optimised minus published trains; negative is a loss.
-- longest_wait_min: The longest time between two calls; in a network, between two departures the same way. NULL with fewer than two.
-- first_call_min: The first call, in minutes since midnight.
-- last_call_min: The last call, in minutes since midnight.
CREATE OR REPLACE VIEW results.station_service AS
SELECT
    run_id, position, station_id, station_name, level,
    coalesce(published_trains, 0) AS published_trains,
    coalesce(optimised_trains, 0) AS optimised_trains,
    coalesce(optimised_trains - published_trains, 0) AS trains_gained,
    min_service, max_service,
    published_longest_wait_min, optimised_longest_wait_min, max_wait_min,
    published_first_call_min, optimised_first_call_min, first_by_min,
    published_last_call_min, optimised_last_call_min, last_from_min
FROM results.run_stations
JOIN results.runs USING (run_id)
LEFT JOIN curated.node_levels USING (derivation_id, station_id)
LEFT JOIN (
    SELECT
        run_id, position,
        count(*) FILTER (timetable = 'published') AS published_trains,
        count(*) FILTER (timetable = 'optimised') AS optimised_trains,
        max(wait_min) FILTER (timetable = 'published') AS published_longest_wait_min,
        max(wait_min) FILTER (timetable = 'optimised') AS optimised_longest_wait_min,
        min(call_min) FILTER (timetable = 'published') AS published_first_call_min,
        min(call_min) FILTER (timetable = 'optimised') AS optimised_first_call_min,
        max(call_min) FILTER (timetable = 'published') AS published_last_call_min,
        max(call_min) FILTER (timetable = 'optimised') AS optimised_last_call_min
    FROM (
        SELECT
            run_id, timetable, position, coalesce(departure_min, arrival_min) AS call_min,
            CASE WHEN next_position IS NOT NULL OR NOT is_network THEN
                call_min - lag(call_min) OVER (
                    PARTITION BY run_id, timetable, position, next_position ORDER BY call_min
                )
            END AS wait_min
        FROM results.both_timetables
        JOIN (SELECT run_id, is_network FROM results.runs) AS kinds USING (run_id)
        WHERE stops
    ) AS calls
    GROUP BY run_id, position
) AS service USING (run_id, position);
