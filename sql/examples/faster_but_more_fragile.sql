-- Does the faster timetable pass on more delay?
SELECT
    line, scenario, saved_min, published_knock_on_min, optimised_knock_on_min,
    round(optimised_knock_on_min - published_knock_on_min, 1) AS more_knock_on_min
FROM results.latest_runs
ORDER BY more_knock_on_min DESC;
