-- A row's text is stored once for all the versions of a feed that hold it.

CREATE TABLE raw.row_texts (
    text_id BIGINT NOT NULL,
    content VARCHAR NOT NULL
);

CREATE TABLE raw.row_places (
    source_id INTEGER NOT NULL,
    row_id INTEGER,
    file VARCHAR NOT NULL,
    sheet VARCHAR,
    position INTEGER NOT NULL,
    file_hash VARCHAR NOT NULL,
    text_id BIGINT NOT NULL
);

CREATE TEMPORARY VIEW every_row AS
SELECT *, source_id * 4294967296 + rowid AS place FROM raw.rows
UNION ALL BY NAME
SELECT *, source_id * 4294967296 + 2147483648 + rowid AS place FROM raw.other_rows;

INSERT INTO raw.row_texts
SELECT row_number() OVER (ORDER BY min(place)) AS text_id, content
FROM every_row GROUP BY content ORDER BY text_id;

INSERT INTO raw.row_places
SELECT source_id, row_id, file, sheet, position, file_hash, text_id
FROM every_row JOIN raw.row_texts USING (content) ORDER BY place;

DROP VIEW every_row;
DROP TABLE raw.rows;
DROP TABLE raw.other_rows;

CREATE VIEW raw.rows AS
SELECT source_id, row_id, file, sheet, position, file_hash, content
FROM raw.row_places JOIN raw.row_texts USING (text_id) WHERE row_id IS NOT NULL;

CREATE VIEW raw.other_rows AS
SELECT source_id, file, sheet, position, file_hash, content
FROM raw.row_places JOIN raw.row_texts USING (text_id) WHERE row_id IS NULL;

-- Checks from a team's own suites.

ALTER TABLE results.checks ADD COLUMN suite VARCHAR;
ALTER TABLE results.checks ADD COLUMN severity VARCHAR;

-- Routes, track, obstacles, links and families; and every source row behind a call.

ALTER TABLE curated.trains ADD COLUMN route_name VARCHAR;
ALTER TABLE curated.published_faults ADD COLUMN inherited BOOLEAN DEFAULT false;

CREATE TABLE curated.call_rows (
    derivation_id INTEGER NOT NULL,
    train_id VARCHAR NOT NULL,
    stop_no INTEGER NOT NULL,
    row_id INTEGER NOT NULL,
    listing INTEGER NOT NULL
);

CREATE TABLE curated.sections (
    derivation_id INTEGER NOT NULL,
    corridor_no INTEGER NOT NULL,
    section_no INTEGER NOT NULL,
    from_id VARCHAR NOT NULL,
    to_id VARCHAR NOT NULL,
    single_track BOOLEAN NOT NULL,
    tracks INTEGER NOT NULL,
    trains INTEGER NOT NULL
);

CREATE TABLE curated.train_sections (
    derivation_id INTEGER NOT NULL,
    train_id VARCHAR NOT NULL,
    section_no INTEGER NOT NULL,
    from_id VARCHAR NOT NULL,
    to_id VARCHAR NOT NULL,
    track INTEGER NOT NULL,
    run_min INTEGER NOT NULL,
    slack_min INTEGER NOT NULL
);

CREATE TABLE curated.fixed_trains (
    derivation_id INTEGER NOT NULL,
    train_id VARCHAR NOT NULL,
    train_no INTEGER NOT NULL,
    number VARCHAR,
    reason VARCHAR NOT NULL,
    origin_id VARCHAR NOT NULL,
    destination_id VARCHAR NOT NULL,
    departure_min INTEGER NOT NULL,
    arrival_min INTEGER NOT NULL,
    row_id INTEGER NOT NULL
);

CREATE TABLE curated.links (
    derivation_id INTEGER NOT NULL,
    link_no INTEGER NOT NULL,
    kind VARCHAR NOT NULL,
    source VARCHAR NOT NULL,
    train_id VARCHAR NOT NULL,
    arrives_id VARCHAR NOT NULL,
    later_train_id VARCHAR NOT NULL,
    leaves_id VARCHAR NOT NULL,
    published_min INTEGER NOT NULL,
    least_min INTEGER NOT NULL,
    most_min INTEGER
);

CREATE TABLE curated.families (
    derivation_id INTEGER NOT NULL,
    train_id VARCHAR NOT NULL,
    family_no INTEGER NOT NULL,
    interval_min INTEGER NOT NULL
);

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
