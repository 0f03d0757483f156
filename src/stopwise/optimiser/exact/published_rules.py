"""The rules that compare a timetable with the published one, and the passengers' minutes."""

from math import ceil, floor

import numpy as np

from stopwise.model.errors import InputError
from stopwise.model.passengers import Wishes
from stopwise.optimiser.backends.linear import ONE, ZERO, Linear, total
from stopwise.optimiser.exact.formulation import Formulation

MOST_CHOICES = (
    500_000  # of a train for a wished minute; beyond it, writing the model takes gigabytes
)


def published_paths(f: Formulation) -> None:
    """c(i) = 0 needs x(i, m), a(i, m) and d(i, m) as published, at each station."""
    was = f.network.published
    for i, m in f.cells():
        unchanged = ONE - f.changed(i)
        for amount, published in (f.x, was.stops), (f.a, was.arrival), (f.d, was.departure):
            off = amount(i, m) - int(published[i, m])
            f.require_if("published_times", unchanged, off, 0)
            f.require_if("published_times", unchanged, -1 * off, 0)


def max_changed_trains(f: Formulation) -> None:
    """Σi c(i) <= max_changed_trains"""
    if (limit := f.network.problem.rules.max_changed_trains) is not None:
        f.require("max_changed_trains", total(map(f.changed, range(len(f.free)))), high=limit)


def passengers_and_no_worse(f: Formulation) -> None:
    """Passenger minutes cost `weight_passenger`. With `no_worse`, they and the travel are capped.

    The two delay figures are not in the model: whatever it finds is simulated afterwards.
    """
    network, rules = f.network, f.network.problem.rules
    wishes = network.wishes if rules.weight_passenger or rules.no_worse else []
    choices = sum(len(w.trips) * int(network.runs_from(*w[:2]).sum()) for w in wishes)
    f.expect_size(choices)
    if choices > MOST_CHOICES:
        raise InputError(
            f"The exact model would need {choices:,} variables for the passengers' choice of "
            f"train, and takes {MOST_CHOICES:,}. Leave out `weight_passenger` and `no_worse` "
            '(in line.toml: goal = "trains"), or use the search.'
        )
    minutes = total(_passenger_minutes(f, each) for each in wishes)
    f.add_cost(rules.weight_passenger * minutes)
    if rules.no_worse:
        ends = enumerate(zip(network.origin.tolist(), network.destination.tolist(), strict=True))
        travel = total(f.a(i, last) - f.d(i, first) for i, (first, last) in ends)
        f.require("no_worse", travel, high=int(network.travel(network.published).sum()))
        f.require("no_worse", minutes, high=network.passenger_minutes(network.published) + 1e-7)


def _passenger_minutes(f: Formulation, wishes: Wishes) -> Linear:
    """Σt trips(t) · q(t). Each wished minute t takes one train: Σi v(t, i) = 1, v(t, i) <= x, and

    q(t) >= a(i, n) − d(i, m) + displacement_weight · |d(i, m) − t| − M · (1 − v(t, i))
    """
    m, n, first, trips = wishes
    weight, stops = f.network.problem.rules.displacement_weight, f.windows.may_stop
    trains = np.flatnonzero(f.network.direct_trains(stops, m, n)).tolist()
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
    return total(minutes) if minutes else ZERO
