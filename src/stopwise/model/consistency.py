"""Finds the entries of a problem that contradict each other or name what is not there."""

from collections import Counter
from collections.abc import Hashable, Iterable, Iterator
from itertools import chain, pairwise
from typing import TypeVar

from stopwise.model.problem import Problem, Train, known

Value = TypeVar("Value", bound=Hashable)
Inconsistency = tuple[str, str]  # where, and what to do


def inconsistencies(problem: Problem) -> Iterator[Inconsistency]:
    """Read only the first: each check counts on those before it."""
    ids = [station.id for station in problem.stations]
    for where, names in ("stations", ids), ("trains", [train.id for train in problem.trains]):
        for name in _repeated(names):
            yield where, f"the id {name!r} is used twice; give each its own"
    for name, grade in problem.classes.items():
        for key, values in ("run", grade.run), ("max_slack", grade.max_slack):
            if values is not None and len(values) != len(ids) - 1:
                yield f"class {name!r}, `{key}`", _one_each(len(values), len(ids) - 1, "sections")
    for n, train in enumerate(problem.trains, 1):
        yield from ((f"train {n} ({train.id})", what) for what in _train(problem, train))
    yield from _pairs(problem, ids)
    yield from _links(problem, ids)
    yield from _families(problem)
    for n, station in enumerate(problem.stations, 1):
        for m in _repeated([direction.towards for direction in station.directions]):
            yield f"station {n}", f"two `directions` lead towards {ids[m]!r}; join them"
    yield from (("rules", what) for what in needs_published_paths(problem))


def needs_published_paths(problem: Problem) -> Iterator[str]:
    rules = problem.rules
    for key, used in (
        ("no_worse", rules.no_worse),
        ("max_changed_trains", rules.max_changed_trains is not None),
        ("minimise", rules.minimise == "lateness"),
    ):
        if used and not problem.has_published_paths:
            lacking = next(train.id for train in problem.trains if not train.published_times)
            yield f"`{key}` needs every train's `published_times`, and {lacking} has none"


def _train(problem: Problem, train: Train) -> Iterator[str]:
    yield from _undefined(train.train_class, problem.classes)
    route, stops = train.stations, set(train.published_stops or ())
    if train.route is None and train.origin >= train.destination:
        yield "its destination must come after its origin in `stations`, unless it has a `route`"
    if len(route) < 2 or (route[0], route[-1]) != (train.origin, train.destination):
        yield "its `route` must lead from its origin to its destination"
    if _repeated(route):
        yield "its `route` may name each station only once"
    if not train.run and (train.route or not problem.classes[train.train_class].run):
        yield "add its `run`: " + ("it has a `route`" if train.route else "its class has none")
    for key in "run", "max_slack", "track":
        if (values := getattr(train, key)) and len(values) != len(route) - 1:
            yield f"`{key}` {_one_each(len(values), len(route) - 1, 'sections')}"
    if not {*stops, *(m for m, _ in train.stop_costs)} <= set(route):
        yield "`published_stops` and `stop_costs` may only name stations on its way"
    for key in "fixed_stops", "published_times":
        if getattr(train, key) and not {train.origin, train.destination} <= stops:
            yield f"`{key}` needs `published_stops` that include both its ends"
    if train.fixed and not train.published_times:
        yield "`fixed` needs its `published_times`"
    if train.published_times is not None:
        yield from _published_times(train)


def _published_times(train: Train) -> Iterator[str]:
    given, stations = train.published_times or (), len(train.stations)
    if len(given) != stations:
        yield f"`published_times` {_one_each(len(given), stations, 'stations')}"
    first, *between, last = chain.from_iterable(given)
    times = [time for time in between if time is not None]
    if first is not None or last is not None or times != between:
        yield "`published_times` has `null` for its first arrival and last departure, and no other"
    if any(later < earlier for earlier, later in pairwise(times)):
        yield "its `published_times` run backwards; write times after midnight as 24:05"


def _pairs(problem: Problem, ids: list[str]) -> Iterator[Inconsistency]:
    is_line = not any(train.route for train in problem.trains)
    for key, entries in ("od_minimum", problem.od_minimum), ("demand", problem.demand):
        for n, (m, later) in enumerate((entry[:2] for entry in entries), 1):
            if m == later or (is_line and m > later):
                yield f"{key} entry {n}", f"{ids[later]!r} must come after {ids[m]!r} in `stations`"
    for n, trips in enumerate(problem.demand, 1):
        if trips.start >= trips.end:
            yield f"demand entry {n}", "its period must end after it starts"
    for ends in _repeated([frozenset(entry[:2]) for entry in problem.single_track]):
        yield "single_track", f"{' to '.join(ids[m] for m in ends)} is listed twice; keep one"


def _links(problem: Problem, ids: list[str]) -> Iterator[Inconsistency]:
    trains = {train.id: train for train in problem.trains}
    for n, link in enumerate(problem.links, 1):
        where = f"links entry {n}"
        for name in link.train, link.later_train:
            yield from ((where, what) for what in _undefined(name, trains))
        if link.train == link.later_train:
            yield where, "it must join two different trains"
        if link.arrives_at not in trains[link.train].stations[1:]:
            yield where, f"{link.train} does not arrive at {ids[link.arrives_at]!r}; mend it"
        if link.leaves_from not in trains[link.later_train].stations[:-1]:
            yield where, f"{link.later_train} does not leave {ids[link.leaves_from]!r}; mend it"
        if link.most is not None and link.most < link.least:
            yield where, "give the least minutes before the most"


def _families(problem: Problem) -> Iterator[Inconsistency]:
    trains = {train.id: train for train in problem.trains}
    for n, family in enumerate(problem.families, 1):
        for name in family:
            yield from ((f"families entry {n}", what) for what in _undefined(name, trains))
            if not trains[name].published_times:
                yield f"families entry {n}", f"{name} needs its `published_times`"
    for name in _repeated([name for family in problem.families for name in family]):
        yield "families", f"{name} is listed twice; join its families into one"


def _undefined(name: str, names: object) -> Iterator[str]:
    try:
        known(name, names)
    except ValueError as error:
        yield str(error)


def _one_each(given: int, wanted: int, things: str) -> str:
    return f"has {given} values; give one for each of {wanted} {things}"


def _repeated(values: Iterable[Value]) -> list[Value]:
    return [value for value, times in Counter(values).items() if times > 1]
