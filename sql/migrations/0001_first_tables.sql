-- Format 1. A released migration never changes: add a file with the next number.

CREATE SCHEMA IF NOT EXISTS raw;
CREATE SCHEMA IF NOT EXISTS curated;
CREATE SCHEMA IF NOT EXISTS results;

CREATE TABLE raw.snapshots (
    snapshot_id INTEGER NOT NULL,
    line VARCHAR NOT NULL,
    snapshot VARCHAR NOT NULL,
    snapshot_version INTEGER NOT NULL,
    source_id INTEGER NOT NULL,
    content_hash VARCHAR NOT NULL,
    rows_hash VARCHAR NOT NULL,
    stored_at TIMESTAMP NOT NULL
);

CREATE TABLE raw.files (
    source_id INTEGER NOT NULL,
    file VARCHAR NOT NULL,
    file_hash VARCHAR NOT NULL,
    size_bytes BIGINT NOT NULL,
    format VARCHAR,
    encoding VARCHAR,
    row_count INTEGER NOT NULL,
    note VARCHAR
);

CREATE TABLE raw.rows (
    source_id INTEGER NOT NULL,
    row_id INTEGER NOT NULL,
    file VARCHAR NOT NULL,
    sheet VARCHAR,
    position INTEGER NOT NULL,
    file_hash VARCHAR NOT NULL,
    content VARCHAR NOT NULL
);

CREATE TABLE raw.other_rows (
    source_id INTEGER NOT NULL,
    file VARCHAR NOT NULL,
    sheet VARCHAR,
    position INTEGER NOT NULL,
    file_hash VARCHAR NOT NULL,
    content VARCHAR NOT NULL
);

CREATE TABLE curated.derivations (
    derivation_id INTEGER NOT NULL,
    snapshot_id INTEGER NOT NULL,
    rows_hash VARCHAR NOT NULL,
    stored_at TIMESTAMP NOT NULL
);

CREATE TABLE curated.stations (
    derivation_id INTEGER NOT NULL,
    station_id VARCHAR NOT NULL,
    position INTEGER NOT NULL,
    station_name VARCHAR NOT NULL,
    distance_km DOUBLE,
    latitude DOUBLE,
    longitude DOUBLE
);

CREATE TABLE curated.calls (
    derivation_id INTEGER NOT NULL,
    train_id VARCHAR NOT NULL,
    stop_no INTEGER NOT NULL,
    station_id VARCHAR NOT NULL,
    position INTEGER NOT NULL,
    arrival_min INTEGER,
    departure_min INTEGER,
    dwell_min INTEGER,
    row_id INTEGER NOT NULL
);

CREATE TABLE curated.trains (
    derivation_id INTEGER NOT NULL,
    train_id VARCHAR NOT NULL,
    train_class VARCHAR NOT NULL,
    train_type VARCHAR NOT NULL,
    origin_id VARCHAR NOT NULL,
    destination_id VARCHAR NOT NULL,
    departure_min INTEGER NOT NULL,
    arrival_min INTEGER NOT NULL,
    stops INTEGER NOT NULL,
    travel_min INTEGER NOT NULL,
    dwell_min INTEGER NOT NULL,
    comes_from VARCHAR,
    goes_to VARCHAR,
    other_numbers VARCHAR
);

CREATE TABLE curated.train_types (
    derivation_id INTEGER NOT NULL,
    train_type VARCHAR NOT NULL,
    train_class VARCHAR NOT NULL,
    origin_id VARCHAR NOT NULL,
    destination_id VARCHAR NOT NULL,
    trains INTEGER NOT NULL,
    fewest_stops INTEGER NOT NULL,
    most_stops INTEGER NOT NULL
);

CREATE TABLE curated.running_times (
    derivation_id INTEGER NOT NULL,
    train_class VARCHAR NOT NULL,
    section INTEGER NOT NULL,
    from_id VARCHAR NOT NULL,
    to_id VARCHAR NOT NULL,
    run_min INTEGER NOT NULL,
    fitted_min INTEGER NOT NULL,
    slack_min INTEGER NOT NULL
);

CREATE TABLE curated.stop_counts (
    derivation_id INTEGER NOT NULL,
    station_id VARCHAR NOT NULL,
    reaching_trains INTEGER NOT NULL,
    stopping_trains INTEGER NOT NULL
);

CREATE TABLE curated.node_levels (
    derivation_id INTEGER NOT NULL,
    station_id VARCHAR NOT NULL,
    relevance DOUBLE NOT NULL,
    level INTEGER NOT NULL
);

CREATE TABLE curated.accessibility (
    derivation_id INTEGER NOT NULL,
    origin_id VARCHAR NOT NULL,
    destination_id VARCHAR NOT NULL,
    direct_trains INTEGER NOT NULL
);

CREATE TABLE curated.level_accessibility (
    derivation_id INTEGER NOT NULL,
    level_a INTEGER NOT NULL,
    level_b INTEGER NOT NULL,
    direct_trains INTEGER NOT NULL
);

CREATE TABLE curated.row_fates (
    derivation_id INTEGER NOT NULL,
    row_id INTEGER NOT NULL,
    fate VARCHAR NOT NULL,
    reason VARCHAR
);

CREATE TABLE curated.rejected_rows (
    derivation_id INTEGER NOT NULL,
    row_id INTEGER NOT NULL,
    train_id VARCHAR,
    station_name VARCHAR,
    reason VARCHAR NOT NULL,
    detail VARCHAR NOT NULL
);

CREATE TABLE curated.published_faults (
    derivation_id INTEGER NOT NULL,
    fault_no INTEGER NOT NULL,
    rule VARCHAR NOT NULL,
    message VARCHAR NOT NULL
);

CREATE TABLE curated.demand (
    derivation_id INTEGER NOT NULL,
    demand_row INTEGER NOT NULL,
    origin_id VARCHAR NOT NULL,
    destination_id VARCHAR NOT NULL,
    from_min INTEGER NOT NULL,
    to_min INTEGER NOT NULL,
    trips DOUBLE NOT NULL
);

CREATE TABLE curated.published_times (
    derivation_id INTEGER NOT NULL,
    train_id VARCHAR NOT NULL,
    position INTEGER NOT NULL,
    stops BOOLEAN NOT NULL,
    arrival_min INTEGER,
    departure_min INTEGER
);

CREATE TABLE results.runs (
    run_id INTEGER NOT NULL,
    run_key VARCHAR NOT NULL,
    line VARCHAR NOT NULL,
    snapshot VARCHAR NOT NULL,
    scenario VARCHAR,
    finished_at TIMESTAMP NOT NULL,
    flow_run_id VARCHAR,
    version VARCHAR NOT NULL,
    snapshot_id INTEGER NOT NULL,
    derivation_id INTEGER NOT NULL,
    sweep_id VARCHAR,
    sweep_setting VARCHAR,
    sweep_value DOUBLE,
    service_day DATE,
    note VARCHAR,
    snapshot_hash VARCHAR NOT NULL,
    fingerprint VARCHAR NOT NULL,
    trains INTEGER NOT NULL,
    objective DOUBLE NOT NULL,
    bound DOUBLE NOT NULL,
    stops_bound INTEGER NOT NULL,
    travel_min INTEGER NOT NULL,
    stops INTEGER NOT NULL,
    dwell_min INTEGER NOT NULL,
    extra_min INTEGER NOT NULL,
    deviation_min INTEGER NOT NULL,
    overtakes INTEGER NOT NULL,
    changes INTEGER NOT NULL,
    stop_costs DOUBLE NOT NULL,
    published_objective DOUBLE NOT NULL,
    published_travel_min INTEGER NOT NULL,
    published_stops INTEGER NOT NULL,
    published_dwell_min INTEGER NOT NULL,
    published_extra_min INTEGER NOT NULL,
    published_deviation_min INTEGER NOT NULL,
    published_overtakes INTEGER NOT NULL,
    engine VARCHAR NOT NULL,
    seed BIGINT NOT NULL,
    threads INTEGER NOT NULL,
    moves BIGINT NOT NULL,
    seconds DOUBLE NOT NULL,
    interrupted BOOLEAN NOT NULL
);

CREATE TABLE results.run_inputs (
    run_id INTEGER NOT NULL,
    settings_json VARCHAR NOT NULL,
    problem_json VARCHAR NOT NULL
);

CREATE TABLE results.run_rules (
    run_id INTEGER NOT NULL,
    start_extra_min INTEGER NOT NULL,
    stop_extra_min INTEGER NOT NULL,
    departure_headway_min INTEGER NOT NULL,
    arrival_headway_min INTEGER NOT NULL,
    max_shift_min INTEGER NOT NULL,
    weight_time_and_stops DOUBLE NOT NULL,
    weight_deviation DOUBLE NOT NULL,
    weight_change DOUBLE NOT NULL,
    buffer_min INTEGER NOT NULL
);

CREATE TABLE results.run_stations (
    run_id INTEGER NOT NULL,
    position INTEGER NOT NULL,
    station_id VARCHAR NOT NULL,
    station_name VARCHAR NOT NULL,
    mandatory BOOLEAN NOT NULL,
    min_service INTEGER NOT NULL,
    max_service INTEGER NOT NULL,
    min_dwell_min INTEGER,
    tracks INTEGER,
    max_wait_min INTEGER,
    first_by_min INTEGER,
    last_from_min INTEGER
);

CREATE TABLE results.run_trains (
    run_id INTEGER NOT NULL,
    train_id VARCHAR NOT NULL,
    train_order INTEGER NOT NULL,
    train_class VARCHAR NOT NULL,
    origin_position INTEGER NOT NULL,
    destination_position INTEGER NOT NULL,
    expected_departure_min INTEGER NOT NULL,
    slot_min INTEGER,
    min_stops INTEGER NOT NULL,
    max_stops INTEGER NOT NULL,
    fixed_stops BOOLEAN NOT NULL,
    depart_from_min INTEGER,
    depart_by_min INTEGER,
    arrive_from_min INTEGER,
    arrive_by_min INTEGER
);

CREATE TABLE results.run_pair_minimums (
    run_id INTEGER NOT NULL,
    origin_position INTEGER NOT NULL,
    destination_position INTEGER NOT NULL,
    min_trains INTEGER NOT NULL,
    from_min INTEGER,
    to_min INTEGER
);

CREATE TABLE results.run_calls (
    run_id INTEGER NOT NULL,
    train_id VARCHAR NOT NULL,
    position INTEGER NOT NULL,
    stops BOOLEAN NOT NULL,
    arrival_min INTEGER,
    departure_min INTEGER
);

CREATE TABLE results.run_pairs (
    run_id INTEGER NOT NULL,
    origin_position INTEGER NOT NULL,
    destination_position INTEGER NOT NULL,
    published_trains INTEGER NOT NULL,
    optimised_trains INTEGER NOT NULL,
    published_fastest_min INTEGER,
    optimised_fastest_min INTEGER,
    published_mean_min DOUBLE,
    optimised_mean_min DOUBLE
);

CREATE TABLE results.run_stages (
    run_id INTEGER NOT NULL,
    step INTEGER NOT NULL,
    stage VARCHAR NOT NULL,
    objective DOUBLE NOT NULL,
    gain DOUBLE NOT NULL,
    seconds DOUBLE NOT NULL
);

CREATE TABLE results.run_progress (
    run_id INTEGER NOT NULL,
    step INTEGER NOT NULL,
    seconds DOUBLE NOT NULL,
    objective DOUBLE NOT NULL
);

CREATE TABLE results.run_messages (
    run_id INTEGER NOT NULL,
    step INTEGER NOT NULL,
    kind VARCHAR NOT NULL,
    message VARCHAR NOT NULL
);

CREATE TABLE results.savings (
    run_id INTEGER NOT NULL,
    step INTEGER NOT NULL,
    part VARCHAR NOT NULL,
    meaning VARCHAR NOT NULL,
    saved_min INTEGER NOT NULL,
    saved_objective DOUBLE NOT NULL,
    estimated BOOLEAN NOT NULL
);

CREATE TABLE results.boundaries (
    run_id INTEGER NOT NULL,
    boundaries VARCHAR NOT NULL,
    held_trains INTEGER NOT NULL,
    travel_min INTEGER NOT NULL,
    objective DOUBLE NOT NULL,
    saved_min INTEGER NOT NULL,
    saved_objective DOUBLE NOT NULL
);

CREATE TABLE results.stress (
    run_id INTEGER NOT NULL,
    timetable VARCHAR NOT NULL,
    days INTEGER NOT NULL,
    late_start_min DOUBLE NOT NULL,
    knock_on_min DOUBLE NOT NULL,
    knock_on_error_min DOUBLE NOT NULL,
    end_delay_min DOUBLE NOT NULL,
    punctual_min DOUBLE NOT NULL,
    punctual_share DOUBLE NOT NULL
);

CREATE TABLE results.passengers (
    run_id INTEGER NOT NULL,
    timetable VARCHAR NOT NULL,
    demand_row INTEGER NOT NULL,
    origin_id VARCHAR NOT NULL,
    destination_id VARCHAR NOT NULL,
    from_min INTEGER NOT NULL,
    to_min INTEGER NOT NULL,
    trips DOUBLE NOT NULL,
    direct_trains INTEGER NOT NULL,
    no_train_trips DOUBLE NOT NULL,
    waiting_hours DOUBLE NOT NULL,
    riding_hours DOUBLE NOT NULL,
    compared_hours DOUBLE NOT NULL
);

CREATE TABLE results.checks (
    run_id INTEGER,
    failed_run_id INTEGER,
    stage VARCHAR NOT NULL,
    table_name VARCHAR NOT NULL,
    rule VARCHAR NOT NULL,
    meaning VARCHAR NOT NULL,
    expectation VARCHAR NOT NULL,
    passed BOOLEAN NOT NULL,
    checked_rows INTEGER NOT NULL,
    failed_rows INTEGER NOT NULL,
    offending_rows VARCHAR,
    cure VARCHAR
);

CREATE TABLE results.failed_runs (
    failed_run_id INTEGER NOT NULL,
    run_key VARCHAR NOT NULL,
    line VARCHAR NOT NULL,
    snapshot VARCHAR NOT NULL,
    scenario VARCHAR,
    finished_at TIMESTAMP NOT NULL,
    flow_run_id VARCHAR,
    version VARCHAR NOT NULL,
    snapshot_id INTEGER NOT NULL,
    derivation_id INTEGER NOT NULL
);

CREATE TABLE results.migrations (
    number INTEGER NOT NULL,
    version VARCHAR NOT NULL,
    applied_at TIMESTAMP NOT NULL
);
