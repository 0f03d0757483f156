-- Which journeys get slower?
SELECT line, kind, train_id, origin, destination, published, optimised, loss AS slower_min
FROM results.latest_runs JOIN results.who_pays USING (run_id)
WHERE scenario IS NULL AND kind LIKE '%journey'
ORDER BY loss DESC
LIMIT 20;
