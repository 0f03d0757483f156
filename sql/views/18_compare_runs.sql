-- The figures of two runs side by side, by their ids.
-- figure: The column of results.runs that is compared.
-- run_a: Its value in the first run.
-- run_b: Its value in the second run.
-- difference: The second minus the first.
CREATE OR REPLACE MACRO results.compare_runs(first_id, second_id) AS TABLE
SELECT
    CASE WHEN figure = 'passenger_min' AND bool_or(demand = 'assumed demand')
        THEN 'passenger_min (assumed demand)' ELSE figure END AS figure,
    max(amount) FILTER (run_id = first_id) AS run_a,
    max(amount) FILTER (run_id = second_id) AS run_b,
    round(run_b - run_a, 6) AS difference
FROM (
    SELECT
        run_id, demand,
        unnest(range(13)) AS place,
        unnest([
            'objective', 'bound', 'published_objective', 'trains', 'travel_min',
            'stops', 'dwell_min', 'deviation_min', 'overtakes', 'changes',
            'changed_trains', 'passenger_min', 'mean_lateness_min'
        ]) AS figure,
        unnest([
            objective, bound, published_objective, trains, travel_min,
            stops, dwell_min, deviation_min, overtakes, changes,
            changed_trains, passenger_min, mean_lateness_min
        ]) AS amount
    FROM results.runs
    WHERE run_id IN (first_id, second_id)
) AS figures
WHERE amount IS NOT NULL
GROUP BY place, figures.figure
ORDER BY place;
