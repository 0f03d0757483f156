"""The rules as a planner knows them: one setting of one station, pair or train, to keep or ease."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any, Literal, NamedTuple

from stopwise.model.network import NEVER
from stopwise.model.problem import Problem, Window

Owner = Literal["trains", "stations", "od_minimum", "line"]
DROPPED = NEVER  # steps of easing after which nothing is left of a rule


class Rule(NamedTuple):
    key: str  # in the problem file; or "traffic", that a train is in the way of others
    position: int  # of the train, station or pair


class Kind(NamedTuple):
    owner: Owner
    eased: Callable[[Any, int], Any]  # the setting's value after so many steps
    most_steps: int  # that are worth proposing
    timed: bool = False  # it means nothing without the trains' times


def _more(value: int, steps: int) -> int:
    return value + steps


def _fewer(value: int, steps: int) -> int:
    return max(value - steps, 0)


def _later(value: int, steps: int) -> int | None:
    return None if steps == DROPPED else value + steps


def _earlier(value: int, steps: int) -> int | None:
    return None if steps == DROPPED else max(value - steps, 0)


def _wider(window: Window, steps: int) -> Window | None:
    return None if steps == DROPPED else (max(window[0] - steps, 0), window[1] + steps)


def _lifted(_value: bool, _steps: int) -> bool:
    return False


KINDS = {
    "od_minimum": Kind("od_minimum", _fewer, 1024),
    "min_service": Kind("stations", _fewer, 1024),
    "max_service": Kind("stations", _more, 1024),
    "max_wait": Kind("stations", _later, 1024, timed=True),
    "first_by": Kind("stations", _later, 1024),
    "last_from": Kind("stations", _earlier, 1024),
    "tracks": Kind("stations", _later, 16, timed=True),
    "mandatory": Kind("stations", _lifted, 1),
    "min_stops": Kind("trains", _fewer, 64),
    "max_stops": Kind("trains", _more, 64),
    "fixed_stops": Kind("trains", _lifted, 1),
    "depart_between": Kind("trains", _wider, 128),
    "arrive_between": Kind("trains", _wider, 128),
    "traffic": Kind("trains", _lifted, 0, timed=True),
    # These are always in force: the model needs them. They can only be eased.
    "max_shift": Kind("line", _more, 64),
    "headway": Kind("line", _fewer, 64),
    "max_dwell": Kind("line", _more, 32),
}


def rules_of(problem: Problem) -> list[Rule]:
    """Every rule that can bind and can be dropped, kind by kind."""
    order = list(KINDS)
    return sorted(_rules(problem), key=lambda rule: order.index(rule.key))


def is_about_time(problem: Problem, rule: Rule) -> bool:
    if rule.key == "od_minimum":
        return problem.od_minimum[rule.position].period is not None
    return rule.key in ("first_by", "last_from", "depart_between", "arrive_between")


def eased(problem: Problem, steps: Mapping[Rule, int]) -> Problem:
    """The problem with each of these rules eased by its number of steps."""
    parts: dict[str, list[Any]] = {
        owner: list(getattr(problem, owner)) for owner in ("trains", "stations", "od_minimum")
    }
    for (key, position), by in steps.items():
        kind = KINDS[key]
        if kind.owner == "line":
            problem = _line_eased(problem, key, by)
        elif key != "traffic":
            part, field = parts[kind.owner][position], "trains" if key == "od_minimum" else key
            value = kind.eased(getattr(part, field), by)
            parts[kind.owner][position] = (
                part._replace(trains=value)
                if key == "od_minimum"
                else replace(part, **{key: value})
            )
    return replace(
        problem,
        trains=tuple(parts["trains"]),
        stations=tuple(parts["stations"]),
        od_minimum=tuple(parts["od_minimum"]),
    )


def _line_eased(problem: Problem, key: str, steps: int) -> Problem:
    rules, ease = problem.rules, KINDS[key].eased
    if key == "max_shift":
        return problem.with_rules(max_shift=ease(rules.max_shift, steps))
    if key == "headway":
        return problem.with_rules(
            departure_headway=ease(rules.departure_headway + rules.buffer, steps),
            arrival_headway=ease(rules.arrival_headway + rules.buffer, steps),
            buffer=0,
        )
    classes = {
        n: replace(c, max_dwell=ease(c.max_dwell, steps)) for n, c in problem.classes.items()
    }
    return replace(problem, classes=classes)


def _rules(problem: Problem) -> Iterator[Rule]:
    for number, pair in enumerate(problem.od_minimum):
        if pair.trains:
            yield Rule("od_minimum", number)
    for m, station in enumerate(problem.stations):
        passing = sum(train.origin <= m <= train.destination for train in problem.trains)
        binds = {
            "min_service": station.min_service > 0,
            "max_service": station.max_service < passing,
            "mandatory": station.mandatory
            and any(t.origin < m < t.destination for t in problem.trains),
        }
        for key in "max_wait", "first_by", "last_from", "tracks":
            binds[key] = getattr(station, key) is not None
        yield from (Rule(key, m) for key in binds if binds[key])
    for i, train in enumerate(problem.trains):
        binds = {
            "min_stops": train.min_stops > 2,
            "max_stops": train.max_stops <= train.destination - train.origin,
            "fixed_stops": train.fixed_stops,
            "depart_between": train.depart_between is not None,
            "arrive_between": train.arrive_between is not None,
            "traffic": True,
        }
        yield from (Rule(key, i) for key in binds if binds[key])
