"""Looks up the rules that `rules.py` and `problem.py` declare, and words their faults."""

from collections.abc import Iterator
from dataclasses import MISSING, fields
from functools import cache
from typing import Any, NamedTuple, get_args

from stopwise.model.problem import Problem, Station, Train, TrainClass
from stopwise.model.rules import Easing, Rules
from stopwise.model.values import Unit
from stopwise.model.verdict import Fault


class Declaration(NamedTuple):
    """All that `rule(...)` says about one rule, with the rule's key and type."""

    key: str
    type: Any
    default: Any  # `dataclasses.MISSING` where the key is required
    unit: str  # "min", "time", "window" or ""
    label: str
    meaning: str
    broken: str
    asks: str
    eased: Easing | None

    @property
    def required(self) -> bool:
        return self.default is MISSING


@cache
def declarations(owner: type) -> dict[str, Declaration]:
    """Return the rules of a class such as `Rules`, `Station` or `Train`, by key."""
    return {
        each.name: Declaration(
            each.name,
            each.type,
            each.default,
            next(_units(each.type), ""),
            each.metadata["title"],
            each.metadata["description"],
            each.metadata["broken"],
            each.metadata["asks"],
            each.metadata["eased"],
        )
        for each in fields(owner)
    }


@cache
def declared(key: str) -> Declaration:
    """Return the rule with this key. If several classes have it, the most general one counts."""
    owners = Rules, TrainClass, Station, Train, Problem
    return next(declarations(owner)[key] for owner in owners if key in declarations(owner))


def broken(key: str, **facts: object) -> Fault:
    """Return a fault of the rule `key`, with `facts` filled into its declared wording."""
    return Fault(key, declared(key).broken.format(**facts))


def label(key: str) -> str:
    """Return the name under which people see the rule of a `Fault`."""
    return {"trains": "incomplete train", "slot": "slot"}.get(key) or declared(key).label


def _units(annotation: Any) -> Iterator[str]:
    """Yield the units that a type is annotated with, the outermost first."""
    parts = get_args(annotation)
    yield from (part.name for part in parts if isinstance(part, Unit))
    for part in parts:
        yield from _units(part)
