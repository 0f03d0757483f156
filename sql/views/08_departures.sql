-- The study's Table 14: each train's expected and new departure, and its whole journey.
-- expected_departure: When it is meant to leave its origin, as HH:MM; its slot, if it took another.
-- departure: When it leaves its origin, as HH:MM.
-- departure_min: That time in minutes since midnight.
-- shift_min: The departure minus the expected one; negative is early.
-- travel_min: From its origin to its destination.
-- stops: Its stops, both ends included.
CREATE OR REPLACE VIEW results.departures AS
SELECT
    run_id, train_id, train_class, origin, destination,
    printf('%02d:%02d', expected_min // 60, expected_min % 60) AS expected_departure,
    departure, expected_min AS expected_departure_min, departure_min,
    departure_min - expected_min AS shift_min,
    published_travel_min, optimised_travel_min,
    published_travel_min - optimised_travel_min AS saved_min,
    published_stops, optimised_stops
FROM (
    SELECT
        run_id, train_id, train_class,
        arg_min(station_name, position) AS origin, arg_max(station_name, position) AS destination,
        arg_min(departure, position) AS departure, min(departure_min) AS departure_min,
        max(published_arrival_min) - min(published_departure_min) AS published_travel_min,
        max(arrival_min) - min(departure_min) AS optimised_travel_min,
        count(*) FILTER (published_stops) AS published_stops,
        count(*) FILTER (stops) AS optimised_stops
    FROM results.timetable GROUP BY run_id, train_id, train_class
) AS ways
JOIN (
    SELECT run_id, train_id, coalesce(slot_min, expected_departure_min) AS expected_min
    FROM results.run_trains
) AS slots USING (run_id, train_id);
