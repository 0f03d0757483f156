-- How have each line's trains and saving changed from month to month?
SELECT line, month, trains, trains_change, saved_min, saved_change_min
FROM results.monthly_trend
WHERE scenario IS NULL
ORDER BY line, month;
