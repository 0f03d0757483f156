-- Which stations lose trains?
SELECT line, station_name, published_trains, optimised_trains, trains_gained
FROM results.latest_runs JOIN results.station_service USING (run_id)
WHERE scenario IS NULL AND trains_gained < 0
ORDER BY trains_gained, line, position;
