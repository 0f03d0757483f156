"""The objective, the rules on a single train, and those that refer to the published timetable.

Each function that takes a `Formulation` adds one family of rows or costs to it. α1 is
`weight_time_and_stops`, and α2 is `weight_deviation`.
"""

from collections import defaultdict
from dataclasses import replace
from itertools import pairwise
from math import ceil, floor

import numpy as np

from stopwise.arrays import ProblemArrays
from stopwise.model.errors import InputError
from stopwise.model.plan import NEVER
from stopwise.model.problem import Train
from stopwise.optimiser.backends.model import ONE, Linear, total
from stopwise.optimiser.exact.formulation import Formulation
from stopwise.passengers.minutes import DemandProfile

# The most (train, desired minute) choices in a model. Beyond this, building it takes gigabytes.
MOST_CHOICES = 500_000


def stops_per_train(f: Formulation) -> None:
    """Limit each train's stops (eq. 6): min_stops(i) <= Σm x(i, m) <= max_stops(i)."""
    for i in f.trains:
        stops = total(f.x(i, m) for m in f.route(i))
        f.require(f"stops_{i}", stops, int(f.arrays.min_stops[i]), int(f.arrays.max_stops[i]))


def dwell_times(f: Formulation) -> None:
    """Limit each dwell (eq. 13): min_dwell · x <= d(i, m) − a(i, m) <= max_dwell · x."""
    for i in f.trains:
        for m in f.route(i)[1:-1]:
            dwell, stops = f.d(i, m) - f.a(i, m), f.x(i, m)
            f.require("min_dwell", dwell - int(f.arrays.min_dwell[i, m]) * stops, low=0)
            f.require("max_dwell", dwell - int(f.arrays.max_dwell[i, m]) * stops, high=0)


def stop_times(f: Formulation) -> None:
    """Keep each stop within its station's hours and the train's own limits. If x(i, m) = 1,

        opens <= a(i, m) <= arrive_by,  depart_from <= d(i, m) <= closes

    At a train's two ends, the bounds of the variables already do so.
    """
    arrays = f.arrays
    for name, time, limits, sign, unset in (
        ("opens", f.a, arrays.opens, 1, 0),
        ("arrive_by", f.a, arrays.arrive_by, -1, NEVER),
        ("depart_from", f.d, arrays.depart_from, 1, 0),
        ("closes", f.d, arrays.closes, -1, NEVER),
    ):
        for i, m in np.argwhere((limits != unset) & arrays.intermediate & f.free[:, None]).tolist():
            f.require_if(name, f.x(i, m), sign * (time(i, m) - int(limits[i, m])), 0)


def running_times(f: Formulation) -> None:
    """Give each section its running time, the extras for stops, and any slack (eq. 14).

    0 <= a(i, m+1) − d(i, m) − run − start_extra · x(i, m) − stop_extra · x(i, m+1) <= max_slack

    An unchanged train is let off the minutes by which its published time lies outside these.
    """
    arrays, rules = f.arrays, f.arrays.problem.rules
    quickest, slowest = arrays.extreme_runs
    for i in f.trains:
        unchanged = ONE - f.changed(i)
        for m, n in pairwise(f.route(i)):
            extras = rules.start_extra * f.x(i, m) + rules.stop_extra * f.x(i, n)
            least, most = int(arrays.run[i, m]), int(arrays.run[i, m] + arrays.slack[i, m])
            published = int(quickest[i, m]) - least + int(slowest[i, m]) - most
            f.require("run", f.a(i, n) - f.d(i, m) - extras - published * unchanged, least, most)


def departure_shifts(f: Formulation, expected: dict[int, Linear] | None = None) -> None:
    """Limit and charge each train's shift u(i) from its expected departure e(i) (eq. 18).

    |d(i, origin) − e(i)| <= u(i) <= max_shift, and u(i) costs α2. `expected` gives e(i) where
    trains may exchange slots.
    """
    rules = f.arrays.problem.rules
    for i in f.trains:
        slot = expected[i] if expected else Linear(int(f.arrays.expected[i]))
        late = f.d(i, f.route(i)[0]) - slot
        shift = f.variable(f"u_{i}", 0, rules.max_shift, abs(f.value(late)))
        f.require("max_shift", shift - late, low=0)
        f.require("max_shift", shift + late, low=0)
        f.add_cost(rules.weight_deviation * shift)


def travel_and_stop_costs(f: Formulation) -> None:
    """Minimise α1 · Σi (a(i, destination) − d(i, origin)) + Σi,m cost(i, m) · x(i, m).

    A stop costs α1, its passengers' time, and `weight_change` more or less as it is new or
    published.
    """
    arrays = f.arrays
    for i in f.trains:
        route = f.route(i)
        f.add_cost(
            arrays.problem.rules.weight_time_and_stops * (f.a(i, route[-1]) - f.d(i, route[0]))
        )
        stops = total(float(arrays.stop_cost[i, m]) * f.x(i, m) for m in route)
        f.add_cost(stops + float(arrays.base_cost[i]))


def train_types(arrays: ProblemArrays) -> list[list[int]]:
    """Group the trains that differ only in name and departure, and so may exchange slots."""
    problem = arrays.problem
    types: dict[Train, list[int]] = defaultdict(list)
    linked = {name for link in problem.links for name in (link.train, link.later_train)}
    for i, train in enumerate(problem.trains):
        name = train.id if train.published_times or train.id in linked else ""
        matter = problem.rules.weight_change or train.fixed_stops
        published = train.published_stops if matter else None
        types[replace(train, id=name, departure=0, published_stops=published)].append(i)
    return list(types.values())


def with_any_slot(arrays: ProblemArrays) -> ProblemArrays:
    """Return a copy in which each train may leave as early and as late as any of its type."""
    earliest, latest = arrays.earliest_departure.copy(), arrays.latest_departure.copy()
    for alike in train_types(arrays):
        earliest[alike], latest[alike] = earliest[alike].min(), latest[alike].max()
    return replace(arrays, earliest_departure=earliest, latest_departure=latest)


def slot_assignment(f: Formulation) -> dict[int, Linear]:
    """Assign the trains of each type to its slots, and return each train's e(i) (eq. 9–12).

    A slot is an expected departure. z(i, k) is 1 if train i takes the slot of train k:

        Σk z(i, k) = 1,  Σi z(i, k) = 1,  e(i) = Σk departure(k) · z(i, k)
    """
    expected = {}
    for alike in train_types(f.arrays):
        for i in alike:
            for k in alike:
                f.slots[i, k] = f.variable(f"z_{i}_{k}", int(len(alike) == 1), 1, i == k)
        for i in alike:
            f.require("takes_a_slot", total(f.slots[i, k] for k in alike), 1, 1)
            f.require("slot_is_taken", total(f.slots[k, i] for k in alike), 1, 1)
            expected[i] = total(int(f.arrays.expected[k]) * f.slots[i, k] for k in alike)
    return expected


def published_paths(f: Formulation) -> None:
    """Hold an unchanged train, one with c(i) = 0, to its published stops and times."""
    was = f.arrays.published
    for i, m in f.cells():
        unchanged = ONE - f.changed(i)
        for amount, published in (f.x, was.stops), (f.a, was.arrival), (f.d, was.departure):
            off = amount(i, m) - int(published[i, m])
            f.require_if("published_times", unchanged, off, 0)
            f.require_if("published_times", unchanged, -1 * off, 0)


def max_changed_trains(f: Formulation) -> None:
    """Limit the trains that leave their published paths: Σi c(i) <= max_changed_trains."""
    if (limit := f.arrays.problem.rules.max_changed_trains) is not None:
        f.require("max_changed_trains", total(map(f.changed, range(len(f.free)))), high=limit)


def passengers_and_no_worse(f: Formulation) -> None:
    """Charge passenger minutes, and under `no_worse` cap them and the travel as published.

    The two delay figures of `no_worse` are not in the model: its solutions are simulated
    afterwards.
    """
    arrays, rules = f.arrays, f.arrays.problem.rules
    profiles = list(arrays.demand) if rules.weight_passenger or rules.no_worse else []
    choices = sum(len(w.trips) * int(arrays.runs_from(*w[:2]).sum()) for w in profiles)
    f.check_size(choices)
    if choices > MOST_CHOICES:
        raise InputError(
            f"The exact model would need {choices:,} variables for the passengers' choice of "
            f"train, but the limit is {MOST_CHOICES:,}. Leave out `weight_passenger` and "
            '`no_worse` (in line.toml: goal = "trains"), or use the search.'
        )
    minutes = total(_passenger_minutes(f, each) for each in profiles)
    f.add_cost(rules.weight_passenger * minutes)
    if rules.no_worse:
        ends = enumerate(zip(arrays.origin.tolist(), arrays.destination.tolist(), strict=True))
        travel = total(f.a(i, last) - f.d(i, first) for i, (first, last) in ends)
        f.require("no_worse", travel, high=int(arrays.travel(arrays.published).sum()))
        f.require("no_worse", minutes, high=arrays.passenger_minutes(arrays.published) + 1e-7)


def _passenger_minutes(f: Formulation, profile: DemandProfile) -> Linear:
    """Return one pair's passenger minutes, Σt trips(t) · q(t), and add the rows behind them.

    The trips that desire to leave in minute t take one direct train: Σi v(t, i) = 1, v(t, i) <= x,
    and

        q(t) >= a(i, n) − d(i, m) + displacement_weight · |d(i, m) − t| − M · (1 − v(t, i))
    """
    m, n, first, trips = profile
    weight, stops = f.arrays.problem.rules.displacement_weight, f.windows.may_stop
    trains = np.flatnonzero(f.arrays.direct_trains(stops, m, n)).tolist()
    minutes = []
    for t in np.flatnonzero(trips).tolist() if trains else ():
        arms, name = {}, f"{m}_{n}_{first + t}"
        for i in trains:
            ride, late = f.a(i, n) - f.d(i, m), f.d(i, m) - (first + t + 0.5)
            arms[i] = ride + weight * late, ride - weight * late
        direct = [i for i in trains if f.value(f.x(i, m)) and f.value(f.x(i, n))] or trains
        start, taken = min((max(map(f.value, arms[i])), i) for i in direct)
        least = max(min(max(f.span(arm)[0] for arm in both) for both in arms.values()), 0)
        most = max(f.span(arm)[1] for both in arms.values() for arm in both)
        cost = f.variable(f"q_{name}", floor(least), ceil(most), start, integer=False)
        takes = {i: f.variable(f"v_{name}_{i}", 0, 1, i == taken) for i in trains}
        f.require("takes_a_train", total(takes.values()), 1, 1)
        for i, both in arms.items():
            for stop in f.x(i, m), f.x(i, n):
                f.require("direct", stop - takes[i], low=0)
            for arm in both:
                f.require_if("passenger_min", takes[i], cost - arm, 0)
        minutes.append(float(trips[t]) * cost)
    return total(minutes)
