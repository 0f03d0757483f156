-- Each run's published and optimised timetable, one below the other: every planned train at every
-- station on its route. The published passing times are estimated.
-- stops: Whether the train stops; if not, it passes.
-- dwell_min: How long it stands here; NULL at its two ends.
-- arrival: Arrival as HH:MM, which may pass 24:00; NULL at the origin.
-- departure: Departure as HH:MM; NULL at the destination.
-- route_order: Rises along the train's route. On a line it is the position.
CREATE OR REPLACE VIEW results.both_timetables AS
SELECT
    run_id, timetable, train_id, position, station_id, station_name, stops,
    printf('%02d:%02d', arrival_min // 60, arrival_min % 60) AS arrival,
    printf('%02d:%02d', departure_min // 60, departure_min % 60) AS departure,
    arrival_min, departure_min,
    departure_min - arrival_min AS dwell_min,
    coalesce(route_order, position) AS route_order, next_position,
    coalesce(no_boarding, false) AS no_boarding, coalesce(no_alighting, false) AS no_alighting
FROM (
    SELECT
        run_id, 'optimised' AS timetable, train_id, position, route_order, next_position,
        stops, arrival_min, departure_min, no_boarding, no_alighting
    FROM results.run_calls
    UNION ALL
    SELECT
        run_id, 'published', train_id, position, route_order, next_position,
        was.stops, was.arrival_min, was.departure_min, no_boarding, no_alighting
    FROM results.run_calls
    JOIN results.runs USING (run_id)
    JOIN curated.published_times AS was USING (derivation_id, train_id, position)
) AS calls
JOIN results.run_stations USING (run_id, position);
