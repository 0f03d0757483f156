-- Which stations are at their least or greatest number of trains, so that the rule may cost time?
SELECT
    station_name, optimised_trains, min_service, max_service,
    CASE optimised_trains WHEN min_service THEN 'least' ELSE 'greatest' END AS at_its
FROM results.station_service
WHERE run_id = (
    SELECT run_id FROM results.latest_runs WHERE line = 'wuhan-guangzhou' AND scenario IS NULL
)
    AND optimised_trains IN (min_service, max_service)
ORDER BY position;
