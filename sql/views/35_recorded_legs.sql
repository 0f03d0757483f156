-- How long each train really took from one stop to the next, against its timetabled time.
-- stop_no: The stop at which the leg ends.
-- from_name: The station that the train leaves.
-- to_name: Its next stop.
-- timetabled_min: The published time for it.
-- days: The days on which both ends were recorded.
-- usual_overrun_min: The median of the real time less the timetabled one.
-- longer_percent: The share of those days on which it took at least a minute longer.
-- shorter_percent: The share on which it took at least a minute less.
-- verdict: 'too tight' or 'too loose' if that was so on two days in three, or else 'fits'; NULL with under 10 days.
CREATE OR REPLACE VIEW results.recorded_legs AS
SELECT
    line, snapshot, scenario, day_type, train_id, stop_no, from_name, to_name, timetabled_min,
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
        line, snapshot, scenario, day_type, train_id, stop_no,
        lag(stop_no) OVER run AS from_stop_no,
        lag(station_name) OVER run AS from_name,
        station_name AS to_name,
        arrival_min - lag(departure_min) OVER run AS timetabled_min,
        round(arrival_delay_min - lag(departure_delay_min) OVER run, 3) AS overrun_min
    FROM results.recorded_calls
    WINDOW run AS (PARTITION BY line, snapshot, scenario, day_type, date, train_id ORDER BY stop_no)
) AS legs
WHERE from_stop_no = stop_no - 1 AND overrun_min IS NOT NULL
GROUP BY line, snapshot, scenario, day_type, train_id, stop_no, from_name, to_name, timetabled_min;
