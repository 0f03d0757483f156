"""Adds the recorded days to a problem, with the running times and dwells that they prove."""

from collections import defaultdict
from dataclasses import replace
from itertools import pairwise
from math import ceil
from typing import NamedTuple

import numpy as np
import polars as pl

from stopwise.arrays import ProblemArrays
from stopwise.delays.events import Events
from stopwise.delays.own_delays import needed_dwells
from stopwise.model.problem import Problem, Train
from stopwise.model.recorded import FEWEST_DAYS, RecordedDays, Singles, day_as_text

LATENESS_WEIGHT = 3.0  # with records, unless line.toml gives another
_QUICK_SHARE = 0.2  # a leg may be planned as quickly as this share of days ran it
_SLOW_SHARE = 0.8  # and as slowly as this share of days needed
_FEWEST_RUNS = 10  # of a leg; a train with fewer joins those of its like


class _Leg(NamedTuple):
    """A train's way from one published stop to the next, by their places on its route."""

    start: int
    end: int
    published: int
    taken: Singles  # the minutes that it really took on the planning days


def with_recorded_days(
    problem: Problem, records: pl.DataFrame, lateness_weight: float | None
) -> tuple[Problem, list[str]]:
    """Return the problem planned on these records, and warnings if they cannot be used.

    `records` has a row for each `date`, `train_id` and `station_id`, with `arrival_delay_min` and
    `departure_delay_min`.
    """
    days = records["date"].n_unique()
    if days < FEWEST_DAYS:
        return problem, [
            f"Delays are assumed, since the records hold {days} days like the planned one, and "
            f"planning on them takes {FEWEST_DAYS}. Add more with `stopwise add-actuals`."
        ]
    if not problem.has_published_paths:
        return problem, [
            "Delays are assumed, since records can only be replayed from the published paths. "
            "Set published_paths = true in line.toml."
        ]
    recorded = _recorded_days(problem, records)
    weight = LATENESS_WEIGHT if lateness_weight is None else lateness_weight
    problem = replace(problem.with_rules(lateness_weight=weight), recorded=recorded)
    return _with_needed_dwells(_with_real_running_times(problem)), []


def _stop_places(train: Train) -> list[int]:
    return [k for k, m in enumerate(train.route) if m in (train.published_stops or ())]


def _times(train: Train) -> list[int]:
    """Return the published departures and arrivals at a train's stops, in order."""
    times = (time for k in _stop_places(train) for time in (train.published_times or ())[k])
    return [time for time in times if time is not None]


def _recorded_days(problem: Problem, records: pl.DataFrame) -> RecordedDays:
    dates = records["date"].unique().sort()
    stops = pl.DataFrame(
        [
            (train.id, problem.stations[train.route[k]].id, place)
            for train in problem.trains
            for place, k in enumerate(_stop_places(train))
        ],
        {"train_id": pl.String, "station_id": pl.String, "place": pl.Int64},
        orient="row",
    )
    rows = records.with_columns(day=pl.col("date").rank("dense") - 1)
    by_train = rows.join(stops, on=("train_id", "station_id")).partition_by(
        "train_id", as_dict=True
    )
    delays = {}
    for train in problem.trains:
        if (own := by_train.get((train.id,))) is not None:
            late = np.full((len(dates), len(_stop_places(train)), 2), np.nan)
            both = own.select("arrival_delay_min", "departure_delay_min").to_numpy()
            late[own["day"].to_numpy(), own["place"].to_numpy()] = both
            delays[train.id] = tuple(
                map(day_as_text, late.reshape(len(dates), -1)[:, 1:-1].tolist())
            )
    return RecordedDays(dates=tuple(day.isoformat() for day in dates), delays=delays)


def _real_times(problem: Problem, train: Train) -> Singles:
    """Return a train's real departures and arrivals on the planning days, with NaN for gaps."""
    recorded, times = problem.recorded, np.array(_times(train), np.float32)[:, None]
    assert recorded is not None
    late = recorded.minutes_late.get(train.id)
    return times[:, :0] if late is None else times + late[:, recorded.planning]


def _with_real_running_times(problem: Problem) -> Problem:
    """Let each leg be planned as quickly as a good share of days ran it, or as slowly as most."""
    legs: list[list[_Leg]] = []
    alike: dict[object, list[Singles]] = defaultdict(list)

    def kind(train: Train, leg: _Leg) -> object:
        return train.train_class, train.route[leg.start : leg.end + 1], leg.published

    for train in problem.trains:
        taken, published = np.diff(_real_times(problem, train), axis=0), np.diff(_times(train))
        legs.append([])
        for k, ends in enumerate(pairwise(_stop_places(train))):
            leg = _Leg(*ends, int(published[2 * k]), taken[2 * k][~np.isnan(taken[2 * k])])
            legs[-1].append(leg)
            alike[kind(train, leg)].append(leg.taken)

    trains = []
    for train, own in zip(problem.trains, legs, strict=True):
        run, slack = list(train.run), list(train.max_slack)
        for leg in () if train.fixed else own:
            taken = leg.taken
            if len(taken) < _FEWEST_RUNS:
                taken = np.concatenate(alike[kind(train, leg)])
            if len(taken) >= _FEWEST_RUNS:
                _widen(run, slack, leg, taken, problem)
        trains.append(replace(train, run=tuple(run), max_slack=tuple(slack)))
    return replace(problem, trains=tuple(trains))


def _widen(run: list[int], slack: list[int], leg: _Leg, taken: Singles, problem: Problem) -> None:
    """Change the leg's sections in `run` and `slack`, so that they span what it really took."""
    shares = np.quantile(taken, [_QUICK_SHARE, _SLOW_SHARE], method="higher").round(2)
    quickest, slowest = max(ceil(shares[0]), 1), ceil(shares[1])
    sections, extras = (
        range(leg.start, leg.end),
        problem.rules.start_extra + problem.rules.stop_extra,
    )
    first = {k: max(run[k], 1) for k in sections}
    # Each minute comes off, or goes to, the section that has so far changed least for its length.
    for _ in range(sum(run[k] for k in sections) + extras - quickest):
        k = max(sections, key=lambda k: (run[k] - 1) / first[k])
        if run[k] > 1 or (run[k] and extras):
            run[k], slack[k] = run[k] - 1, slack[k] + 1
    for _ in range(slowest - extras - sum(run[k] + slack[k] for k in sections)):
        slack[min(sections, key=lambda k: (run[k] + slack[k] + 1) / first[k])] += 1


def _with_needed_dwells(problem: Problem) -> Problem:
    """Raise each station's least dwell to the median of trains that came too late to wait."""
    stations = list(problem.stations)
    for m, minutes in needed_dwells(Events(ProblemArrays.of(problem))).items():
        if ceil(minutes) > (stations[m].min_dwell or 0):
            stations[m] = replace(stations[m], min_dwell=ceil(minutes))
    return replace(problem, stations=tuple(stations))
