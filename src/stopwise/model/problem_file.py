"""The problem file: JSON to `Problem` and back."""

import json
from functools import cache
from os import PathLike
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter, ValidationError

from stopwise.model.consistency import inconsistencies
from stopwise.model.errors import InputError, suggest
from stopwise.model.problem import Direction, Problem, PublishedTotals, Station, Train, TrainClass
from stopwise.model.rule_table import declarations
from stopwise.model.rules import DelayModel, Rules
from stopwise.model.values import what_is_wrong

# By the key that holds them: what one entry is called, and its class.
_ENTRIES: dict[str, tuple[str, type]] = {
    "rules": ("rules", Rules),
    "stations": ("station", Station),
    "directions": ("direction", Direction),
    "classes": ("class", TrainClass),
    "trains": ("train", Train),
    "delays": ("delays", DelayModel),
    "published": ("published", PublishedTotals),
}
FIRST_KEYS = "id", "name", "towards", "class", "origin", "destination", "departure"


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
    try:
        problem = adapter().validate_python(_given(document), context=_positions(document))
    except ValidationError as error:
        raise InputError(_explained(error, source)) from None
    for where, what in inconsistencies(problem):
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
    """Optional keys that hold no rule are left out."""
    ids = [station.id for station in problem.stations]
    document: dict[str, Any] = adapter().dump_python(
        problem, mode="json", by_alias=True, exclude_defaults=True, context=ids
    )
    for key in "stations", "trains":
        document[key] = [{k: e[k] for k in FIRST_KEYS if k in e} | e for e in document[key]]
    return {"name": "", **document} | {"od_minimum": document.get("od_minimum", [])}


def _given(entry: Any, depth: int = 3) -> Any:
    """A key that is `null` counts as absent. `$schema` is for editors."""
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
    """The first fault; an unknown key goes first, since it often causes the others."""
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
