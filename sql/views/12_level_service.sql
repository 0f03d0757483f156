-- The study's Table 13: direct trains, summed over the station pairs of each pair of node levels.
-- level_a: The higher level: the smaller number.
-- level_b: The other level.
-- pairs: Station pairs with these levels.
-- trains: Direct trains, summed over those pairs.
CREATE OR REPLACE VIEW results.level_service AS
WITH levels AS (
    SELECT run_id, position, level
    FROM results.run_stations
    JOIN results.runs USING (run_id)
    JOIN curated.node_levels USING (derivation_id, station_id)
)
SELECT
    run_id,
    least(here.level, there.level)::INTEGER AS level_a,
    greatest(here.level, there.level)::INTEGER AS level_b,
    count(*) AS pairs,
    sum(published_trains)::INTEGER AS published_trains,
    sum(optimised_trains)::INTEGER AS optimised_trains
FROM results.run_pairs
JOIN levels AS here USING (run_id)
JOIN levels AS there USING (run_id)
WHERE here.position = origin_position AND there.position = destination_position
GROUP BY run_id, level_a, level_b;
