-- Where is the wait for a train longest, and was it shorter before?
SELECT line, scenario, station_name, published_longest_wait_min, optimised_longest_wait_min
FROM results.latest_runs JOIN results.station_service USING (run_id)
ORDER BY optimised_longest_wait_min DESC NULLS LAST
LIMIT 20;
