-- Every direct journey in both timetables: each train, from each stop where it picks up to each
-- later one where it sets down.
-- departure: When it leaves the first station, as HH:MM.
-- arrival: When it reaches the last, as HH:MM.
-- departure_min: That departure in minutes since midnight.
-- arrival_min: That arrival in minutes since midnight.
-- journey_min: From the departure to the arrival.
CREATE OR REPLACE VIEW results.journeys AS
SELECT
    run_id, timetable, train_id,
    boarding.position AS origin_position, leaving.position AS destination_position,
    boarding.station_name AS origin, leaving.station_name AS destination,
    boarding.departure, leaving.arrival, boarding.departure_min, leaving.arrival_min,
    leaving.arrival_min - boarding.departure_min AS journey_min
FROM results.both_timetables AS boarding
JOIN results.both_timetables AS leaving USING (run_id, timetable, train_id)
WHERE boarding.stops AND leaving.stops AND boarding.route_order < leaving.route_order
    AND NOT boarding.no_boarding AND NOT leaving.no_alighting;
