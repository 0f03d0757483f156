"""The problem file: JSON to `Problem` and back."""

import json
from dataclasses import asdict
from os import PathLike
from pathlib import Path
from typing import Any

from stopwise.clock import to_clock
from stopwise.errors import InputError
from stopwise.problem import PairMinimum, Problem, Station, Train
from stopwise.problem_parser import parse_problem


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
    """Optional keys that hold no rule are left out."""
    ids = [station.id for station in problem.stations]
    optional = ("weight_change", "buffer")
    document: dict[str, Any] = {
        "name": problem.name,
        "rules": {k: v for k, v in asdict(problem.rules).items() if v or k not in optional},
        "stations": [_station(station) for station in problem.stations],
        "classes": {name: _present(asdict(each)) for name, each in problem.classes.items()},
        "trains": [_train(train, ids) for train in problem.trains],
        "od_minimum": [_pair(pair, ids) for pair in problem.od_minimum],
    }
    if problem.published:
        document["published"] = asdict(problem.published)
    return document


def _present(entry: dict[str, Any]) -> dict[str, Any]:
    return {k: list(v) if isinstance(v, tuple) else v for k, v in entry.items() if v is not None}


def _station(station: Station) -> dict[str, Any]:
    entry = _present(asdict(station))
    return entry | {key: to_clock(entry[key]) for key in ("first_by", "last_from") if key in entry}


def _train(train: Train, ids: list[str]) -> dict[str, Any]:
    return _present(
        {
            "id": train.id,
            "class": train.train_class,
            "origin": ids[train.origin],
            "destination": ids[train.destination],
            "departure": to_clock(train.departure),
            "min_stops": train.min_stops,
            "max_stops": train.max_stops,
            "published_stops": train.published_stops and [ids[m] for m in train.published_stops],
            "fixed_stops": train.fixed_stops or None,
            "depart_between": train.depart_between and [*map(to_clock, train.depart_between)],
            "arrive_between": train.arrive_between and [*map(to_clock, train.arrive_between)],
            "stop_costs": {ids[m]: cost for m, cost in train.stop_costs} or None,
        }
    )


def _pair(pair: PairMinimum, ids: list[str]) -> list[str | int]:
    return [ids[pair.origin], ids[pair.destination], pair.trains, *map(to_clock, pair.period or ())]
