"""The rules that one train keeps or breaks by itself."""

from collections.abc import Iterator
from itertools import pairwise

from stopwise.model.clock import to_clock
from stopwise.model.problem import Problem
from stopwise.model.rule_table import broken
from stopwise.model.verdict import Fault
from stopwise.verifier.journey import Journey


def stop_faults(problem: Problem, journey: Journey) -> Iterator[Fault]:
    train, count = journey.train, len(journey.stops)
    for m in train.stations:
        station, is_end = problem.stations[m], m in (train.origin, train.destination)
        if m not in journey.stops and (is_end or (station.mandatory and not train.fixed)):
            yield broken("mandatory", train=train.id, station=station.name)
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
    """An unchanged train's running times are never at fault."""
    if journey.unchanged:
        return
    train, rules, stations = journey.train, problem.rules, problem.stations
    runs, slacks = problem.by_section(train, "run"), problem.by_section(train, "max_slack")
    for (m, n), least, slack in zip(pairwise(train.stations), runs, slacks, strict=True):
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


def _span(least: int, most: int) -> str:
    return str(least) if least == most else f"{least} to {most}"
