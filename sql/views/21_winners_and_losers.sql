-- The passengers who gain and lose by each change, once those before it are made, by pair of
-- stations. On a large network, only the pairs with the greatest net gain and loss are kept.
-- gaining_trips: Trips a day that are better off.
-- gain_min: The passenger minutes that they gain.
-- losing_trips: Trips a day that are worse off.
-- loss_min: The passenger minutes that they lose.
-- net_gain_min: The gain less the loss.
CREATE OR REPLACE VIEW results.winners_and_losers AS
SELECT
    pairs.run_id, rank, id, origins.station_name AS origin, destinations.station_name AS destination,
    gaining_trips, gain_min, losing_trips, loss_min, round(gain_min - loss_min, 6) AS net_gain_min,
    pairs.demand
FROM results.change_passengers AS pairs
JOIN results.run_changes USING (run_id, rank)
JOIN results.run_stations AS origins
    ON origins.run_id = pairs.run_id AND origins.station_id = origin_id
JOIN results.run_stations AS destinations
    ON destinations.run_id = pairs.run_id AND destinations.station_id = destination_id;
