-- How few changes bring half the gain, and are no worse than published on any figure?
SELECT line, scenario, change_count, rank AS changes_needed, changes.changed_trains
FROM results.latest_runs AS runs JOIN results.change_list AS changes USING (run_id)
WHERE worse_on IS NULL AND changes.objective <= (published_objective + runs.objective) / 2
QUALIFY rank = min(rank) OVER (PARTITION BY run_id)
ORDER BY line, scenario;
