"""An invented hourly line, and generated records of how its trains and others ran."""

import random
from datetime import date, timedelta
from itertools import combinations

import polars as pl

from stopwise.derive.rules.recorded import with_recorded_days
from stopwise.model.problem import Demand, Problem, Station, Train, TrainClass
from stopwise.model.rules import Rules

NAMES = "Alder", "Birch", "Cedar", "Damson", "Elm"
LEG, DWELL = 10, 1


def hourly_line(trains=6, interval=60, **rules):
    """Every train stops everywhere and must leave on time, so only its legs can change."""
    step, last = LEG + DWELL, len(NAMES) - 1
    planned, demand = [], []
    for n in range(trains):
        start = 360 + interval * n
        times = [(start + step * k - DWELL, start + step * k) for k in range(len(NAMES))]
        planned.append(
            Train(
                id=f"T{n}",
                train_class="all",
                origin=0,
                destination=last,
                departure=start,
                min_stops=len(NAMES),
                max_stops=len(NAMES),
                published_stops=tuple(range(len(NAMES))),
                published_times=((None, start), *times[1:-1], (times[-1][0], None)),
            )
        )
        for m, other in combinations(range(len(NAMES)), 2):
            demand.append(Demand(m, other, times[m][1] - 30, times[m][1] + 30, 60))
    usual = {"start_extra": 0, "stop_extra": 0, "departure_headway": 3, "arrival_headway": 3}
    usual |= {"max_shift": 0, "weight_time_and_stops": 0.8, "weight_deviation": 0.2}
    usual |= {"weight_passenger": 0.008, "no_worse": True, "min_gain": 0.5}
    return Problem(
        rules=Rules(**usual | rules),
        stations=tuple(
            Station(id=name, mandatory=True, min_service=0, max_service=99) for name in NAMES
        ),
        classes={
            "all": TrainClass(min_dwell=1, max_dwell=5, run=(LEG,) * last, max_slack=(2,) * last)
        },
        trains=tuple(planned),
        demand=tuple(demand),
    )


def generated_records(problem, days, overrun, start=lambda day, train: 0):
    """Trains run alone, and wait for their times. `overrun(day, train, leg)` is in minutes."""
    rows = []
    for day in range(days):
        for train in problem.trains:
            late, on = start(day, train.id), date(2026, 3, 2) + timedelta(day)
            stops = [m for m in train.route if m in train.published_stops]
            rows.append((on, train.id, problem.stations[stops[0]].id, None, late))
            for leg, m in enumerate(stops[1:]):
                arrives = late + overrun(day, train.id, leg)
                late = None if m == stops[-1] else max(arrives, 0)
                rows.append((on, train.id, problem.stations[m].id, arrives, late))
    schema = {"date": pl.Date, "train_id": pl.String, "station_id": pl.String}
    schema |= {"arrival_delay_min": pl.Float32, "departure_delay_min": pl.Float32}
    return pl.DataFrame(rows, schema, orient="row")


def on_records(problem, records, lateness_weight=None):
    planned, warnings = with_recorded_days(problem, records, lateness_weight)
    assert warnings == []
    return planned


def tight_and_loose(trains=("T2",), seed=0, days=range(999)):
    """On these days, these trains need 3 min more to Birch and 3 less to Elm. All have noise."""
    rng = random.Random(seed)

    def overrun(day, train, leg):
        planted = {0: 3, 3: -3}.get(leg, 0) if train in trains and day in days else 0
        return planted + (rng.random() < 0.1)

    return overrun


def messy(problem, seed, days=12):
    """Return the problem on rough records: late starts, seconds, gaps and missing runs."""
    rng = random.Random(seed)
    usual = {(t.id, leg): rng.randint(-1, 2) for t in problem.trains for leg in range(len(t.route))}
    records = generated_records(
        problem,
        days,
        lambda day, train, leg: usual[train, leg] + rng.choice([0, 0, 0, 0.25, 1, 4]),
        lambda day, train: rng.choice([-1, 0, 0, 0, 2, 15]),
    )
    lost = pl.struct("date", "train_id").hash(seed) % 9 == 0
    return on_records(problem, records.filter(~lost).sample(fraction=0.9, seed=seed))
