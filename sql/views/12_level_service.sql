-- The study's Table 13: direct trains, summed over the station pairs of each pair of node levels.
-- level_a: The higher level: the smaller number.
-- level_b: The other level.
-- pairs: Station pairs with these levels.
-- trains: Direct trains, summed over those pairs.
CREATE OR REPLACE VIEW results.level_service AS
SELECT
    pairs.run_id,
    least(here.level, there.level)::INTEGER AS level_a,
    greatest(here.level, there.level)::INTEGER AS level_b,
    count(*) AS pairs,
    sum(pairs.published_trains)::INTEGER AS published_trains,
    sum(pairs.optimised_trains)::INTEGER AS optimised_trains
FROM results.pair_service AS pairs
JOIN results.station_service AS here
    ON here.run_id = pairs.run_id AND here.position = origin_position
JOIN results.station_service AS there
    ON there.run_id = pairs.run_id AND there.position = destination_position
GROUP BY pairs.run_id, level_a, level_b;
