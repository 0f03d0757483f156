"""The rules that tie named trains together: slots, links and families."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from math import inf

from stopwise.model.problem import Problem, Train
from stopwise.model.rule_table import broken
from stopwise.model.verdict import Fault
from stopwise.verifier.journey import Journey


def slot_faults(problem: Problem, journeys: list[Journey]) -> Iterator[Fault]:
    """Only trains whose rules are all equal may exchange expected departures, one for one."""
    if all(journey.slot == journey.train.departure for journey in journeys):
        return
    types: dict[Train, list[Journey]] = defaultdict(list)
    for journey in journeys:
        rules = replace(journey.train, id="", departure=0)
        if not (problem.rules.weight_change or rules.fixed_stops):
            rules = replace(rules, published_stops=None)
        types[rules].append(journey)
    for alike in types.values():
        if sorted(j.slot for j in alike) != sorted(j.train.departure for j in alike):
            moved = ", ".join(j.train.id for j in alike if j.slot != j.train.departure)
            yield Fault("slot", f"{moved}: each slot goes to one train of its own type")


def link_faults(problem: Problem, journeys: list[Journey]) -> Iterator[Fault]:
    by_id = {journey.train.id: journey for journey in journeys}
    for train, m, later_train, n, least, most in problem.links:
        if not ((first := by_id.get(train)) and (later := by_id.get(later_train))):
            continue
        in_time = least <= later.departure[n] - first.arrival[m] <= (inf if most is None else most)
        if not (in_time and m in first.stops and n in later.stops):
            limit = f"at least {least}" if most is None else f"{least} to {most}"
            station = problem.stations[n].name
            yield broken("links", train=train, other=later_train, station=station, limit=limit)


def family_faults(problem: Problem, journeys: list[Journey]) -> Iterator[Fault]:
    by_id = {journey.train.id: journey for journey in journeys}
    for family in problem.families:
        changes: dict[tuple[int, str], set[tuple[bool, int]]] = defaultdict(set)
        for journey in filter(None, map(by_id.get, family)):
            for m, was in journey.published.items():
                if was.arrival is not None:
                    changes[m, "in"].add((m in journey.stops, journey.arrival[m] - was.arrival))
                if was.departure is not None:
                    late = journey.departure[m] - was.departure
                    changes[m, "out"].add((m in journey.stops, late))
        if apart := [m for (m, _), seen in changes.items() if len(seen) > 1]:
            yield broken("families", train=family[0], station=problem.stations[apart[0]].name)
