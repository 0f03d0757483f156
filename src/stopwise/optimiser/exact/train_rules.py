"""The rules that bind one train at a time, and the objective. Numbers are the study's equations."""

from itertools import pairwise

from stopwise.optimiser.backends.linear import ONE, Linear, total
from stopwise.optimiser.exact.formulation import Formulation


def stops_per_train(f: Formulation) -> None:
    """Eq. 6: min_stops(i) <= Σm x(i, m) <= max_stops(i)"""
    for i in f.trains:
        stops = total(f.x(i, m) for m in f.route(i))
        f.require(f"stops_{i}", stops, int(f.network.min_stops[i]), int(f.network.max_stops[i]))


def dwell_times(f: Formulation) -> None:
    """Eq. 13: min_dwell · x(i, m) <= d(i, m) − a(i, m) <= max_dwell · x(i, m)"""
    for i in f.trains:
        for m in f.route(i)[1:-1]:
            dwell, stops = f.d(i, m) - f.a(i, m), f.x(i, m)
            f.require("min_dwell", dwell - int(f.network.min_dwell[i, m]) * stops, low=0)
            f.require("max_dwell", dwell - int(f.network.max_dwell[i, m]) * stops, high=0)


def running_times(f: Formulation) -> None:
    """Eq. 14, with the running-time supplement that it may take:

    0 <= a(i, m+1) − d(i, m) − run − start_extra · x(i, m) − stop_extra · x(i, m+1) <= max_slack

    An unchanged train is let off the minutes by which its published time lies outside these.
    """
    network, rules = f.network, f.network.problem.rules
    quickest, slowest = network.extreme_runs
    for i in f.trains:
        unchanged = ONE - f.changed(i)
        for m, n in pairwise(f.route(i)):
            extras = rules.start_extra * f.x(i, m) + rules.stop_extra * f.x(i, n)
            least, most = int(network.run[i, m]), int(network.run[i, m] + network.slack[i, m])
            published = int(quickest[i, m]) - least + int(slowest[i, m]) - most
            f.require("run", f.a(i, n) - f.d(i, m) - extras - published * unchanged, least, most)


def departure_shifts(f: Formulation, expected: dict[int, Linear] | None = None) -> None:
    """Eq. 18: |d(i, origin) − e(i)| <= u(i) <= max_shift, and u(i) costs α2.

    `expected` gives e(i) where trains may exchange slots.
    """
    rules = f.network.problem.rules
    for i in f.trains:
        slot = expected[i] if expected else Linear(int(f.network.expected[i]))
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
    network = f.network
    for i in f.trains:
        route = f.route(i)
        f.add_cost(
            network.problem.rules.weight_time_and_stops * (f.a(i, route[-1]) - f.d(i, route[0]))
        )
        stops = total(float(network.stop_cost[i, m]) * f.x(i, m) for m in route)
        f.add_cost(stops + float(network.base_cost[i]))
