-- The study's Table 15: one row for each value of each sweep.
-- sweep_id: The sweep.
-- setting: The setting that it varies.
-- value: That setting's value.
CREATE OR REPLACE VIEW results.sweeps AS
SELECT
    sweep_id, line, snapshot, scenario, sweep_setting AS setting, sweep_value AS value, run_id,
    objective, bound, round(100 * (objective - bound) / nullif(objective, 0), 3) AS gap_percent,
    published_objective, travel_min, published_travel_min - travel_min AS saved_min,
    stops, dwell_min, deviation_min, overtakes, changes
FROM results.runs
WHERE sweep_id IS NOT NULL;
