-- The passengers who are worse off: pairs of stations over the whole day, hours over all pairs, and
-- a pair in one hour. Each row is net of the trips in it that gain, so add up only one kind.
-- kind: 'pair', 'hour' or 'pair and hour'.
-- origin: Where the trips start; NULL for an hour.
-- destination: Where they end; NULL for an hour.
-- hour: The hour in which they wish to leave, which may pass 23; NULL for a pair.
-- trips: Trips; for an hour, only those of pairs whose minutes differ in it.
-- loss_min: The passenger minutes that they lose; above 0.
-- loss_per_trip_min: The same for each trip.
CREATE OR REPLACE VIEW results.who_loses AS
SELECT
    losses.run_id, kind, origins.station_name AS origin, destinations.station_name AS destination,
    hour, round(losses.trips, 3) AS trips, round(loss_min, 3) AS loss_min,
    round(loss_min / losses.trips, 3) AS loss_per_trip_min, demand
FROM (
    SELECT
        run_id, 'pair' AS kind, origin_id, destination_id, NULL::INTEGER AS hour, trips,
        optimised_passenger_min - published_passenger_min AS loss_min, demand
    FROM results.pair_passengers
    UNION ALL
    SELECT
        run_id, 'hour', NULL, NULL, hour, sum(trips),
        sum(optimised_passenger_min - published_passenger_min), demand
    FROM results.hour_passengers GROUP BY run_id, hour, demand
    UNION ALL
    SELECT
        run_id, 'pair and hour', origin_id, destination_id, hour, trips,
        optimised_passenger_min - published_passenger_min, demand
    FROM results.hour_passengers
) AS losses
LEFT JOIN results.run_stations AS origins
    ON origins.run_id = losses.run_id AND origins.station_id = origin_id
LEFT JOIN results.run_stations AS destinations
    ON destinations.run_id = losses.run_id AND destinations.station_id = destination_id
WHERE losses.loss_min >= 0.001;
