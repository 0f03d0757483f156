-- Direct trains in each period of the day for which a pair of stations has a minimum, as a demand
-- table gives.
-- from_min: The period's start, in minutes since midnight.
-- to_min: The period's end, itself outside it.
-- min_trains: The fewest direct trains allowed in the period.
-- trains: Direct trains that leave in the period.
CREATE OR REPLACE VIEW results.period_service AS
SELECT
    run_id, origin_position, destination_position, pairs.origin, pairs.destination,
    from_min, to_min, periods.min_trains,
    count(*) FILTER (timetable = 'published' AND departure_min >= from_min
        AND departure_min < to_min) AS published_trains,
    count(*) FILTER (timetable = 'optimised' AND departure_min >= from_min
        AND departure_min < to_min) AS optimised_trains
FROM (SELECT DISTINCT * FROM results.run_pair_minimums WHERE from_min IS NOT NULL) AS periods
JOIN results.pair_service AS pairs USING (run_id, origin_position, destination_position)
LEFT JOIN results.journeys USING (run_id, origin_position, destination_position)
GROUP BY
    run_id, origin_position, destination_position, pairs.origin, pairs.destination,
    from_min, to_min, periods.min_trains;
