-- The study's Table 11: the verifier's totals for the published and the optimised timetable.
-- objective: The timetable's score; lower is better.
-- delays: What the two delay figures rest on: 'assumed delays' or 'recorded days'.
CREATE OR REPLACE VIEW results.totals AS
SELECT sides.*, knock_on_min, mean_lateness_min, delays
FROM (
    SELECT
        run_id, 'published' AS timetable, trains, published_stops AS stops,
        published_dwell_min AS dwell_min, published_extra_min AS extra_min,
        published_travel_min AS travel_min, published_deviation_min AS deviation_min,
        published_overtakes AS overtakes, published_objective AS objective,
        published_passenger_min AS passenger_min, demand
    FROM results.runs
    UNION ALL
    SELECT
        run_id, 'optimised', trains, stops, dwell_min, extra_min, travel_min, deviation_min,
        overtakes, objective, passenger_min, demand
    FROM results.runs
) AS sides
LEFT JOIN results.stress USING (run_id, timetable);
