-- The change list, passenger minutes, mean lateness, inherited conflicts, and calls along routes.

ALTER TABLE results.runs ADD COLUMN is_network BOOLEAN DEFAULT false;
ALTER TABLE results.runs ADD COLUMN minimised VARCHAR DEFAULT 'objective';
ALTER TABLE results.runs ADD COLUMN gap_is_meaningful BOOLEAN DEFAULT true;
ALTER TABLE results.runs ADD COLUMN change_count INTEGER;
ALTER TABLE results.runs ADD COLUMN changed_trains INTEGER;
ALTER TABLE results.runs ADD COLUMN inherited_conflicts INTEGER DEFAULT 0;
ALTER TABLE results.runs ADD COLUMN passenger_min DOUBLE;
ALTER TABLE results.runs ADD COLUMN published_passenger_min DOUBLE;
ALTER TABLE results.runs ADD COLUMN demand VARCHAR;
ALTER TABLE results.runs ADD COLUMN mean_lateness_min DOUBLE;
ALTER TABLE results.runs ADD COLUMN published_mean_lateness_min DOUBLE;
ALTER TABLE results.run_rules ADD COLUMN max_changed_trains INTEGER;
ALTER TABLE results.run_rules ADD COLUMN no_worse BOOLEAN DEFAULT false;
ALTER TABLE results.run_rules ADD COLUMN weight_passenger DOUBLE DEFAULT 0;
ALTER TABLE results.run_rules ADD COLUMN displacement_weight DOUBLE DEFAULT 1;
ALTER TABLE results.run_trains ADD COLUMN fixed BOOLEAN DEFAULT false;
ALTER TABLE results.run_calls ADD COLUMN route_order INTEGER;
ALTER TABLE results.run_calls ADD COLUMN next_position INTEGER;
ALTER TABLE results.stress ADD COLUMN mean_lateness_min DOUBLE;

CREATE TABLE results.inherited_conflicts (
    run_id INTEGER NOT NULL,
    conflict_no INTEGER NOT NULL,
    rule VARCHAR NOT NULL,
    message VARCHAR NOT NULL
);

CREATE TABLE results.run_changes (
    run_id INTEGER NOT NULL,
    rank INTEGER NOT NULL,
    description VARCHAR NOT NULL,
    objective_gain DOUBLE NOT NULL,
    travel_gain_min INTEGER NOT NULL,
    passenger_gain_min DOUBLE,
    demand VARCHAR,
    knock_on_gain_min DOUBLE NOT NULL,
    lateness_gain_min DOUBLE NOT NULL,
    days INTEGER NOT NULL,
    worse_on VARCHAR
);

CREATE TABLE results.changed_trains (
    run_id INTEGER NOT NULL,
    rank INTEGER NOT NULL,
    train_id VARCHAR NOT NULL,
    description VARCHAR NOT NULL
);

CREATE TABLE results.pair_passengers (
    run_id INTEGER NOT NULL,
    origin_id VARCHAR NOT NULL,
    destination_id VARCHAR NOT NULL,
    trips DOUBLE NOT NULL,
    published_passenger_min DOUBLE NOT NULL,
    optimised_passenger_min DOUBLE NOT NULL,
    demand VARCHAR NOT NULL
);

CREATE TABLE results.hour_passengers (
    run_id INTEGER NOT NULL,
    origin_id VARCHAR NOT NULL,
    destination_id VARCHAR NOT NULL,
    hour INTEGER NOT NULL,
    trips DOUBLE NOT NULL,
    published_passenger_min DOUBLE NOT NULL,
    optimised_passenger_min DOUBLE NOT NULL,
    demand VARCHAR NOT NULL
);

CREATE TABLE results.displacement (
    run_id INTEGER NOT NULL,
    displacement_weight DOUBLE NOT NULL,
    published_passenger_min DOUBLE NOT NULL,
    optimised_passenger_min DOUBLE NOT NULL,
    demand VARCHAR NOT NULL
);
