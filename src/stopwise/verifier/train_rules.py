"""The rules for one train, and those that tie named trains together: slots, links and families."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from math import inf

from stopwise.model.clock import to_clock
from stopwise.model.problem import Problem, Train
from stopwise.model.rule_table import broken
from stopwise.model.verdict import Fault
from stopwise.verifier.journey import Journey


def stop_faults(problem: Problem, journey: Journey) -> Iterator[Fault]:
    train, count = journey.train, len(journey.stops)
    for m in train.route:
        station, is_end = problem.stations[m], m in (train.origin, train.destination)
        is_mandatory = station.mandatory and not train.fixed and m not in train.must_pass
        if m in journey.stops:
            if m in train.must_pass:
                yield broken("must_pass", train=train.id, station=station.name)
        elif is_end or is_mandatory:
            yield broken("mandatory", train=train.id, station=station.name)
        elif m in train.must_stop:
            yield broken("must_stop", train=train.id, station=station.name)
    if count < train.min_stops:
        yield broken("min_stops", train=train.id, found=count, limit=train.min_stops)
    if count > train.max_stops:
        yield broken("max_stops", train=train.id, found=count, limit=train.max_stops)
    if train.fixed_stops and journey.stops != set(train.published_stops or ()):
        yield broken("fixed_stops", train=train.id)
    if train.fixed and not journey.unchanged:
        yield broken("fixed", train=train.id)


def dwell_faults(problem: Problem, journey: Journey) -> Iterator[Fault]:
    grade = problem.classes[journey.train.train_class]
    for m in journey.between:
        station, was = problem.stations[m], journey.published.get(m)
        dwell, least, most = journey.departure[m] - journey.arrival[m], 0, 0
        if m in journey.stops:
            least = max(grade.min_dwell, station.min_dwell or 0)
            most = max(least, grade.max_dwell)
            if was and was.stops:
                today = (was.departure or 0) - (was.arrival or 0)
                least, most = min(least, today), max(most, today)
        if not least <= dwell <= most:
            yield broken(
                "min_dwell" if dwell < least else "max_dwell",
                train=journey.train.id,
                station=station.name,
                found=dwell,
                limit=_span(least, most),
            )


def running_faults(problem: Problem, journey: Journey) -> Iterator[Fault]:
    """Yield the sections that a changed train runs too fast or too slowly."""
    if journey.unchanged:
        return
    train, rules, stations = journey.train, problem.rules, problem.stations
    for (m, n), least, slack in zip(pairwise(train.route), train.run, train.max_slack, strict=True):
        least += rules.start_extra if m in journey.stops else 0
        least += rules.stop_extra if n in journey.stops else 0
        taken = journey.arrival[n] - journey.departure[m]
        if not least <= taken <= least + slack:
            yield broken(
                "run",
                train=train.id,
                station=stations[m].name,
                other=stations[n].name,
                found=taken,
                limit=_span(least, least + slack),
            )


def window_faults(problem: Problem, journey: Journey) -> Iterator[Fault]:
    train, allowed = journey.train, problem.rules.max_shift
    leaves, arrives = journey.departure[train.origin], journey.arrival[train.destination]
    if (shift := abs(leaves - journey.slot)) > allowed:
        slot = to_clock(journey.slot)
        yield broken("max_shift", train=train.id, found=shift, time=slot, limit=allowed)
    for key, window, time in (
        ("depart_between", train.depart_between, leaves),
        ("arrive_between", train.arrive_between, arrives),
    ):
        if window and not window[0] <= time <= window[1]:
            wanted = " and ".join(map(to_clock, window))
            yield broken(key, train=train.id, time=to_clock(time), limit=wanted)


def call_time_faults(problem: Problem, journey: Journey) -> Iterator[Fault]:
    """Yield the stops that miss the train's own limits, or lie outside their station's hours."""
    train = journey.train

    def fault(key: str, m: int, limit: int, **facts: str) -> Fault:
        name = problem.stations[m].name
        return broken(key, train=train.id, station=name, limit=to_clock(limit), **facts)

    for m, limit in train.arrive_by:
        if m not in journey.stops or journey.arrival[m] > limit:
            yield fault("arrive_by", m, limit)
    for m, limit in train.depart_from:
        if m not in journey.stops or journey.departure[m] < limit:
            yield fault("depart_from", m, limit)
    for m in filter(journey.stops.__contains__, train.route):
        station, was = problem.stations[m], journey.published.get(m)
        first, last = journey.arrival.get(m, journey.call_time(m)), journey.call_time(m)
        today = (
            [t for t in (was.arrival, was.departure) if t is not None] if was and was.stops else []
        )
        if station.opens is not None and first < min([station.opens, *today]):
            yield fault("opens", m, station.opens, time=to_clock(first))
        if station.closes is not None and last > max([station.closes, *today]):
            yield fault("closes", m, station.closes, time=to_clock(last))


def _span(least: int, most: int) -> str:
    return str(least) if least == most else f"{least} to {most}"


def slot_faults(problem: Problem, journeys: list[Journey]) -> Iterator[Fault]:
    """Yield a fault where trains exchange expected departures although their rules differ."""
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
    """Yield a fault for each family, or regular interval, whose members do not change alike."""
    by_id = {journey.train.id: journey for journey in journeys}
    for key, groups in ("families", problem.families), ("intervals", problem.intervals):
        for group in groups:
            changes: dict[tuple[int, str], set[tuple[bool, int]]] = defaultdict(set)
            apart = []
            for journey in filter(None, map(by_id.get, group)):
                for m, was in journey.published.items():
                    stops = key == "families" and m in journey.stops
                    if key == "intervals" and was.stops != (m in journey.stops):
                        apart.append(m)
                    if was.arrival is not None:
                        changes[m, "in"].add((stops, journey.arrival[m] - was.arrival))
                    if was.departure is not None:
                        changes[m, "out"].add((stops, journey.departure[m] - was.departure))
            apart += [m for (m, _), seen in changes.items() if len(seen) > 1]
            if apart:
                yield broken(key, train=group[0], station=problem.stations[apart[0]].name)
