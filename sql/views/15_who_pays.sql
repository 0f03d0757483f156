-- What gets worse: stations and pairs that lose trains, and waits and journeys that get longer.
-- kind: 'station trains', 'station wait', 'pair trains', 'fastest journey', 'mean journey' or 'train journey'.
-- train_id: The slower train; NULL for the other kinds.
-- origin: The station, or the first of the pair.
-- destination: The last station of the pair or train; NULL for a station.
-- published: The figure in the published timetable.
-- optimised: The figure in the optimised timetable.
-- loss: By how much it is worse; above 0.
-- unit: 'trains' or 'min'.
CREATE OR REPLACE VIEW results.who_pays AS
SELECT
    run_id, kind, train_id, origin, destination, published, optimised,
    round(abs(optimised - published), 2) AS loss, unit
FROM (
    SELECT
        run_id, 'station trains' AS kind, NULL::VARCHAR AS train_id, station_name AS origin,
        NULL::VARCHAR AS destination, published_trains::DOUBLE AS published,
        optimised_trains::DOUBLE AS optimised, 'trains' AS unit
    FROM results.station_service
    UNION ALL
    SELECT
        run_id, 'station wait', NULL, station_name, NULL,
        published_longest_wait_min, optimised_longest_wait_min, 'min'
    FROM results.station_service
    UNION ALL
    SELECT
        run_id, 'pair trains', NULL, origin, destination,
        published_trains, optimised_trains, 'trains'
    FROM results.pair_service
    UNION ALL
    SELECT
        run_id, 'fastest journey', NULL, origin, destination,
        published_fastest_min, optimised_fastest_min, 'min'
    FROM results.pair_service
    UNION ALL
    SELECT
        run_id, 'mean journey', NULL, origin, destination,
        published_mean_min, optimised_mean_min, 'min'
    FROM results.pair_service
    UNION ALL
    SELECT
        run_id, 'train journey', train_id, origin, destination,
        published_travel_min, optimised_travel_min, 'min'
    FROM results.departures
) AS figures
WHERE CASE unit WHEN 'trains' THEN optimised < published ELSE optimised > published END;
