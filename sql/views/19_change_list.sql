-- A run's changes in order of rank. The first k, for any k, keep every rule but no_worse. A gain is
-- what the change takes off a figure once those before it are made; a negative one is a loss.
-- rank: The change's place in the list, from 1.
-- trains: The trains that must change together.
-- description: What to do, in words.
-- objective_gain: Objective gained. The gains add up to published minus optimised.
-- travel_gain_min: Travel time gained.
-- passenger_gain_min: Passenger minutes gained; NULL without demand.
-- knock_on_gain_min: Knock-on delay gained, per simulated day.
-- lateness_gain_min: Mean lateness gained.
-- days: Days simulated for these two. If fewer than in results.stress, they are estimates that add up to its figures.
-- changed_trains: Trains changed if the list ends here.
-- objective: The objective if the list ends here.
-- travel_min: The travel time then.
-- passenger_min: The passenger minutes then.
-- knock_on_min: The knock-on delay then.
-- mean_lateness_min: The mean lateness then.
-- worse_on: Those of the four figures that are then worse than published; NULL if none is.
-- id: The change's key, the same in any run that finds it again; NULL in runs stored by 0.2.0.
-- reason: Why to make it, from its figures; NULL in those runs too.
-- needs: The ids of the earlier changes that it depends on; NULL in those runs too.
-- passenger_gain_range: The least and the most passenger minutes that it gains under the demand variants; NULL in those runs, and without demand.
-- gaining_variants: The number of those variants under which it gains.
-- delays: What the delay gains rest on: 'assumed delays', or the held-back 'recorded days'.
-- felt_gain_min: Passenger minutes with lateness gained; NULL unless lateness_weight is set.
-- planned_objective_gain: With records, the gain on the planning days. On the held-back days a single change may lose by chance.
CREATE OR REPLACE VIEW results.change_list AS
SELECT
    run_id, rank, members.trains, description, objective_gain,
    travel_gain_min, passenger_gain_min, changes.demand, knock_on_gain_min, lateness_gain_min, days,
    (sum(len(members.trains)) OVER so_far)::INTEGER AS changed_trains,
    round(objective - sum(objective_gain) OVER so_far, 4) AS objective,
    (travel_min - sum(travel_gain_min) OVER so_far)::INTEGER AS travel_min,
    round(passenger_min - sum(passenger_gain_min) OVER so_far, 4) AS passenger_min,
    round(knock_on_min - sum(knock_on_gain_min) OVER so_far, 4) AS knock_on_min,
    round(mean_lateness_min - sum(lateness_gain_min) OVER so_far, 4) AS mean_lateness_min,
    worse_on, id, reason,
    CASE WHEN needs = '' THEN []::VARCHAR[] ELSE string_split(needs, ' ') END AS needs,
    CASE WHEN gaining_variants IS NOT NULL
        THEN [least_passenger_gain_min, most_passenger_gain_min] END AS passenger_gain_range,
    gaining_variants, changes.delays, felt_gain_min, planned_objective_gain
FROM results.run_changes AS changes
JOIN (
    SELECT run_id, rank, list(train_id ORDER BY train_order) AS trains
    FROM results.changed_trains JOIN results.run_trains USING (run_id, train_id)
    GROUP BY run_id, rank
) AS members USING (run_id, rank)
JOIN results.totals USING (run_id)
WHERE timetable = 'published'
WINDOW so_far AS (PARTITION BY run_id ORDER BY rank);
