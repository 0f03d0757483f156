-- The optimised timetable in clock times and minutes, with the published times beside it: every
-- train at every station on its way.
-- stops: Whether the train stops; if not, it passes.
-- dwell_min: How long it stands here; NULL at its two ends.
CREATE OR REPLACE VIEW results.timetable AS
SELECT
    run_id, train_id, train_class, position, planned.station_id, planned.station_name,
    planned.stops, planned.arrival, planned.departure,
    planned.arrival_min, planned.departure_min, planned.dwell_min,
    published.stops AS published_stops,
    published.arrival AS published_arrival,
    published.departure AS published_departure,
    published.arrival_min AS published_arrival_min,
    published.departure_min AS published_departure_min
FROM results.both_timetables AS planned
JOIN results.both_timetables AS published USING (run_id, train_id, position)
JOIN results.run_trains USING (run_id, train_id)
WHERE planned.timetable = 'optimised' AND published.timetable = 'published';
