-- One row per run: published against optimised on the four figures, where the minutes come from,
-- and the gap.
-- gain_percent: The objective saved, as a share of the published one.
-- averaging_min: Minutes of the saving that are slack, averaged away by the fitted running times.
-- retiming_min: Minutes of the saving that come from re-timing the published stops.
-- changing_stops_min: Minutes of the saving that come from changing stops.
-- split_estimated: If true, retiming_min is only an upper limit and changing_stops_min a lower one.
-- free_saved_min: The saving if through trains were not held; NULL if none is.
-- knock_on_min: Minutes a day that trains are held behind late ones, in the simulation.
-- punctual_share: The share of calls that are punctual, in the simulation.
-- passenger_hours: Hours waiting and riding, of the trips that have a train in both timetables.
-- passenger_min: Riding and displacement of all trips; NULL without demand in the problem.
-- mean_lateness_min: The mean delay of an arrival at a stop, in the simulation.
-- passenger_gain_range: The least and the most passenger minutes gained, over results.demand_variants.
-- journey_min: The minutes of all trips that have a journey, with changes of train; NULL without demand.
-- no_journey_trips: Trips that have no journey. They add no minutes, so compare those only if these are equal.
-- delays: What the delay figures rest on: 'assumed delays', or the held-back 'recorded days'.
-- felt_min: Passenger minutes with the trips' weighted lateness; NULL unless lateness_weight is set.
CREATE OR REPLACE VIEW results.run_summary AS
SELECT
    run_id, line, snapshot, scenario, sweep_id, service_day, finished_at, trains,
    published_objective, objective, bound,
    round(100 * (objective - bound) / nullif(objective, 0), 3) AS gap_percent,
    round(100 * (published_objective - objective) / nullif(published_objective, 0), 3)
        AS gain_percent,
    published_travel_min, travel_min AS optimised_travel_min,
    published_travel_min - travel_min AS saved_min,
    averaging_min, retiming_min, changing_stops_min, split_estimated, free_saved_min,
    published_stops, stops AS optimised_stops,
    published_dwell_min, dwell_min AS optimised_dwell_min,
    deviation_min, changes,
    published_knock_on_min, optimised_knock_on_min,
    published_punctual_share, optimised_punctual_share,
    published_passenger_hours, optimised_passenger_hours,
    engine, seconds, note,
    published_passenger_min, passenger_min AS optimised_passenger_min, demand,
    published_mean_lateness_min, mean_lateness_min AS optimised_mean_lateness_min,
    change_count, changed_trains, inherited_conflicts, minimised, gap_is_meaningful,
    passenger_gain_range,
    published_journey_min, journey_min AS optimised_journey_min,
    published_no_journey_trips, no_journey_trips AS optimised_no_journey_trips,
    delays, published_felt_min, felt_min AS optimised_felt_min
FROM results.runs
LEFT JOIN (
    SELECT run_id, [min(passenger_gain_min), max(passenger_gain_min)] AS passenger_gain_range
    FROM results.demand_variants GROUP BY run_id
) AS variants USING (run_id)
LEFT JOIN (
    SELECT
        run_id,
        max(saved_min) FILTER (part = 'averaging') AS averaging_min,
        max(saved_min) FILTER (part = 'retiming') AS retiming_min,
        max(saved_min) FILTER (part = 'stops') AS changing_stops_min,
        bool_or(estimated) AS split_estimated
    FROM results.savings GROUP BY run_id
) AS parts USING (run_id)
LEFT JOIN (
    SELECT run_id, saved_min AS free_saved_min FROM results.boundaries WHERE boundaries = 'free'
) AS unheld USING (run_id)
LEFT JOIN (
    SELECT
        run_id,
        max(knock_on_min) FILTER (timetable = 'published') AS published_knock_on_min,
        max(knock_on_min) FILTER (timetable = 'optimised') AS optimised_knock_on_min,
        max(punctual_share) FILTER (timetable = 'published') AS published_punctual_share,
        max(punctual_share) FILTER (timetable = 'optimised') AS optimised_punctual_share
    FROM results.stress GROUP BY run_id
) AS stressed USING (run_id)
LEFT JOIN (
    SELECT
        run_id,
        sum(compared_hours) FILTER (timetable = 'published') AS published_passenger_hours,
        sum(compared_hours) FILTER (timetable = 'optimised') AS optimised_passenger_hours
    FROM results.passengers GROUP BY run_id
) AS trips USING (run_id);
