-- Which stops does each train gain and lose?
SELECT
    train_id,
    string_agg(station_name, ', ' ORDER BY route_order) FILTER (change = 'added') AS added,
    string_agg(station_name, ', ' ORDER BY route_order) FILTER (change = 'dropped') AS dropped
FROM results.stop_plan
WHERE run_id = (
    SELECT run_id FROM results.latest_runs WHERE line = 'wuhan-guangzhou' AND scenario IS NULL
)
    AND change <> 'kept'
GROUP BY train_id
ORDER BY train_id;
