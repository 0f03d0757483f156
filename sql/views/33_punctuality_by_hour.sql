-- The punctuality that was recorded, by snapshot, kind of day and hour of the day.
-- hour: The hour of the published arrival, from 0 to 23.
-- days: The days with a recorded arrival.
-- mean_lateness_min: The mean lateness of the arrivals, with an early one as 0.
CREATE OR REPLACE VIEW results.punctuality_by_hour AS
SELECT
    line, snapshot, scenario, day_type, arrival_min // 60 % 24 AS hour,
    count(DISTINCT date) AS days,
    count(*) AS arrivals,
    round(avg(lateness_min), 2) AS mean_lateness_min,
    round(quantile_cont(lateness_min, 0.9), 2) AS high_lateness_min,
    round(100 * avg((lateness_min < 5)::INTEGER), 1) AS punctual_percent
FROM results.recorded_calls
WHERE lateness_min IS NOT NULL
GROUP BY ALL;
