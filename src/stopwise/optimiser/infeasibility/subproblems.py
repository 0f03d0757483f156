"""Asks a solver whether some of the rules can be kept together, when the others are dropped.

A `Constraint` is a rule as a planner knows it: one setting of one station, pair or train. By
dropping and easing constraints, this module narrows an infeasible problem down to an irreducible
infeasible set, and finds the smallest changes that make that set feasible.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import groupby
from math import inf
from typing import Any, NamedTuple

import numpy as np

from stopwise.arrays import ProblemArrays
from stopwise.model.plan import NEVER, Plan
from stopwise.model.problem import Problem, Station, Train
from stopwise.model.rule_table import declarations, declared
from stopwise.optimiser.backends.model import Abandoned, Deadline, Model
from stopwise.optimiser.backends.solver import Session, SolverChoice
from stopwise.optimiser.exact.formulation import Formulation
from stopwise.optimiser.exact.solve import add_rules, add_stop_rules
from stopwise.optimiser.time_windows import TimeWindows

DROPPED = NEVER  # steps of easing after which nothing is left of a rule
TRAFFIC = "traffic"  # the key of the pseudo-rule that a train can get in other trains' way
ALWAYS = "max_shift", "headway", "max_dwell"  # the model needs them, so they can only be eased
LISTS = "od_minimum", "single_track", "links", "families", "intervals"
# The rules that still restrict the stops in a model without the trains' times. Those of the first
# group also depend on the minutes at which each train could call.
_ABOUT_TIME = {
    *("first_by", "last_from", "directions", "opens", "closes"),
    *("depart_between", "arrive_between", "depart_from", "arrive_by"),
}
UNTIMED = _ABOUT_TIME | {
    *("od_minimum", "demand", "min_service", "max_service", "mandatory"),
    *("min_stops", "max_stops", "fixed_stops", "must_stop", "must_pass"),
}
# Beyond these sizes a solver proves nothing within seconds.
LARGEST_TIMED, LARGEST_UNTIMED = 30_000, 200_000
# These rules bind any subset of trains.
SHARED = "tracks", "mandatory", "opens", "closes", "overtaking", "single_track"
# By a row's name: the rule behind its lower side, and the one behind its upper side.
_RULES_OF_ROW = {
    "service": ("min_service", "max_service"),
    "od_minimum": ("od_minimum", None),
    "stops": ("min_stops", "max_stops"),
    "partners": (None, "max_stops"),
}
_MAY_BE_MISSED = "min_service", "max_service", "od_minimum"
_PRICED = *_MAY_BE_MISSED, "min_stops", "max_stops"
# One trial gets this share of the remaining time, so that a hard one leaves time for the rest.
TRIAL_SHARE = 0.25
MOST_TRIED_SINGLY = 4  # more rules of one key than this are eased and reported together


class Constraint(NamedTuple):
    """One setting of one train, station or list entry, which can be kept, eased or dropped."""

    key: str  # in the problem file, or TRAFFIC
    position: int  # of the train, the station or the entry of a list


def owner(key: str) -> str:
    """Return the name of the `Problem` field that holds the rule with this key."""
    if key in ALWAYS:
        return "rules"
    if key == TRAFFIC or key in declarations(Train):
        return "trains"
    if key in declarations(Station):
        return "stations"
    return key if key in declarations(Problem) else "rules"


def most_steps(key: str) -> int:
    """Return the largest easing of a rule, in its own unit, that is worth proposing as a cure."""
    if key == TRAFFIC or (key not in ALWAYS and declared(key).eased == "lift"):
        return int(key != TRAFFIC)
    return 64 if owner(key) in ("trains", "rules") or key == "tracks" else 1024


def constraints_of(problem: Problem) -> list[Constraint]:
    """Return every rule of the problem that can bind and can be dropped, grouped by key."""
    found = list(_constraints(problem))
    order = list(dict.fromkeys(key for key, _ in found))
    return sorted(found, key=lambda constraint: order.index(constraint.key))


def is_about_time(problem: Problem, rule: Constraint) -> bool:
    """Return whether a rule in the stops-only model also depends on the trains' times."""
    if rule.key == "od_minimum":
        return problem.od_minimum[rule.position].period is not None
    return rule.key in _ABOUT_TIME


def eased(problem: Problem, steps: Mapping[Constraint, int]) -> Problem:
    """Return a copy of the problem with each given rule eased by its number of steps.

    A step is one unit of the rule, such as a minute or a train. DROPPED steps remove the rule.
    """
    for (key, _), by in steps.items():
        if owner(key) in ("rules", "demand"):
            problem = _eased_everywhere(problem, key, by)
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
            parts[holder][n] = replace(part, **{key: _eased_value(key, getattr(part, key), by)})
    parts = {name: tuple(filter(None, entries)) for name, entries in parts.items()}
    return replace(problem, **parts)


def _eased_value(key: str, value: Any, steps: int) -> Any:
    """Return a setting's value after easing it by `steps`, in the way that it declares."""
    rule = declared(key)
    if rule.eased == "lift" or (steps == DROPPED and not rule.required):
        return False if rule.required else rule.default
    if rule.eased == "widen":
        return max(value[0] - steps, 0), value[1] + steps
    return value + steps if rule.eased == "raise" else max(value - steps, 0)


def _eased_everywhere(problem: Problem, key: str, steps: int) -> Problem:
    """Ease a rule that belongs to the whole problem, not to one train or station."""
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
        return replace(problem, stations=tuple(stations), rules=replace(rules, buffer=0))
    if key == "max_dwell":
        classes = {n: replace(c, max_dwell=c.max_dwell + steps) for n, c in problem.classes.items()}
        return replace(problem, classes=classes)
    # `with_rules` would refuse an eased value beyond what a problem file may hold.
    return replace(
        problem, rules=replace(rules, **{key: _eased_value(key, getattr(rules, key), steps)})
    )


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
        # Dropping `fixed` or `must_pass` is no relaxation if it makes a `mandatory` stop apply.
        passes = mandatory.intersection(route).difference(train.published_stops or ())
        binds = {
            "min_stops": train.min_stops > 2,
            "max_stops": train.max_stops < len(route),
            "fixed": train.fixed and not passes,
            "must_pass": bool(train.must_pass) and mandatory.isdisjoint(train.must_pass),
        }
        yield from (*_set_rules(train, i, binds), Constraint(TRAFFIC, i))
    for key in LISTS[1:]:
        yield from (Constraint(key, n) for n in range(len(getattr(problem, key))))
    yield from _set_rules(problem.rules, 0, dict.fromkeys(ALWAYS, False))
    if problem.demand:
        yield Constraint("demand", 0)


def _set_rules(part: Any, position: int, binds: dict[str, bool]) -> Iterator[Constraint]:
    """Yield the rules of a train, a station or the problem that are set and can be eased.

    A rule is set if it differs from its default, unless `binds` says otherwise for its key.
    """
    for key, rule in declarations(part.__class__).items():
        if rule.eased and binds.get(key, getattr(part, key) != rule.default):
            yield Constraint(key, position)


class Answer(NamedTuple):
    """A solver's answer on a subset of the rules. With no proof and no plan, it is unknown."""

    infeasible: bool = False
    plan: Plan | None = None  # keeps the rules that were tried, which may not be all


class Subproblems:
    """Builds and solves the exact model for subsets of one problem's rules.

    Without `timed`, the model chooses only the stops, which is far quicker.
    """

    def __init__(self, problem: Problem, choice: SolverChoice, *, timed: bool) -> None:
        self.problem, self.choice, self.timed = problem, choice, timed
        self.rules = constraints_of(problem)

    def attempt(
        self,
        kept: Sequence[Constraint],
        deadline: Deadline,
        steps: Mapping[Constraint, int] | None = None,
        *,
        relaxed: bool = False,
    ) -> Answer:
        """Ask whether the rules `kept` can hold together, after easing some by `steps`.

        With `relaxed`, only the LP relaxation is solved. That is quick and can still prove
        infeasibility, but gives no plan.
        """
        f = self.formulation(kept, deadline, steps)
        if f is None or f.contradictory:
            return Answer(infeasible=f is not None)
        with Session(f.model, self.choice, relaxed=relaxed) as session:
            outcome = session.solve(deadline.limits(), None if self.timed else f.start)
        plan = None if relaxed or outcome.values is None else f.plan(outcome.values)
        return Answer(outcome.status == "infeasible", plan)

    def formulation(
        self,
        kept: Sequence[Constraint],
        deadline: Deadline,
        steps: Mapping[Constraint, int] | None = None,
    ) -> Formulation | None:
        """Build the feasibility model of the rules `kept`, eased by `steps`.

        Returns None if it has no trains, grows too large, or misses the deadline.
        """
        trains, in_force = self._trains(kept), set(kept)
        if deadline.passed() or not trains:
            return None
        playing = set(trains)
        dropped = {
            rule: DROPPED
            for rule in self.rules
            if rule not in in_force and (owner(rule.key) != "trains" or rule.position in playing)
        }
        problem = eased(self.problem, {**dropped, **(steps or {})})
        rules = replace(problem.rules, weight_passenger=0)
        chosen = tuple(problem.trains[i] for i in trains)
        arrays = ProblemArrays.of(replace(problem, trains=chosen, rules=rules))
        windows = TimeWindows.of(arrays)
        published = (arrays.published_stops | arrays.must_stop) & arrays.may_stop
        start = Plan(published, windows.earliest_arrival, windows.earliest_departure)
        largest = LARGEST_TIMED if self.timed else LARGEST_UNTIMED
        f = Formulation(arrays, windows, start, give_up=lambda n: n > largest or deadline.passed())
        try:
            if self.timed:
                add_rules(f, traffic=np.array([Constraint(TRAFFIC, i) in in_force for i in trains]))
            else:
                add_stop_rules(f)
        except Abandoned:
            return None
        f.model.cost = [0] * len(f.model.cost)
        return f

    def _trains(self, kept: Sequence[Constraint]) -> list[int]:
        """Return the trains that the rules `kept` involve: all, if any rule counts over trains."""
        if any(owner(key) != "trains" and key not in SHARED for key, _ in kept):
            return list(range(len(self.problem.trains)))
        return sorted({position for key, position in kept if owner(key) == "trains"})


def elastic_filter(
    parts: Subproblems, rules: list[Constraint], deadline: Deadline
) -> list[Constraint]:
    """Narrow infeasible stop rules down with one LP, in place of hundreds of trials.

    The LP lets stations and pairs miss their rules at a cost, and rules whose rows have no dual are
    dropped. If the rest are not proven infeasible, all of `rules` are returned.
    """
    f = parts.formulation(rules, deadline)
    if f is None or f.contradictory:
        return rules
    sides = _sides(f.model)
    for row, side, rule in sides:
        if rule.key in _MAY_BE_MISSED:
            f.model.variable(cost=1, column={row: side})
    with Session(f.model, parts.choice, relaxed=True) as session:
        duals = session.solve(replace(deadline.limits(), interior=True)).duals
    if duals is None:
        return rules
    priced = {rule for row, side, rule in sides if side * duals[row] > 1e-9}
    fewer = [rule for rule in rules if rule in priced or rule.key not in _PRICED]
    return fewer if parts.attempt(fewer, deadline, relaxed=True).infeasible else rules


def _sides(model: Model) -> list[tuple[int, int, Constraint]]:
    """Return (row, side, rule) for each row bound that is a rule; side 1 is lower, -1 upper."""
    sides = []
    for row, name in enumerate(model.row_names):
        family, _, position = name.rpartition("_")
        low, high = _RULES_OF_ROW.get(family, (None, None))
        if low and model.row_low[row] > -inf:
            sides.append((row, 1, Constraint(low, int(position))))
        if high and model.row_high[row] < inf:
            sides.append((row, -1, Constraint(high, int(position))))
    return sides


class Cure(NamedTuple):
    """Rules that end a conflict if each is eased by `steps`."""

    rules: list[Constraint]  # of one key, each to be eased
    steps: int


def irreducible_set(
    parts: Subproblems, rules: list[Constraint], deadline: Deadline
) -> list[Constraint]:
    """Shrink infeasible `rules` to a subset that is still infeasible, by a deletion filter.

    It drops whole keys, then halves, quarters and so on, while the proof holds. Given enough time,
    no rule of the result can be dropped.
    """
    provable_quickly = parts.attempt(rules, deadline.share(TRIAL_SHARE), relaxed=True).infeasible

    def drop(part: list[Constraint], *, halving: bool, relaxed: bool) -> None:
        nonlocal rules
        leaving = set(part)
        rest = [rule for rule in rules if rule not in leaving]
        if parts.attempt(rest, deadline.share(TRIAL_SHARE), relaxed=relaxed).infeasible:
            rules = rest
        elif halving and len(part) > 1 and not deadline.passed():
            drop(part[: len(part) // 2], halving=True, relaxed=relaxed)
            drop(part[len(part) // 2 :], halving=True, relaxed=relaxed)

    for relaxed in (True, False) if provable_quickly else (False,):
        for halving in False, True:
            # Traffic makes models large, so it is thinned out first.
            for alike in sorted(by_key(rules), key=lambda alike: alike[0].key != TRAFFIC):
                drop(alike, halving=halving, relaxed=relaxed)
    return rules


def cures(parts: Subproblems, infeasible: list[Constraint], deadline: Deadline) -> Iterator[Cure]:
    """Yield, for each setting that can do so alone, its least easing that ends the conflict."""
    groups = [[Constraint("max_shift", 0)]] if parts.timed else []
    if any(rule.key == TRAFFIC for rule in infeasible):
        groups += [[Constraint("headway", 0)], [Constraint("max_dwell", 0)]]
    for alike in by_key(infeasible):
        groups += [[rule] for rule in alike] if len(alike) <= MOST_TRIED_SINGLY else [alike]
    for number, group in enumerate(groups):
        share = deadline.share(min(1, 2 / (len(groups) - number)))
        if steps := _least_steps(parts, infeasible, group, share):
            yield Cure(group, steps)


def by_key(rules: list[Constraint]) -> list[list[Constraint]]:
    """Split rules that are already ordered by key into one list for each key."""
    return [list(alike) for _, alike in groupby(rules, lambda rule: rule.key)]


def _least_steps(
    parts: Subproblems, infeasible: list[Constraint], group: list[Constraint], deadline: Deadline
) -> int | None:
    """Return the least easing of `group` that makes `infeasible` feasible, or None if none does."""

    def works(steps: int) -> bool:
        return parts.attempt(infeasible, deadline, dict.fromkeys(group, steps)).plan is not None

    most = most_steps(group[0].key)
    too_few, enough = 0, 1
    while enough <= most and not works(enough):
        too_few, enough = enough, 2 * enough
    if enough > most:
        return None
    while enough - too_few > 1:
        middle = (too_few + enough) // 2
        too_few, enough = (too_few, middle) if works(middle) else (middle, enough)
    return enough
