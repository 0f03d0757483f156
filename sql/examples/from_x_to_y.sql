-- How do I get from Changsha South to Guangzhou South after 17:00?
SELECT train_id, departure, arrival, journey_min
FROM results.journeys
WHERE run_id = (
    SELECT run_id FROM results.latest_runs WHERE line = 'wuhan-guangzhou' AND scenario IS NULL
)
    AND timetable = 'optimised'
    AND origin = 'Changsha South' AND destination = 'Guangzhou South' AND departure >= '17:00'
ORDER BY arrival_min;
