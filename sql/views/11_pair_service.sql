-- Every pair of stations: its direct trains, and its fastest and mean journey.
-- trains: Trains that stop at both.
-- trains_gained: Optimised minus published trains; negative is a loss.
-- min_trains: The fewest direct trains allowed over the whole day.
-- fastest_min: The shortest direct journey; NULL with no direct train.
-- mean_min: The mean direct journey; NULL with no direct train.
CREATE OR REPLACE VIEW results.pair_service AS
SELECT
    run_id, origin_position, destination_position, origin, destination,
    coalesce(published_trains, 0) AS published_trains,
    coalesce(optimised_trains, 0) AS optimised_trains,
    coalesce(optimised_trains - published_trains, 0) AS trains_gained,
    coalesce(min_trains, 0) AS min_trains,
    published_fastest_min, optimised_fastest_min, published_mean_min, optimised_mean_min
FROM (
    SELECT
        run_id, here.position AS origin_position, there.position AS destination_position,
        here.station_name AS origin, there.station_name AS destination
    FROM results.run_stations AS here JOIN results.run_stations AS there USING (run_id)
    WHERE here.position < there.position
) AS pairs
LEFT JOIN (
    SELECT
        run_id, origin_position, destination_position,
        count(*) FILTER (timetable = 'published') AS published_trains,
        count(*) FILTER (timetable = 'optimised') AS optimised_trains,
        min(journey_min) FILTER (timetable = 'published') AS published_fastest_min,
        min(journey_min) FILTER (timetable = 'optimised') AS optimised_fastest_min,
        round(avg(journey_min) FILTER (timetable = 'published'), 2) AS published_mean_min,
        round(avg(journey_min) FILTER (timetable = 'optimised'), 2) AS optimised_mean_min
    FROM results.journeys GROUP BY run_id, origin_position, destination_position
) AS service USING (run_id, origin_position, destination_position)
LEFT JOIN (
    SELECT run_id, origin_position, destination_position, max(min_trains) AS min_trains
    FROM results.run_pair_minimums WHERE from_min IS NULL
    GROUP BY run_id, origin_position, destination_position
) AS rules USING (run_id, origin_position, destination_position);
