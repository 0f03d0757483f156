-- The punctuality that was recorded, by snapshot, kind of day and train.
-- days: The days with a recorded arrival.
-- arrivals: The recorded arrivals.
-- mean_lateness_min: Their mean lateness, with an early one as 0.
-- high_lateness_min: The lateness that nine in ten of them did not exceed.
-- punctual_percent: The share of them that were under 5 min late.
CREATE OR REPLACE VIEW results.punctuality_by_train AS
SELECT
    line, snapshot, scenario, day_type, train_id,
    count(DISTINCT date) AS days,
    count(*) AS arrivals,
    round(avg(lateness_min), 2) AS mean_lateness_min,
    round(quantile_cont(lateness_min, 0.9), 2) AS high_lateness_min,
    round(100 * avg((lateness_min < 5)::INTEGER), 1) AS punctual_percent
FROM results.recorded_calls
WHERE lateness_min IS NOT NULL
GROUP BY ALL;
