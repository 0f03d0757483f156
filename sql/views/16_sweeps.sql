-- The study's Table 15: one row for each value of each sweep.
-- sweep_id: The sweep.
-- setting: The setting that it varies.
-- value: That setting's value.
CREATE OR REPLACE VIEW results.sweeps AS
SELECT
    sweep_id, line, snapshot, scenario, setting, value, run_id,
    objective, bound, gap_percent,
    published_objective, optimised_travel_min AS travel_min, saved_min,
    optimised_stops AS stops, optimised_dwell_min AS dwell_min, deviation_min, overtakes, changes,
    change_count, changed_trains,
    published_passenger_min, optimised_passenger_min AS passenger_min, demand,
    published_knock_on_min, optimised_knock_on_min AS knock_on_min,
    published_mean_lateness_min, optimised_mean_lateness_min AS mean_lateness_min,
    minimised, gap_is_meaningful
FROM results.run_summary
JOIN (
    SELECT run_id, sweep_setting AS setting, sweep_value AS value, overtakes FROM results.runs
) AS marks USING (run_id)
WHERE sweep_id IS NOT NULL;
