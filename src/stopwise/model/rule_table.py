"""Looks up what `rules.py` and `problem.py` declare."""

from collections.abc import Iterator
from dataclasses import MISSING, fields
from functools import cache
from typing import Any, NamedTuple, get_args

from stopwise.model.problem import Problem, Station, Train, TrainClass
from stopwise.model.rules import Easing, Rules
from stopwise.model.values import Unit
from stopwise.model.verdict import Fault


class Declaration(NamedTuple):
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
    """By key, for `Rules`, `Station`, `Train` or any other class made of rules."""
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
    """A key that several classes have is worded by the most general of them."""
    owners = Rules, TrainClass, Station, Train, Problem
    return next(declarations(owner)[key] for owner in owners if key in declarations(owner))


def broken(key: str, **facts: object) -> Fault:
    return Fault(key, declared(key).broken.format(**facts))


def label(key: str) -> str:
    """What to call the rule of a `Fault`."""
    return {"trains": "incomplete train", "slot": "slot"}.get(key) or declared(key).label


def _units(annotation: Any) -> Iterator[str]:
    """The outermost first."""
    parts = get_args(annotation)
    yield from (part.name for part in parts if isinstance(part, Unit))
    for part in parts:
        yield from _units(part)
