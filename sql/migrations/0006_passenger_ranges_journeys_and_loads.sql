-- The gain under variants of the demand, journeys with changes of train, and the trains' loads.

ALTER TABLE results.run_changes ADD COLUMN least_passenger_gain_min DOUBLE;
ALTER TABLE results.run_changes ADD COLUMN most_passenger_gain_min DOUBLE;
ALTER TABLE results.run_changes ADD COLUMN gaining_variants INTEGER;

ALTER TABLE results.runs ADD COLUMN journey_min DOUBLE;
ALTER TABLE results.runs ADD COLUMN published_journey_min DOUBLE;
ALTER TABLE results.runs ADD COLUMN no_journey_trips DOUBLE;
ALTER TABLE results.runs ADD COLUMN published_no_journey_trips DOUBLE;

CREATE TABLE results.demand_variants (
    run_id INTEGER NOT NULL,
    variant VARCHAR NOT NULL,
    passenger_gain_min DOUBLE NOT NULL,
    published_passenger_min DOUBLE NOT NULL,
    optimised_passenger_min DOUBLE NOT NULL,
    demand VARCHAR NOT NULL
);

CREATE TABLE results.loads (
    run_id INTEGER NOT NULL,
    train_id VARCHAR NOT NULL,
    leg INTEGER NOT NULL,
    from_id VARCHAR NOT NULL,
    to_id VARCHAR NOT NULL,
    published_load DOUBLE NOT NULL,
    optimised_load DOUBLE NOT NULL,
    seats INTEGER
);
