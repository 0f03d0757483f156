-- Records of real running: their files and rows, and their matches to each timetable.

CREATE TABLE raw.actual_files (
    file_id INTEGER NOT NULL,
    line VARCHAR NOT NULL,
    file VARCHAR NOT NULL,
    file_hash VARCHAR NOT NULL,
    read_hash VARCHAR NOT NULL,
    format VARCHAR,
    headers VARCHAR[] NOT NULL,
    row_count INTEGER NOT NULL,
    note VARCHAR,
    stored_at TIMESTAMP NOT NULL
);

CREATE TABLE raw.actual_rows (
    file_id INTEGER NOT NULL,
    position INTEGER NOT NULL,
    cells VARCHAR[] NOT NULL,
    date DATE,
    trip VARCHAR,
    train VARCHAR,
    station VARCHAR,
    sequence INTEGER,
    scheduled_arrival_s INTEGER,
    scheduled_departure_s INTEGER,
    scheduled_time_s INTEGER,
    actual_arrival_s INTEGER,
    actual_departure_s INTEGER,
    actual_time_s INTEGER,
    arrival_delay_s INTEGER,
    departure_delay_s INTEGER,
    delay_s INTEGER,
    reported_s INTEGER,
    stops BOOLEAN NOT NULL,
    cancelled BOOLEAN NOT NULL,
    fault VARCHAR
);

CREATE TABLE curated.actual_matchings (
    line VARCHAR NOT NULL,
    snapshot VARCHAR NOT NULL,
    scenario VARCHAR,
    matching_id INTEGER NOT NULL,
    timetable_hash VARCHAR NOT NULL
);

CREATE TABLE curated.actual_stops (
    matching_id INTEGER NOT NULL,
    train_id VARCHAR NOT NULL,
    stop_no INTEGER NOT NULL,
    station_id VARCHAR NOT NULL,
    station_name VARCHAR NOT NULL,
    arrival_min INTEGER,
    departure_min INTEGER
);

CREATE TABLE curated.actual_days (
    matching_id INTEGER NOT NULL,
    date DATE NOT NULL,
    day_type VARCHAR NOT NULL,
    files_hash VARCHAR NOT NULL,
    row_count INTEGER NOT NULL,
    used_rows INTEGER NOT NULL
);

CREATE TABLE curated.actual_calls (
    matching_id INTEGER NOT NULL,
    date DATE NOT NULL,
    train_id VARCHAR NOT NULL,
    stop_no INTEGER NOT NULL,
    station_id VARCHAR NOT NULL,
    arrival_delay_s INTEGER,
    departure_delay_s INTEGER,
    file_id INTEGER NOT NULL,
    position INTEGER NOT NULL
);

CREATE TABLE curated.actual_unused_rows (
    matching_id INTEGER NOT NULL,
    date DATE NOT NULL,
    file_id INTEGER NOT NULL,
    position INTEGER NOT NULL,
    reason VARCHAR NOT NULL
);
