-- Each line and scenario month by month: the latest run of the month's newest snapshot.
-- month: The snapshot's month, as YYYY-MM; its whole name if that is not a date.
-- trains_change: Trains, against the month before that has a run.
-- saved_change_min: The saving, against that month.
CREATE OR REPLACE VIEW results.monthly_trend AS
SELECT
    line, scenario, month, snapshot, run_id, trains,
    trains - lag(trains) OVER months AS trains_change,
    published_objective, objective, gap_percent, gain_percent,
    published_travel_min, optimised_travel_min, saved_min,
    saved_min - lag(saved_min) OVER months AS saved_change_min,
    changes, change_count, changed_trains,
    published_passenger_min, optimised_passenger_min, demand,
    published_mean_lateness_min, optimised_mean_lateness_min, gap_is_meaningful
FROM (
    SELECT *, regexp_replace(snapshot, '^(\d{4}-\d\d).*', '\1') AS month
    FROM results.run_summary
    WHERE sweep_id IS NULL
    QUALIFY row_number() OVER (
        PARTITION BY line, scenario, month ORDER BY snapshot DESC, finished_at DESC, run_id DESC
    ) = 1
) AS monthly
WINDOW months AS (PARTITION BY line, scenario ORDER BY month);
