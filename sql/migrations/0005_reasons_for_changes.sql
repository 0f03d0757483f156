-- Each change's id, reason, needs, winners and losers, and the solver that ordered the list.

ALTER TABLE results.run_changes ADD COLUMN id VARCHAR;
ALTER TABLE results.run_changes ADD COLUMN reason VARCHAR;
ALTER TABLE results.run_changes ADD COLUMN needs VARCHAR;

ALTER TABLE results.runs ADD COLUMN selection_solver VARCHAR;
ALTER TABLE results.runs ADD COLUMN selection_changes INTEGER;
ALTER TABLE results.runs ADD COLUMN selection_seconds DOUBLE;

CREATE TABLE results.change_passengers (
    run_id INTEGER NOT NULL,
    rank INTEGER NOT NULL,
    origin_id VARCHAR NOT NULL,
    destination_id VARCHAR NOT NULL,
    gaining_trips DOUBLE NOT NULL,
    gain_min DOUBLE NOT NULL,
    losing_trips DOUBLE NOT NULL,
    loss_min DOUBLE NOT NULL,
    demand VARCHAR NOT NULL
);
