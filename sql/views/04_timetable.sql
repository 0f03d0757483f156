-- The optimised timetable in clock times and minutes, with the published times beside it: every
-- planned train at every station on its route.
-- stops: Whether the train stops; if not, it passes.
-- dwell_min: How long it stands here; NULL at its two ends.
-- route_order: Rises along the train's route. On a line it is the position.
CREATE OR REPLACE VIEW results.timetable AS
SELECT
    run_id, train_id, train_class, position, station_id, station_name, calls.stops,
    printf('%02d:%02d', calls.arrival_min // 60, calls.arrival_min % 60) AS arrival,
    printf('%02d:%02d', calls.departure_min // 60, calls.departure_min % 60) AS departure,
    calls.arrival_min, calls.departure_min, calls.departure_min - calls.arrival_min AS dwell_min,
    was.stops AS published_stops,
    printf('%02d:%02d', was.arrival_min // 60, was.arrival_min % 60) AS published_arrival,
    printf('%02d:%02d', was.departure_min // 60, was.departure_min % 60) AS published_departure,
    was.arrival_min AS published_arrival_min, was.departure_min AS published_departure_min,
    coalesce(route_order, position) AS route_order,
    coalesce(no_boarding, false) AS no_boarding, coalesce(no_alighting, false) AS no_alighting
FROM results.run_calls AS calls
JOIN results.runs USING (run_id)
JOIN curated.published_times AS was USING (derivation_id, train_id, position)
JOIN results.run_trains USING (run_id, train_id)
JOIN results.run_stations USING (run_id, position);
