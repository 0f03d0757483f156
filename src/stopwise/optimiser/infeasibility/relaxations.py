"""The rules as a planner knows them: one setting of one station, pair or train, to keep or ease."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from stopwise.model.plan import NEVER
from stopwise.model.problem import Problem, Station, Train
from stopwise.model.rule_table import declarations, declared

DROPPED = NEVER  # steps of easing after which nothing is left of a rule
TRAFFIC = "traffic"  # that a train is in the way of others
ALWAYS = "max_shift", "headway", "max_dwell"  # the model needs them, so they can only be eased
LISTS = "od_minimum", "single_track", "links", "families"
# These mean something even without the trains' times.
UNTIMED = {
    *("od_minimum", "demand", "directions", "min_service", "max_service", "first_by", "last_from"),
    *("mandatory", "min_stops", "max_stops", "fixed_stops", "depart_between", "arrive_between"),
}


class Constraint(NamedTuple):
    key: str  # in the problem file, or TRAFFIC
    position: int  # of the train, the station or the entry of a list


def owner(key: str) -> str:
    """The field of the problem that holds a rule."""
    if key in ALWAYS:
        return "rules"
    if key == TRAFFIC or key in declarations(Train):
        return "trains"
    if key in declarations(Station):
        return "stations"
    return key if key in declarations(Problem) else "rules"


def most_steps(key: str) -> int:
    """That are worth proposing."""
    if key == TRAFFIC or (key not in ALWAYS and declared(key).eased == "lift"):
        return int(key != TRAFFIC)
    return 64 if owner(key) in ("trains", "rules") or key == "tracks" else 1024


def constraints_of(problem: Problem) -> list[Constraint]:
    """Every rule that can bind and can be dropped, key by key."""
    found = list(_constraints(problem))
    order = list(dict.fromkeys(key for key, _ in found))
    return sorted(found, key=lambda constraint: order.index(constraint.key))


def is_about_time(problem: Problem, rule: Constraint) -> bool:
    if rule.key == "od_minimum":
        return problem.od_minimum[rule.position].period is not None
    return rule.key in ("first_by", "last_from", "depart_between", "arrive_between", "directions")


def eased(problem: Problem, steps: Mapping[Constraint, int]) -> Problem:
    """The problem with each of these rules eased by its number of steps."""
    for (key, _), by in steps.items():
        if owner(key) in ("rules", "demand"):
            problem = _whole_eased(problem, key, by)
    parts: dict[str, Any] = {
        name: [*getattr(problem, name)] for name in ("trains", "stations", *LISTS)
    }
    for (key, n), by in steps.items():
        holder = owner(key)
        if key == "od_minimum":
            parts[key][n] = parts[key][n]._replace(trains=max(parts[key][n].trains - by, 0))
        elif key in LISTS:
            parts[key][n] = None
        elif holder in parts and key != TRAFFIC:
            part = parts[holder][n]
            parts[holder][n] = replace(part, **{key: _eased(key, getattr(part, key), by)})
    parts = {name: tuple(filter(None, entries)) for name, entries in parts.items()}
    return replace(problem, **parts)


def _eased(key: str, value: Any, steps: int) -> Any:
    rule = declared(key)
    if rule.eased == "lift" or (steps == DROPPED and not rule.required):
        return False if rule.required else rule.default
    if rule.eased == "widen":
        return max(value[0] - steps, 0), value[1] + steps
    return value + steps if rule.eased == "raise" else max(value - steps, 0)


def _whole_eased(problem: Problem, key: str, steps: int) -> Problem:
    rules = problem.rules
    if key == "demand":
        return replace(problem, demand=())
    if key == "headway":
        less = steps - rules.buffer
        stations = (
            replace(
                station,
                departure_headway=max(problem.headway(m, "departure_headway") - less, 0),
                arrival_headway=max(problem.headway(m, "arrival_headway") - less, 0),
            )
            for m, station in enumerate(problem.stations)
        )
        return replace(problem, stations=tuple(stations)).with_rules(buffer=0)
    if key == "max_dwell":
        classes = {n: replace(c, max_dwell=c.max_dwell + steps) for n, c in problem.classes.items()}
        return replace(problem, classes=classes)
    return problem.with_rules(**{key: _eased(key, getattr(rules, key), steps)})


def _constraints(problem: Problem) -> Iterator[Constraint]:
    yield from (
        Constraint("od_minimum", n) for n, pair in enumerate(problem.od_minimum) if pair.trains
    )
    mandatory = {m for m, station in enumerate(problem.stations) if station.mandatory}
    routes = [train.route for train in problem.trains]
    for m, station in enumerate(problem.stations):
        binds = {
            "min_service": station.min_service > 0,
            "max_service": station.max_service < sum(m in route for route in routes),
            "mandatory": station.mandatory and any(m in route[1:-1] for route in routes),
        }
        yield from _set_rules(station, m, binds)
    for i, (train, route) in enumerate(zip(problem.trains, routes, strict=True)):
        # Were it not fixed, it would have to stop at a mandatory station that it passes.
        passes = mandatory.intersection(route).difference(train.published_stops or ())
        binds = {
            "min_stops": train.min_stops > 2,
            "max_stops": train.max_stops < len(route),
            "fixed": train.fixed and not passes,
        }
        yield from (*_set_rules(train, i, binds), Constraint(TRAFFIC, i))
    for key in LISTS[1:]:
        yield from (Constraint(key, n) for n in range(len(getattr(problem, key))))
    yield from _set_rules(problem.rules, 0, dict.fromkeys(ALWAYS, False))
    yield from [Constraint("demand", 0)] if problem.demand else []


def _set_rules(part: Any, position: int, binds: dict[str, bool]) -> Iterator[Constraint]:
    for key, rule in declarations(part.__class__).items():
        if rule.eased and binds.get(key, getattr(part, key) != rule.default):
            yield Constraint(key, position)
