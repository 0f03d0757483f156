"""Finds which passengers gain and which lose, by pair of stations and by hour."""

from collections.abc import Iterable
from itertools import combinations
from typing import NamedTuple

import numpy as np
import polars as pl

from stopwise.arrays import ProblemArrays
from stopwise.evaluation.figures import demand_kind
from stopwise.model.plan import Floats, Plan
from stopwise.passengers.minutes import DemandProfile
from stopwise.schema.analysis import DISPLACEMENT, HOUR_PASSENGERS, PAIR_PASSENGERS
from stopwise.schema.columns import frame_of

OTHER_WEIGHTS = 0.5, 1.5
_SAME = 1e-6  # minutes


class PairEffect(NamedTuple):
    """What a change does to the trips between two stations, in trips and passenger minutes."""

    origin: int
    destination: int
    gaining_trips: float
    gain_min: float
    losing_trips: float
    loss_min: float

    @property
    def net_gain_min(self) -> float:
        return self.gain_min - self.loss_min


def passenger_tables(arrays: ProblemArrays, before: Plan, after: Plan) -> dict[str, pl.DataFrame]:
    """Return the tables of passenger minutes by name. They are empty without demand."""
    problem = arrays.problem
    kind, own = demand_kind(problem), problem.rules.displacement_weight
    changed = np.flatnonzero(after.differs_from(before)).tolist()
    touched = touched_pairs(arrays, before, after, changed)
    totals = {weight: np.zeros(2) for weight in sorted({own, *OTHER_WEIGHTS}) if kind}
    pairs, hours = [], []
    for profile in arrays.demand:
        ids = [problem.stations[m].id for m in profile[:2]]
        for weight, total in totals.items():
            was = now = minutes_by_wish(arrays, before, profile, weight)
            if profile[:2] in touched:
                now = minutes_by_wish(arrays, after, profile, weight)
            total += (sums := (was.sum(), now.sum()))
            if weight == own:
                pairs.append((*ids, *np.round([profile.trips.sum(), *sums], 6).tolist(), kind))
                if now is not was:
                    hours += [(*ids, *row, kind) for row in _hours_that_differ(profile, was, now)]
    weighed = [(weight, *total.round(6).tolist(), kind) for weight, total in totals.items()]
    rows = {PAIR_PASSENGERS: pairs, HOUR_PASSENGERS: hours, DISPLACEMENT: weighed}
    return {table.name: frame_of(table, each) for table, each in rows.items()}


def pair_effects(
    arrays: ProblemArrays, before: Plan, after: Plan, trains: Iterable[int]
) -> list[PairEffect]:
    """Return each pair whose trips gain or lose, the greatest net gain first.

    The two plans differ only in `trains`.
    """
    touched, effects = touched_pairs(arrays, before, after, trains), []
    for profile in (each for each in arrays.demand if each[:2] in touched):
        saved = minutes_by_wish(arrays, before, profile) - minutes_by_wish(arrays, after, profile)
        gains, loses = saved > _SAME * profile.trips, saved < -_SAME * profile.trips
        if gains.any() or loses.any():
            sums = profile.trips[gains], saved[gains], profile.trips[loses], -saved[loses]
            effects.append(PairEffect(*profile[:2], *(float(each.sum()) for each in sums)))
    return sorted(effects, key=lambda effect: -round(effect.net_gain_min, 6))


def minutes_by_wish(
    arrays: ProblemArrays, plan: Plan, profile: DemandProfile, weight: float | None = None
) -> Floats:
    """Return the passenger minutes of the pair's trips, by the minute at which they wish to leave.

    Without a direct train they count nothing.
    """
    each = arrays.minutes_per_trip(plan, profile, weight)
    return each * profile.trips if each[0] < np.inf else np.zeros_like(each)


def touched_pairs(
    arrays: ProblemArrays, before: Plan, after: Plan, trains: Iterable[int]
) -> set[tuple[int, int]]:
    """Return the pairs of stations between which one of these trains' journeys has changed."""
    touched: set[tuple[int, int]] = set()
    for i in trains:
        route = arrays.routes[i]
        calls = route[before.stops[i, route] | after.stops[i, route]].tolist()
        restopped = before.stops[i] != after.stops[i]
        leaves = (restopped | (before.departure[i] != after.departure[i])).tolist()
        arrives = (restopped | (before.arrival[i] != after.arrival[i])).tolist()
        touched.update((m, n) for m, n in combinations(calls, 2) if leaves[m] or arrives[n])
    return touched


def _hours_that_differ(profile: DemandProfile, was: Floats, now: Floats) -> list[tuple]:
    hour = (profile.first + np.arange(len(was))) // 60
    sums = np.array([np.bincount(hour, each) for each in (profile.trips, was, now)])
    differ = np.flatnonzero(np.abs(sums[1] - sums[2]) > _SAME)
    return list(zip(differ.tolist(), *sums[:, differ].round(6).tolist(), strict=True))
