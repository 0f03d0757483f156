-- What became of the source's rows, and where is the first of each kind?
SELECT
    line, fate, reason, count(*) AS source_rows,
    arg_min(file, row_id) AS first_file, arg_min(position, row_id) AS first_position
FROM results.runs
JOIN curated.row_fates USING (derivation_id)
JOIN raw.snapshots USING (snapshot_id, line)
JOIN raw.rows USING (source_id, row_id)
WHERE run_id IN (SELECT run_id FROM results.latest_runs WHERE scenario IS NULL)
GROUP BY line, fate, reason
ORDER BY line, source_rows DESC;
