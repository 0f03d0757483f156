-- One row for each stop that a train makes in either timetable.
-- stops: Whether the train stops.
-- change: 'kept', 'added' or 'dropped'.
-- route_order: Rises along the train's route. On a line it is the position.
CREATE OR REPLACE VIEW results.stop_plan AS
SELECT
    run_id, train_id, train_class, position, station_id, station_name,
    published_stops, stops AS optimised_stops,
    CASE WHEN stops = published_stops THEN 'kept' WHEN stops THEN 'added' ELSE 'dropped' END
        AS change,
    route_order, no_boarding, no_alighting
FROM results.timetable
WHERE stops OR published_stops;
