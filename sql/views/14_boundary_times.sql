-- Each end of a train that joins another line or has a time window, and how far it moved.
-- boundary: 'enters' at the train's first station, or 'leaves' at its last.
-- beyond: The train's next call off the line; NULL if it starts or ends here.
-- time_min: The time at this end, in minutes since midnight.
-- shift_min: The optimised minus the published time.
-- earliest_min: The start of the window that holds it; NULL if it is free.
-- latest_min: The end of that window.
CREATE OR REPLACE VIEW results.boundary_times AS
SELECT *, optimised_time_min - published_time_min AS shift_min
FROM (
    SELECT
        run_id, train_id,
        CASE position WHEN origin_position THEN 'enters' ELSE 'leaves' END AS boundary,
        station_name,
        CASE position WHEN origin_position THEN comes_from ELSE goes_to END AS beyond,
        CASE position WHEN origin_position THEN depart_from_min ELSE arrive_from_min END AS earliest_min,
        CASE position WHEN origin_position THEN depart_by_min ELSE arrive_by_min END AS latest_min,
        coalesce(published_departure_min, published_arrival_min) AS published_time_min,
        coalesce(calls.departure_min, calls.arrival_min) AS optimised_time_min
    FROM results.timetable AS calls
    JOIN results.run_trains USING (run_id, train_id)
    JOIN results.runs USING (run_id)
    LEFT JOIN curated.trains USING (derivation_id, train_id)
    WHERE position IN (origin_position, destination_position)
) AS ends
WHERE beyond IS NOT NULL OR earliest_min IS NOT NULL;
