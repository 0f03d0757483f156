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
