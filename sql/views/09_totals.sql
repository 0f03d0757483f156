-- The study's Table 11: the totals of the published and the optimised timetable, counted from
-- their calls.
-- objective: The timetable's score; lower is better.
CREATE OR REPLACE VIEW results.totals AS
SELECT
    run_id, timetable, per_train.trains, per_train.stops, per_train.dwell_min,
    ((per_train.stops - per_train.trains) * (start_extra_min + stop_extra_min))::INTEGER
        AS extra_min,
    per_train.travel_min, per_train.deviation_min, coalesce(passes.overtakes, 0) AS overtakes,
    CASE timetable WHEN 'published' THEN published_objective ELSE objective END AS objective
FROM (
    SELECT
        run_id, timetable,
        count(*) FILTER (position = origin_position) AS trains,
        count(*) FILTER (stops) AS stops,
        coalesce(sum(dwell_min), 0)::INTEGER AS dwell_min,
        (sum(arrival_min) FILTER (position = destination_position)
            - sum(departure_min) FILTER (position = origin_position))::INTEGER AS travel_min,
        sum(abs(departure_min - coalesce(
            CASE timetable WHEN 'optimised' THEN slot_min END, expected_departure_min
        ))) FILTER (position = origin_position)::INTEGER AS deviation_min
    FROM results.both_timetables JOIN results.run_trains USING (run_id, train_id)
    GROUP BY run_id, timetable
) AS per_train
LEFT JOIN (
    SELECT run_id, timetable, count(*) AS overtakes
    FROM results.overtakes GROUP BY run_id, timetable
) AS passes USING (run_id, timetable)
JOIN results.run_rules USING (run_id)
JOIN results.runs USING (run_id);
