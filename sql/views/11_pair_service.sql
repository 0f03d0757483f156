-- Every pair of a line's stations, or each pair of a network's that has a direct train: its direct
-- trains, and its fastest and mean journey.
-- trains: Direct trains: those that pick up at the first station and set down at the last.
-- trains_gained: Optimised minus published trains; negative is a loss.
-- min_trains: The fewest direct trains allowed over the whole day.
-- fastest_min: The shortest direct journey; NULL with no direct train.
-- mean_min: The mean direct journey; NULL with no direct train.
CREATE OR REPLACE VIEW results.pair_service AS
SELECT
    run_id, origin_position, destination_position,
    origins.station_name AS origin, destinations.station_name AS destination,
    published_trains, optimised_trains, optimised_trains - published_trains AS trains_gained,
    coalesce(min_trains, 0) AS min_trains,
    published_fastest_min, optimised_fastest_min, published_mean_min, optimised_mean_min
FROM results.run_pairs
LEFT JOIN (
    SELECT run_id, origin_position, destination_position, max(min_trains) AS min_trains
    FROM results.run_pair_minimums WHERE from_min IS NULL
    GROUP BY run_id, origin_position, destination_position
) AS rules USING (run_id, origin_position, destination_position)
JOIN results.run_stations AS origins USING (run_id)
JOIN results.run_stations AS destinations USING (run_id)
WHERE origins.position = origin_position AND destinations.position = destination_position;
