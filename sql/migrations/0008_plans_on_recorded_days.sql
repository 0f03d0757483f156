-- What delay figures rest on, lateness as passengers' time, and the proof on held-back days.

ALTER TABLE results.runs ADD COLUMN delays VARCHAR DEFAULT 'assumed delays';
ALTER TABLE results.runs ADD COLUMN felt_min DOUBLE;
ALTER TABLE results.runs ADD COLUMN published_felt_min DOUBLE;

ALTER TABLE results.stress ADD COLUMN delays VARCHAR DEFAULT 'assumed delays';

ALTER TABLE results.run_changes ADD COLUMN delays VARCHAR DEFAULT 'assumed delays';
ALTER TABLE results.run_changes ADD COLUMN felt_gain_min DOUBLE;
ALTER TABLE results.run_changes ADD COLUMN planned_objective_gain DOUBLE;

CREATE TABLE results.held_back (
    run_id INTEGER NOT NULL,
    figure VARCHAR NOT NULL,
    change DOUBLE NOT NULL,
    low DOUBLE NOT NULL,
    high DOUBLE NOT NULL
);

CREATE TABLE results.proof (
    run_id INTEGER NOT NULL,
    planning_days INTEGER NOT NULL,
    held_back_days INTEGER NOT NULL,
    first_day VARCHAR NOT NULL,
    first_held_back_day VARCHAR NOT NULL,
    last_day VARCHAR NOT NULL,
    forecast_correlation DOUBLE,
    forecast_published_min DOUBLE NOT NULL,
    forecast_optimised_min DOUBLE NOT NULL,
    published_later_min DOUBLE NOT NULL,
    really_later_min DOUBLE NOT NULL,
    later_times_share DOUBLE
);

CREATE TABLE results.lateness (
    run_id INTEGER NOT NULL,
    train_id VARCHAR NOT NULL,
    station_id VARCHAR NOT NULL,
    previous_station_id VARCHAR NOT NULL,
    arrival_min INTEGER NOT NULL,
    forecast_published_min DOUBLE,
    forecast_optimised_min DOUBLE,
    published_min DOUBLE,
    optimised_min DOUBLE
);
