-- How do the calls spread over the day, before and after?
SELECT
    coalesce(departure_min, arrival_min) // 60 AS hour,
    count(*) FILTER (timetable = 'published') AS published_calls,
    count(*) FILTER (timetable = 'optimised') AS optimised_calls
FROM results.both_timetables
WHERE run_id = (
    SELECT run_id FROM results.latest_runs WHERE line = 'wuhan-guangzhou' AND scenario IS NULL
)
    AND stops
GROUP BY hour
ORDER BY hour;
