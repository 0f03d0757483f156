-- What does the departure board at Shaoguan show?
SELECT calls.departure, train_id, destination, calls.published_departure, calls.published_stops
FROM results.timetable AS calls JOIN results.departures USING (run_id, train_id)
WHERE run_id = (
    SELECT run_id FROM results.latest_runs WHERE line = 'wuhan-guangzhou' AND scenario IS NULL
)
    AND station_name = 'Shaoguan' AND stops AND NOT no_boarding AND calls.departure IS NOT NULL
ORDER BY calls.departure_min;
