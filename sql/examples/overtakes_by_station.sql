-- Where are trains overtaken, and how long do they stand for it?
SELECT station_name, timetable, count(*) AS overtakes, max(dwell_min) AS longest_dwell_min
FROM results.overtakes
WHERE run_id = (
    SELECT run_id FROM results.latest_runs WHERE line = 'wuhan-guangzhou' AND scenario IS NULL
)
GROUP BY position, station_name, timetable
ORDER BY position, timetable DESC;
