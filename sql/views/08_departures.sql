-- The study's Table 14: each train's expected and new departure, and its whole journey.
-- expected_departure: When it is meant to leave its origin, as HH:MM; its slot, if it took another.
-- departure: When it leaves its origin, as HH:MM.
-- departure_min: That time in minutes since midnight.
-- shift_min: The departure minus the expected one; negative is early.
-- travel_min: From its origin to its destination.
-- stops: Its stops, both ends included.
CREATE OR REPLACE VIEW results.departures AS
SELECT
    run_id, train_id, slots.train_class,
    origins.station_name AS origin, destinations.station_name AS destination,
    printf('%02d:%02d', expected_min // 60, expected_min % 60) AS expected_departure,
    printf('%02d:%02d', leaves_min // 60, leaves_min % 60) AS departure,
    expected_min AS expected_departure_min, leaves_min AS departure_min,
    leaves_min - expected_min AS shift_min,
    published.travel_min AS published_travel_min, ways.travel_min AS optimised_travel_min,
    published.travel_min - ways.travel_min AS saved_min,
    published.stops AS published_stops, ways.stops AS optimised_stops
FROM (
    SELECT
        run_id, train_id, min(departure_min) AS leaves_min,
        max(arrival_min) - min(departure_min) AS travel_min,
        count(*) FILTER (stops)::INTEGER AS stops
    FROM results.run_calls GROUP BY run_id, train_id
) AS ways
JOIN (
    SELECT *, coalesce(slot_min, expected_departure_min) AS expected_min FROM results.run_trains
) AS slots USING (run_id, train_id)
JOIN results.runs USING (run_id)
JOIN curated.trains AS published USING (derivation_id, train_id)
JOIN results.run_stations AS origins USING (run_id)
JOIN results.run_stations AS destinations USING (run_id)
WHERE origins.position = origin_position AND destinations.position = destination_position;
