-- The summary of the latest run of each line and scenario, sweeps aside: the last run of the
-- newest snapshot, so that backfilling an earlier month does not displace it.
CREATE OR REPLACE VIEW results.latest_runs AS
SELECT * EXCLUDE (sweep_id)
FROM results.run_summary
WHERE sweep_id IS NULL
QUALIFY row_number() OVER (
    PARTITION BY line, scenario ORDER BY snapshot DESC, finished_at DESC, run_id DESC
) = 1;
