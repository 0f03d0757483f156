"""The rules on the service that stations and pairs of stations get."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from stopwise.model.clock import to_clock
from stopwise.model.problem import Demand, Problem
from stopwise.model.rule_table import broken
from stopwise.model.rules import ServiceRules
from stopwise.model.verdict import Fault
from stopwise.verifier.journey import Journey

Calling = list[list[Journey]]  # by station


def calling_trains(problem: Problem, journeys: list[Journey]) -> Calling:
    """Return the trains that stop at each station."""
    calling: Calling = [[] for _ in problem.stations]
    for journey in journeys:
        for m in journey.stops:
            calling[m].append(journey)
    return calling


def station_faults(problem: Problem, calling: Calling) -> Iterator[Fault]:
    for m, station in enumerate(problem.stations):
        yield from _service_faults(station.name, station, [j.call_time(m) for j in calling[m]])
        for direction in station.directions:
            n = direction.towards
            times = [j.departure[m] for j in calling[m] if j.place.get(n) == j.place[m] + 1]
            name = f"{station.name} towards {problem.stations[n].name}"
            yield from _service_faults(name, direction, times)


def _service_faults(name: str, rules: ServiceRules, times: list[int]) -> Iterator[Fault]:
    times = sorted(times)
    if len(times) < rules.min_service:
        yield broken("min_service", station=name, found=len(times), limit=rules.min_service)
    if len(times) > rules.max_service:
        yield broken("max_service", station=name, found=len(times), limit=rules.max_service)
    if rules.first_by is not None and not (times and times[0] <= rules.first_by):
        yield broken("first_by", station=name, time=to_clock(rules.first_by))
    if rules.last_from is not None and not (times and times[-1] >= rules.last_from):
        yield broken("last_from", station=name, time=to_clock(rules.last_from))
    for earlier, later in pairwise(times):
        if rules.max_wait is not None and (wait := later - earlier) > rules.max_wait:
            after = to_clock(earlier)
            yield broken("max_wait", station=name, found=wait, time=after, limit=rules.max_wait)


def pair_faults(problem: Problem, calling: Calling) -> Iterator[Fault]:
    for m, n, trains, period in problem.od_minimum:
        leaving, when = [j.departure[m] for j in _direct(calling, m, n)], ""
        if period:
            leaving = [time for time in leaving if period[0] <= time < period[1]]
            when = f" from {to_clock(period[0])} until {to_clock(period[1])}"
        if len(leaving) < trains:
            ends = _names(problem, m, n)
            yield broken("od_minimum", **ends, found=len(leaving), time=when, limit=trains)


def passenger_minutes(problem: Problem, calling: Calling) -> tuple[float, list[Fault]]:
    """Return all trips' passenger minutes, and a fault for each pair that has no direct train."""
    periods: dict[tuple[int, int], list[Demand]] = defaultdict(list)
    for row in problem.demand:
        if row.trips:
            periods[row.origin, row.destination].append(row)
    weight, total, faults = problem.rules.displacement_weight, 0.0, []
    for (m, n), rows in periods.items():
        if not (trains := _direct(calling, m, n)):
            faults.append(broken("demand", **_names(problem, m, n)))
            continue
        _, _, starts, ends, trips = map(np.array, zip(*rows, strict=True))
        leaves, arrives = np.array(sorted((j.departure[m], j.arrival[n]) for j in trains)).T
        # The best that a trip can do if it wishes to leave just when each train does.
        best = (arrives - leaves + weight * np.abs(leaves[:, None] - leaves)).min(axis=1)
        wished = np.arange(starts.min(), ends.max()) + 0.5
        following = np.searchsorted(leaves, wished)
        beside = np.maximum(following - 1, 0), np.minimum(following, len(trains) - 1)
        least = np.minimum(*(best[k] + weight * np.abs(leaves[k] - wished) for k in beside))
        summed = np.append(0, least.cumsum())
        before, after = (summed[np.searchsorted(wished, times)] for times in (starts, ends))
        total += float(trips / (ends - starts) @ (after - before))
    return total, faults


def _direct(calling: Calling, m: int, n: int) -> list[Journey]:
    """Return the trains that pick up at station m and later set down at station n."""
    both = (j for j in calling[m] if n in j.stops and j.place[m] < j.place[n])
    return [j for j in both if m not in j.train.no_boarding and n not in j.train.no_alighting]


def _names(problem: Problem, m: int, n: int) -> dict[str, str]:
    return {"station": problem.stations[m].name, "other": problem.stations[n].name}
