-- How late each published call really was on each recorded day, for each snapshot that the
-- records were matched to. Choose one snapshot, or a day counts once for each.
-- date: The service day.
-- day_type: 'weekdays', 'saturdays' or 'sundays'.
-- stop_no: The stop's place among the train's stops on the line, from 1.
-- arrival_delay_min: Actual less scheduled arrival; negative if early, NULL if not recorded.
-- departure_delay_min: Actual less scheduled departure; negative if early, NULL if not recorded.
-- lateness_min: The arrival's delay, with an early arrival as 0.
CREATE OR REPLACE VIEW results.recorded_calls AS
SELECT
    line, snapshot, scenario, date, day_type, train_id, stop_no, station_id, station_name,
    arrival_min, departure_min,
    arrival_delay_s / 60 AS arrival_delay_min,
    departure_delay_s / 60 AS departure_delay_min,
    CASE WHEN arrival_delay_s < 0 THEN 0 ELSE arrival_delay_s / 60 END AS lateness_min
FROM curated.actual_calls
JOIN curated.actual_matchings USING (matching_id)
JOIN curated.actual_days USING (matching_id, date)
JOIN curated.actual_stops USING (matching_id, train_id, stop_no, station_id);
