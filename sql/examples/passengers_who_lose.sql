-- Which passengers lose most, and at what hour?
SELECT line, scenario, origin, destination, hour, trips, loss_min, loss_per_trip_min, demand
FROM results.latest_runs JOIN results.who_loses USING (run_id, demand)
WHERE kind = 'pair and hour'
ORDER BY loss_min DESC
LIMIT 20;
