"""Reads and writes the problem file, and finds entries that contradict each other."""

import json
from collections import Counter
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import replace
from functools import cache
from itertools import chain, pairwise, product
from os import PathLike
from pathlib import Path
from typing import Any, TypeVar

from pydantic import TypeAdapter, ValidationError

from stopwise.model.errors import InputError, suggest
from stopwise.model.problem import (
    Direction,
    Problem,
    PublishedTotals,
    Station,
    Train,
    TrainClass,
    known,
)
from stopwise.model.recorded import RecordedDays
from stopwise.model.rule_table import declarations
from stopwise.model.rules import DelayModel, Rules
from stopwise.model.values import what_is_wrong

Value = TypeVar("Value", bound=Hashable)
Inconsistency = tuple[str, str]  # where, and what to do
# By the key that holds them: what one entry is called, and its class.
_ENTRIES: dict[str, tuple[str, type]] = {
    "rules": ("rules", Rules),
    "stations": ("station", Station),
    "directions": ("direction", Direction),
    "classes": ("class", TrainClass),
    "trains": ("train", Train),
    "delays": ("delays", DelayModel),
    "recorded": ("recorded", RecordedDays),
    "published": ("published", PublishedTotals),
}
FIRST_KEYS = "id", "name", "towards", "class", "origin", "destination", "departure"


def inconsistencies(problem: Problem, has_routes: bool) -> Iterator[Inconsistency]:
    """Yield where the problem contradicts itself, and how. Only the first finding is reliable.

    Each check relies on those before it. Without `has_routes`, pairs must follow the station list.
    """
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
    yield from _pairs(problem, ids, has_routes)
    yield from _links(problem, ids)
    yield from _families(problem)
    for n, station in enumerate(problem.stations, 1):
        for m in _repeated([direction.towards for direction in station.directions]):
            yield f"station {n}", f"two `directions` lead towards {ids[m]!r}; join them"
    yield from (("rules", what) for what in needs_published_paths(problem))
    yield from (("recorded", what) for what in _recorded_days(problem))


def needs_published_paths(problem: Problem) -> Iterator[str]:
    """Yield a message for each rule that needs published paths which the problem lacks."""
    rules = problem.rules
    for key, used in (
        ("no_worse", rules.no_worse),
        ("max_changed_trains", rules.max_changed_trains is not None),
        ("minimise", rules.minimise == "lateness"),
        ("seats", any(seats is not None for seats in problem.seats)),
        ("lateness_weight", rules.lateness_weight),
        ("recorded", problem.recorded),
    ):
        if used and not problem.has_published_paths:
            lacking = next(train.id for train in problem.trains if not train.published_times)
            yield f"`{key}` needs every train's `published_times`, and {lacking} has none"


def _train(problem: Problem, train: Train) -> Iterator[str]:
    yield from _undefined(train.train_class, problem.classes)
    route, stops = train.route, set(train.published_stops or ())
    if len(route) < 2 and train.origin >= train.destination:
        yield "its destination must come after its origin in `stations`, unless it has a `route`"
    if len(route) < 2 or (route[0], route[-1]) != (train.origin, train.destination):
        yield "its `route` must lead from its origin to its destination"
    if _repeated(route):
        yield "its `route` may name each station only once"
    if not train.run:
        yield "add its `run`: it has a `route`, or its class has no running times"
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
    yield from _calls(problem, train)


def _calls(problem: Problem, train: Train) -> Iterator[str]:
    """Yield what is wrong with a train's rules for single stations."""
    route, ids = train.route, [station.id for station in problem.stations]
    arrive_by, depart_from = dict(train.arrive_by), dict(train.depart_from)
    for key, named, allowed, lack in (
        ("must_stop", train.must_stop, route, "is not on its way"),
        ("must_pass", train.must_pass, route[1:-1], "is not between its two ends"),
        ("no_boarding", train.no_boarding, route, "is not on its way"),
        ("no_alighting", train.no_alighting, route, "is not on its way"),
        ("arrive_by", arrive_by, route[1:], "it does not arrive at"),
        ("depart_from", depart_from, route[:-1], "it does not leave"),
    ):
        for m in named:
            if m not in allowed:
                yield f"`{key}` names {ids[m]!r}, which {lack}; remove it"
            if m in train.must_pass and key in ("must_stop", "arrive_by", "depart_from"):
                yield f"`{key}` makes it stop at {ids[m]!r} and `must_pass` forbids that; keep one"
    for (m, leaves), (n, arrives) in product(train.depart_from, train.arrive_by):
        if route.index(m) < route.index(n) and arrives < leaves:
            yield f"`arrive_by` at {ids[n]!r} is before `depart_from` at {ids[m]!r}; mend one"


def _published_times(train: Train) -> Iterator[str]:
    given, stations = train.published_times or (), len(train.route)
    if len(given) != stations:
        yield f"`published_times` {_one_each(len(given), stations, 'stations')}"
    first, *between, last = chain.from_iterable(given)
    times = [time for time in between if time is not None]
    if first is not None or last is not None or times != between:
        yield "`published_times` has `null` for its first arrival and last departure, and no other"
    if any(later < earlier for earlier, later in pairwise(times)):
        yield "its `published_times` run backwards; write times after midnight as 24:05"


def _pairs(problem: Problem, ids: list[str], has_routes: bool) -> Iterator[Inconsistency]:
    tables = {"demand": problem.demand, "indirect_demand": problem.indirect_demand}
    for key in "od_minimum", *tables:
        for n, (m, later, *_) in enumerate(getattr(problem, key), 1):
            if m == later or (m > later and not has_routes):
                yield f"{key} entry {n}", f"{ids[later]!r} must come after {ids[m]!r} in `stations`"
    for key, table in tables.items():
        for n, trips in enumerate(table, 1):
            if trips.start >= trips.end:
                yield f"{key} entry {n}", "its period must end after it starts"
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
        if link.arrives_at not in trains[link.train].route[1:]:
            yield where, f"{link.train} does not arrive at {ids[link.arrives_at]!r}; mend it"
        if link.leaves_from not in trains[link.later_train].route[:-1]:
            yield where, f"{link.later_train} does not leave {ids[link.leaves_from]!r}; mend it"
        if link.most is not None and link.most < link.least:
            yield where, "give the least minutes before the most"


def _families(problem: Problem) -> Iterator[Inconsistency]:
    trains = {train.id: train for train in problem.trains}
    for key, groups in ("families", problem.families), ("intervals", problem.intervals):
        for n, group in enumerate(groups, 1):
            for name in group:
                yield from ((f"{key} entry {n}", what) for what in _undefined(name, trains))
                if not trains[name].published_times:
                    yield f"{key} entry {n}", f"{name} needs its `published_times`"
        for name in _repeated([name for group in groups for name in group]):
            yield key, f"{name} is listed twice; join its {key} into one"
    for (n, interval), family in product(enumerate(problem.intervals, 1), problem.families):
        if set() < set(family) - set(interval) < set(family):
            yield (
                f"intervals entry {n}",
                f"it holds part of the family of {family[0]}; add the rest",
            )


def _recorded_days(problem: Problem) -> Iterator[str]:
    if not (recorded := problem.recorded):
        return
    if any(later <= earlier for earlier, later in pairwise(recorded.dates)):
        yield "give its `dates` in order, each once"
    trains = {train.id: train for train in problem.trains}
    for name, days in recorded.delays.items():
        yield from _undefined(name, trains)
        if len(days) != len(recorded.dates):
            yield f"{name} {_one_each(len(days), len(recorded.dates), 'dates')}"
        times = 2 * len(trains[name].published_stops or ()) - 2
        for date, day in zip(recorded.dates, days, strict=True):
            if day and (given := len(day.split())) != times:
                yield f"{name} on {date} {_one_each(given, times, 'departures and arrivals')}"


def _undefined(name: str, names: object) -> Iterator[str]:
    try:
        known(name, names)
    except ValueError as error:
        yield str(error)


def _one_each(given: int, wanted: int, things: str) -> str:
    return f"has {given} values; give one for each of {wanted} {things}"


def _repeated(values: Iterable[Value]) -> list[Value]:
    return [value for value, times in Counter(values).items() if times > 1]


@cache
def adapter() -> TypeAdapter[Problem]:
    return TypeAdapter(Problem)


def load_problem(path: str | PathLike[str]) -> Problem:
    """Read a problem file. Raises InputError, naming the entry at fault."""
    try:
        # Given bytes, json detects UTF-16 and byte-order marks.
        document = json.loads(Path(path).read_bytes())
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: not JSON: {error.msg}.") from None
    except (ValueError, RecursionError):
        raise InputError(f"{path}: not a problem file; save it as JSON in UTF-8.") from None
    return parse_problem(document, str(path))


def problem_from_json(text: str, source: str = "problem") -> Problem:
    return parse_problem(json.loads(text), source)


def parse_problem(document: Any, source: str) -> Problem:
    """Make a problem from parsed JSON. `source` names the file in any InputError."""
    try:
        problem = adapter().validate_python(_given(document), context=_positions(document))
    except ValidationError as error:
        raise InputError(_explained(error, source)) from None
    has_routes = any(train.get("route") for train in document["trains"])
    for where, what in inconsistencies(problem, has_routes):
        raise InputError(f"{source}, {where}: {what}{'' if what.endswith('?') else '.'}")
    return problem


def problem_to_json(problem: Problem) -> str:
    """Write one station, train or pair per line, so that files diff well."""
    parts = []
    for key, value in problem_to_dict(problem).items():
        if isinstance(value, list) and value:
            rows = ",\n".join(f"  {json.dumps(row, ensure_ascii=False)}" for row in value)
            parts.append(f' "{key}": [\n{rows}\n ]')
        else:
            parts.append(f' "{key}": {json.dumps(value, ensure_ascii=False)}')
    return "{\n" + ",\n".join(parts) + "\n}\n"


def problem_to_dict(problem: Problem) -> dict[str, Any]:
    """Return the problem as JSON values, without the optional keys that have their defaults."""
    ids = [station.id for station in problem.stations]
    document: dict[str, Any] = adapter().dump_python(
        problem, mode="json", by_alias=True, exclude_defaults=True, context=ids
    )
    _shorten_trains(problem, document["trains"])
    for key in "stations", "trains":
        document[key] = [{k: e[k] for k in FIRST_KEYS if k in e} | e for e in document[key]]
    return {"name": "", **document} | {"od_minimum": document.get("od_minimum", [])}


def _shorten_trains(problem: Problem, entries: list[dict[str, Any]]) -> None:
    """Delete from the trains' entries what reading the file will fill in again.

    Only a line's classes have running times. A network's trains all keep their routes.
    """
    is_line = any(train_class.run for train_class in problem.classes.values())
    for train, entry in zip(problem.trains, entries, strict=True):
        if not any(train.track):
            del entry["track"]
        bare = replace(train, route=(), max_slack=())
        bare = bare.spelled_out(problem.classes[train.train_class])
        if is_line and bare.route == train.route:
            del entry["route"]
        implied_slack = (0,) * len(train.run) if "route" in entry else bare.max_slack
        if "route" not in entry and problem.runs_at_class_times(train):
            del entry["run"]
        # A train's own running times and its slack are read together, so they are written together.
        if train.max_slack == implied_slack and not ("run" in entry and any(implied_slack)):
            del entry["max_slack"]


def _given(entry: Any, depth: int = 3) -> Any:
    """Drop the keys that are `null`, which count as absent, and `$schema`, which is for editors."""
    if isinstance(entry, dict) and depth:
        given = (key for key, value in entry.items() if value is not None and key != "$schema")
        return {key: _given(entry[key], depth - 1) for key in given}
    if isinstance(entry, list) and entry and isinstance(entry[0], dict) and depth:
        return [_given(each, depth - 1) for each in entry]
    return entry


def _positions(document: Any) -> dict[str, int]:
    stations = document.get("stations") if isinstance(document, dict) else None
    return {
        station["id"]: m
        for m, station in enumerate(stations if isinstance(stations, list) else ())
        if isinstance(station, dict) and isinstance(station.get("id"), str)
    }


def _explained(error: ValidationError, source: str) -> str:
    """Word the first of Pydantic's errors. An unknown key goes first, as it may cause others."""
    fault = min(error.errors(), key=lambda each: each["type"] != "unexpected_keyword_argument")
    path, where = list(fault["loc"]), source
    owner: type = Problem
    while len(path) > 1 and path[0] in _ENTRIES:
        name, owner = _ENTRIES[key := str(path.pop(0))]
        where += f", {name}"
        if name != key:
            entry = path.pop(0)
            where += f" {entry + 1 if isinstance(entry, int) else repr(entry)}"
    if fault["type"] == "unexpected_keyword_argument":
        keys = [key.replace("train_class", "class") for key in declarations(owner)]
        return f"{where}: unknown key {path[0]!r}.{suggest(str(path[0]), keys) or ' Remove it.'}"
    if fault["type"] == "missing" and len(path) == 1:
        return f"{where}: add the missing `{path[0]}`."
    if owner is Problem and len(path) > 1:
        where += f", {path[0]} entry {int(path[1]) + 1}"
    elif path:
        where += f", `{path[0]}`"
    return f"{where}: {what_is_wrong(fault)}"
