-- The punctuality that was recorded, by snapshot, kind of day and month.
-- month: The month of the service day, as YYYY-MM.
-- days: The days with a recorded arrival.
-- mean_lateness_min: The mean lateness of the arrivals, with an early one as 0.
CREATE OR REPLACE VIEW results.punctuality_by_month AS
SELECT
    line, snapshot, scenario, day_type, strftime(date, '%Y-%m') AS month,
    count(DISTINCT date) AS days,
    count(*) AS arrivals,
    round(avg(lateness_min), 2) AS mean_lateness_min,
    round(quantile_cont(lateness_min, 0.9), 2) AS high_lateness_min,
    round(100 * avg((lateness_min < 5)::INTEGER), 1) AS punctual_percent
FROM results.recorded_calls
WHERE lateness_min IS NOT NULL
GROUP BY ALL;
