-- How long each train really stood at each stop, against its timetabled dwell. An early train waits
-- for its time, so only the days count on which it came in late.
-- days: The days on which it arrived a minute or more late, and its departure was recorded.
CREATE OR REPLACE VIEW results.recorded_stops AS
SELECT
    line, snapshot, scenario, day_type, train_id, stop_no, station_id, station_name, timetabled_min,
    count(*) AS days,
    round(median(overrun_min), 2) AS usual_overrun_min,
    round(100 * avg((overrun_min >= 1)::INTEGER), 1) AS longer_percent,
    round(100 * avg((overrun_min <= -1)::INTEGER), 1) AS shorter_percent,
    CASE
        WHEN count(*) < 10 THEN NULL
        WHEN avg((overrun_min >= 1)::INTEGER) >= 2 / 3 THEN 'too tight'
        WHEN avg((overrun_min <= -1)::INTEGER) >= 2 / 3 THEN 'too loose'
        ELSE 'fits'
    END AS verdict
FROM (
    SELECT
        *,
        departure_min - arrival_min AS timetabled_min,
        round(departure_delay_min - arrival_delay_min, 3) AS overrun_min
    FROM results.recorded_calls
    WHERE arrival_delay_min >= 1 AND departure_delay_min IS NOT NULL
) AS stops
GROUP BY
    line, snapshot, scenario, day_type, train_id, stop_no, station_id, station_name, timetabled_min;
