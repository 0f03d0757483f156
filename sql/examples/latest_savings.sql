-- How much does each line save, where do the minutes come from, and how much is left to gain?
SELECT
    line, scenario, snapshot, saved_min, averaging_min, retiming_min, changing_stops_min,
    split_estimated, CASE WHEN gap_is_meaningful THEN gap_percent END AS gap_percent
FROM results.latest_runs
ORDER BY saved_min DESC;
