"""Infeasibility that takes a solver to prove.

The whole model of a real line is too hard, so parts of the rules are tried: any part that cannot
be kept proves that the whole cannot.
"""

from collections.abc import Iterator
from threading import Event

import numpy as np

from stopwise.model.errors import NoTimetableExists
from stopwise.model.network import Network
from stopwise.model.plan import Plan
from stopwise.optimiser.backends.choice import SolverChoice
from stopwise.optimiser.backends.deadline import Deadline
from stopwise.optimiser.exact.neighbourhoods import minutes_apart
from stopwise.optimiser.infeasibility.counts import raise_if_counts_fail
from stopwise.optimiser.infeasibility.elastic import elastic_filter
from stopwise.optimiser.infeasibility.explanation import explanation
from stopwise.optimiser.infeasibility.irreducible import cures, irreducible_set
from stopwise.optimiser.infeasibility.relaxations import (
    TRAFFIC,
    UNTIMED,
    Constraint,
    is_about_time,
    owner,
)
from stopwise.optimiser.infeasibility.subproblems import SHARED, Subproblems

# Once that is proven the run is lost anyway, so explaining it gets its own time.
EXPLAINING_SECONDS = 5.0
FEW_TRAINS, MORE_TRAINS = 6, 18
PART_SHARE = 0.2


def raise_if_impossible(
    network: Network, choice: SolverChoice, *, seconds: float | None, stop: Event | None = None
) -> Plan | None:
    """Raise NoTimetableExists on proof. Otherwise return a valid plan, if one turned up."""
    raise_if_counts_fail(network)
    deadline = Deadline(seconds, stop)
    stops, times = (Subproblems(network.problem, choice, timed=timed) for timed in (False, True))
    _raise_if_infeasible(stops, [r for r in stops.rules if r.key in UNTIMED], deadline, 0.4)
    for part in _parts(network, times.rules):
        if deadline.passed():
            return None
        _raise_if_infeasible(times, part, deadline, PART_SHARE)
    return _raise_if_infeasible(times, times.rules, deadline, 1)


def _raise_if_infeasible(
    parts: Subproblems, rules: list[Constraint], deadline: Deadline, share: float
) -> Plan | None:
    answer = parts.attempt(rules, deadline.share(share))
    if not answer.infeasible:
        return answer.plan
    raise NoTimetableExists(_explained(parts, rules, Deadline(EXPLAINING_SECONDS, deadline.stop)))


def _explained(parts: Subproblems, rules: list[Constraint], deadline: Deadline) -> str:
    involved = set(rules)
    rules = [rule for rule in parts.rules if rule in involved]  # key by key
    if not parts.timed:
        rules = elastic_filter(parts, rules, deadline.share(0.5))
    infeasible = irreducible_set(parts, rules, deadline.share(0.5))
    if any(is_about_time(parts.problem, rule) for rule in infeasible):
        parts = Subproblems(parts.problem, parts.choice, timed=True)  # or a cure might not work
    return explanation(parts.problem, infeasible, list(cures(parts, infeasible, deadline)))


def _parts(network: Network, rules: list[Constraint]) -> Iterator[list[Constraint]]:
    yield from _neighbouring_trains(network, rules, FEW_TRAINS)
    yield from _single_stations(network, rules)
    yield from _neighbouring_trains(network, rules, MORE_TRAINS)


def _neighbouring_trains(
    network: Network, rules: list[Constraint], size: int
) -> Iterator[list[Constraint]]:
    """Trains that follow each other, with their own rules, and the tracks and stops they share."""
    if len(network.origin) <= size:
        return
    shared = [rule for rule in rules if rule.key in SHARED]
    own = [rule for rule in rules if owner(rule.key) == "trains"]
    for trains in _groups(network, size):
        yield [*shared, *(rule for rule in own if rule.position in trains)]


def _groups(network: Network, size: int) -> Iterator[set[int]]:
    """Around each train in turn, the most pressed first, those that run closest to it."""
    passes = network.expected[:, None] + network.sum_before(network.run)
    nearest, pressure = [], []
    for i in range(len(passes)):
        apart = minutes_apart(network, passes, i)
        nearest.append(np.argsort(apart, kind="stable")[:size])
        pressure.append(apart[nearest[-1]].sum())
    covered: set[int] = set()
    for i in np.argsort(pressure, kind="stable").tolist():
        if i not in covered:
            covered.update(nearest[i][: size // 2].tolist())
            yield set(nearest[i].tolist())


def _single_stations(network: Network, rules: list[Constraint]) -> Iterator[list[Constraint]]:
    """One station's rules against the trains' own, as if no train were in another's way."""
    own = [r for r in rules if owner(r.key) == "trains" and r.key != TRAFFIC]
    for m, station in enumerate(network.problem.stations):
        pairs = {
            n
            for n, pair in enumerate(network.problem.od_minimum)
            if pair.origin == m and pair.period
        }
        if pairs or station.max_wait is not None:
            here = [
                rule
                for rule in rules
                if (rule.key == "od_minimum" and rule.position in pairs)
                or (owner(rule.key) == "stations" and rule.position == m)
                or rule.key == "mandatory"
            ]
            yield [*here, *own]
