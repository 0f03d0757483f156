-- What are the first ten changes, and what share of the gain do they bring?
SELECT
    line, scenario, rank, description, objective_gain,
    round(100 * (published_objective - changes.objective)
        / nullif(published_objective - runs.objective, 0)) AS percent_of_gain_so_far,
    worse_on
FROM results.latest_runs AS runs JOIN results.change_list AS changes USING (run_id)
WHERE rank <= 10
ORDER BY line, scenario, rank;
