"""Checks a problem document entry by entry, and builds the `Problem`."""

from collections import Counter
from collections.abc import Callable, Mapping
from typing import Any, NoReturn

from stopwise.clock import DAY, to_minutes
from stopwise.errors import InputError, suggest
from stopwise.problem import (
    PairMinimum,
    Problem,
    PublishedTotals,
    Rules,
    Station,
    Train,
    TrainClass,
    Window,
)

MAX_STATIONS = 250
MAX_TRAINS = 5000
LATEST_TIME = 7 * DAY

Reader = Callable[[Any], Any]


def parse_problem(document: Any, source: str) -> Problem:
    top = _fields(
        document,
        source,
        {"rules": _same, "stations": _list, "classes": _object, "trains": _list},
        {"name": _text, "od_minimum": _list, "published": _same},
    )
    if not 2 <= len(top["stations"]) <= MAX_STATIONS:
        _fail(source, f"a line needs 2 to {MAX_STATIONS} stations, not {len(top['stations'])}")
    if not 1 <= len(top["trains"]) <= MAX_TRAINS:
        _fail(source, f"a line needs 1 to {MAX_TRAINS} trains, not {len(top['trains'])}")
    stations = tuple(
        _station(entry, f"{source}, station {n}") for n, entry in enumerate(top["stations"], 1)
    )
    _unique([station.id for station in stations], f"{source}, stations")
    position = {station.id: m for m, station in enumerate(stations)}
    classes = {
        name: _class(entry, f"{source}, class {name!r}", len(stations) - 1)
        for name, entry in top["classes"].items()
    }
    trains = tuple(
        _train(entry, f"{source}, train {n}", position, classes)
        for n, entry in enumerate(top["trains"], 1)
    )
    _unique([train.id for train in trains], f"{source}, trains")
    return Problem(
        name=top.get("name", ""),
        rules=_rules(top["rules"], f"{source}, rules"),
        stations=stations,
        classes=classes,
        trains=trains,
        od_minimum=tuple(
            _pair(entry, f"{source}, od_minimum entry {n}", position)
            for n, entry in enumerate(top.get("od_minimum", ()), 1)
        ),
        published=_published(top.get("published"), f"{source}, published"),
    )


def _rules(entry: Any, where: str) -> Rules:
    minutes = ("start_extra", "stop_extra", "departure_headway", "arrival_headway", "max_shift")
    weights = ("weight_time_and_stops", "weight_deviation")
    needed = dict.fromkeys(minutes, _duration) | dict.fromkeys(weights, _cost)
    return Rules(**_fields(entry, where, needed, {"weight_change": _cost, "buffer": _duration}))


def _published(entry: Any, where: str) -> PublishedTotals | None:
    if entry is None:
        return None
    needed = dict.fromkeys(("travel", "stops", "dwell"), _count)
    return PublishedTotals(**_fields(entry, where, needed, {}))


def _station(entry: Any, where: str) -> Station:
    found = _fields(
        entry,
        where,
        {"id": _text, "mandatory": _flag, "min_service": _count, "max_service": _count},
        {"name": _text, "min_dwell": _duration, "tracks": _count, "max_wait": _count}
        | dict.fromkeys(("first_by", "last_from"), _time),
    )
    return Station(**{"name": found["id"], **found})


def _class(entry: Any, where: str, sections: int) -> TrainClass:
    def per_section(value: Any) -> tuple[int, ...]:
        if len(_list(value)) != sections:
            raise ValueError(f"has {len(value)} values; give one for each of {sections} sections")
        return tuple(map(_duration, value))

    needed: dict[str, Reader] = {"min_dwell": _duration, "max_dwell": _duration, "run": per_section}
    return TrainClass(**_fields(entry, where, needed, {"max_slack": per_section}))


def _train(
    entry: Any, where: str, position: dict[str, int], classes: dict[str, TrainClass]
) -> Train:
    def station(value: Any) -> int:
        return position[_known(value, position)]

    found = _fields(
        entry,
        where,
        {"id": _text, "class": lambda name: _known(name, classes), "departure": _time}
        | {"origin": station, "destination": station, "min_stops": _count, "max_stops": _count},
        {
            "published_stops": lambda ids: tuple(sorted(set(map(station, _list(ids))))),
            "fixed_stops": _flag,
            "depart_between": _window,
            "arrive_between": _window,
            "stop_costs": lambda costs: tuple(
                sorted((station(name), _cost(cost)) for name, cost in _object(costs).items())
            ),
        },
    )
    train = Train(train_class=found.pop("class"), **found)
    where += f" ({train.id})"
    if train.origin >= train.destination:
        _fail(where, "its destination must come after its origin in `stations`")
    named = [*(train.published_stops or ()), *(m for m, _ in train.stop_costs)]
    if any(not train.origin <= m <= train.destination for m in named):
        _fail(where, "`published_stops` and `stop_costs` may only name stations on its way")
    if train.fixed_stops and not {train.origin, train.destination} <= {
        *(train.published_stops or ())
    }:
        _fail(where, "`fixed_stops` needs `published_stops` that include both its ends")
    return train


def _pair(entry: Any, where: str, position: dict[str, int]) -> PairMinimum:
    try:
        if len(_list(entry)) not in (3, 5):
            raise ValueError("write [from, to, trains] or [from, to, trains, start, end]")
        origin, destination = (position[_known(name, position)] for name in entry[:2])
        if origin >= destination:
            raise ValueError(f"{entry[1]!r} must come after {entry[0]!r} in `stations`")
        period = _window(entry[3:]) if entry[3:] else None
        return PairMinimum(origin, destination, _count(entry[2]), period)
    except ValueError as error:
        _fail(where, str(error))


def _fields(
    entry: Any, where: str, needed: Mapping[str, Reader], optional: Mapping[str, Reader]
) -> dict[str, Any]:
    if not isinstance(entry, dict):
        _fail(where, f"must be a JSON object with the keys {', '.join(needed)}")
    readers, found = {**needed, **optional}, {}
    for key, value in entry.items():
        if key not in readers:
            _fail(where, f"unknown key {key!r}.{suggest(key, readers) or ' Remove it'}")
        if value is None and key in optional:
            continue
        try:
            found[key] = readers[key](value)
        except ValueError as error:
            _fail(f"{where}, `{key}`", str(error))
    if missing := [key for key in needed if key not in found]:
        _fail(where, f"add the missing {', '.join(f'`{key}`' for key in missing)}")
    return found


def _fail(where: str, what: str) -> NoReturn:
    raise InputError(f"{where}: {what}{'' if what.endswith('?') else '.'}") from None


def _unique(ids: list[str], where: str) -> None:
    if repeated := [name for name, times in Counter(ids).items() if times > 1]:
        _fail(where, f"the id {repeated[0]!r} is used twice; give each its own")


def _of_type(kind: type, wanted: str) -> Reader:
    def read(value: Any) -> Any:
        if not isinstance(value, kind):
            raise ValueError(f"{value!r:.60} must be {wanted}")
        return value

    return read


_same = _of_type(object, "anything")
_text = _of_type(str, "text in quotes")
_flag = _of_type(bool, "true or false")
_list = _of_type(list, "a list")
_object = _of_type(dict, "an object")


def _known(value: Any, names: dict[str, Any]) -> str:
    if _text(value) not in names:
        raise ValueError(f"{value!r} is not defined.{suggest(value, names) or ' Add or mend it'}")
    return str(value)


def _cost(value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not 0 <= value <= 1e9:
        raise ValueError(f"{value!r:.60} must be a number from 0 to 1,000,000,000")
    return value


def _count(value: Any) -> int:
    if _cost(value) != int(value):
        raise ValueError(f"{value!r} must be a whole number")
    return int(value)


def _duration(value: Any) -> int:
    if _count(value) > DAY:
        raise ValueError(f"{value!r} must be {DAY} minutes or fewer")
    return int(value)


def _time(value: Any) -> int:
    minutes = to_minutes(str(value))
    if minutes > LATEST_TIME:
        raise ValueError(f"{value!r} must be {LATEST_TIME // 60}:00 or earlier")
    return minutes


def _window(value: Any) -> Window:
    if len(_list(value)) != 2 or _time(value[0]) > _time(value[1]):
        raise ValueError(f"{value!r:.60} must be two times, the earlier first")
    return _time(value[0]), _time(value[1])
