"""Proves with a solver that no timetable exists, and explains why in a planner's words.

The whole model of a real line is too hard, so subsets of the rules are tried: any subset that
cannot be kept proves that the whole cannot.
"""

import re
from collections.abc import Iterator
from threading import Event

import numpy as np

from stopwise.arrays import ProblemArrays
from stopwise.model.clock import to_clock
from stopwise.model.errors import NoTimetableExists
from stopwise.model.plan import Plan
from stopwise.model.problem import Problem
from stopwise.model.rule_table import declared
from stopwise.optimiser.backends.model import Deadline
from stopwise.optimiser.backends.solver import SolverChoice
from stopwise.optimiser.exact.solve import minutes_apart
from stopwise.optimiser.infeasibility.counts import raise_if_counts_fail
from stopwise.optimiser.infeasibility.subproblems import (
    ALWAYS,
    MOST_TRIED_SINGLY,
    SHARED,
    TRAFFIC,
    UNTIMED,
    Constraint,
    Cure,
    Subproblems,
    by_key,
    cures,
    elastic_filter,
    irreducible_set,
    is_about_time,
    owner,
)
from stopwise.optimiser.infeasibility.wording import between, listed, pair_name

_EASED_EVERYWHERE = {
    "max_shift": "raise `max_shift` by {steps} min",
    "headway": "lower both headways by {steps} min",
    "max_dwell": "raise the classes' `max_dwell` by {steps} min",
}
# Once infeasibility is proven the run has failed anyway, so the explanation gets time of its own.
EXPLAINING_SECONDS = 5.0
FEW_TRAINS, MORE_TRAINS = 6, 18  # the sizes of the groups of trains that are tried
PART_SHARE = 0.2  # of the remaining time, for each subset of the rules


def raise_if_impossible(
    arrays: ProblemArrays, choice: SolverChoice, *, seconds: float | None, stop: Event | None = None
) -> Plan | None:
    """Raise NoTimetableExists, with causes and cures, if that is proven within `seconds`.

    Otherwise return a timetable that keeps every rule if the solver found one, or else None.
    """
    raise_if_counts_fail(arrays)
    deadline = Deadline(seconds, stop)
    stops, times = (Subproblems(arrays.problem, choice, timed=timed) for timed in (False, True))
    _raise_if_infeasible(stops, [r for r in stops.rules if r.key in UNTIMED], deadline, 0.4)
    for part in _parts(arrays, times.rules):
        if deadline.passed():
            return None
        _raise_if_infeasible(times, part, deadline, PART_SHARE)
    return _raise_if_infeasible(times, times.rules, deadline, 1)


def _raise_if_infeasible(
    parts: Subproblems, rules: list[Constraint], deadline: Deadline, share: float
) -> Plan | None:
    """Try `rules` for a `share` of the time: raise if infeasible, else return any plan found."""
    answer = parts.attempt(rules, deadline.share(share))
    if not answer.infeasible:
        return answer.plan
    raise NoTimetableExists(_explained(parts, rules, Deadline(EXPLAINING_SECONDS, deadline.stop)))


def _explained(parts: Subproblems, rules: list[Constraint], deadline: Deadline) -> str:
    """Narrow infeasible `rules` down to an irreducible set, find its cures, and word both."""
    involved = set(rules)
    rules = [rule for rule in parts.rules if rule in involved]  # now ordered by key
    if not parts.timed:
        rules = elastic_filter(parts, rules, deadline.share(0.5))
    infeasible = irreducible_set(parts, rules, deadline.share(0.5))
    if any(is_about_time(parts.problem, rule) for rule in infeasible):
        parts = Subproblems(parts.problem, parts.choice, timed=True)  # cures must hold with times
    return explanation(parts.problem, infeasible, list(cures(parts, infeasible, deadline)))


def _parts(arrays: ProblemArrays, rules: list[Constraint]) -> Iterator[list[Constraint]]:
    """Yield subsets of the rules that are likely to be infeasible, the quickest to solve first."""
    yield from _neighbouring_trains(arrays, rules, FEW_TRAINS)
    yield from _single_stations(arrays, rules)
    yield from _neighbouring_trains(arrays, rules, MORE_TRAINS)


def _neighbouring_trains(
    arrays: ProblemArrays, rules: list[Constraint], size: int
) -> Iterator[list[Constraint]]:
    """Yield the rules of each group of `size` trains that run close together."""
    if len(arrays.origin) <= size:
        return
    shared = [rule for rule in rules if rule.key in SHARED]
    own = [rule for rule in rules if owner(rule.key) == "trains"]
    for trains in _groups(arrays, size):
        yield [*shared, *(rule for rule in own if rule.position in trains)]


def _groups(arrays: ProblemArrays, size: int) -> Iterator[set[int]]:
    """Yield groups of the `size` trains closest to some train, the most crowded first."""
    passes = arrays.expected[:, None] + arrays.sum_before(arrays.run)
    nearest, pressure = [], []
    for i in range(len(passes)):
        apart = minutes_apart(arrays, passes, i)
        nearest.append(np.argsort(apart, kind="stable")[:size])
        pressure.append(apart[nearest[-1]].sum())
    covered: set[int] = set()
    for i in np.argsort(pressure, kind="stable").tolist():
        if i not in covered:
            covered.update(nearest[i][: size // 2].tolist())
            yield set(nearest[i].tolist())


def _single_stations(arrays: ProblemArrays, rules: list[Constraint]) -> Iterator[list[Constraint]]:
    """Yield each station's timed rules with the trains' own rules, but without any headways."""
    own = [r for r in rules if owner(r.key) == "trains" and r.key != TRAFFIC]
    for m, station in enumerate(arrays.problem.stations):
        pairs = {
            n
            for n, pair in enumerate(arrays.problem.od_minimum)
            if pair.origin == m and pair.period
        }
        if pairs or station.max_wait is not None:
            here = [
                rule
                for rule in rules
                if (rule.key == "od_minimum" and rule.position in pairs)
                or (owner(rule.key) == "stations" and rule.position == m)
                or rule.key == "mandatory"
            ]
            yield [*here, *own]


def explanation(problem: Problem, infeasible: list[Constraint], cures: list[Cure]) -> str:
    """Word an irreducible infeasible set of rules, and its cures, as a message for planners."""
    lines = ["No timetable exists: these rules cannot all be kept."]
    for alike in by_key(infeasible):
        lines += [f"- {statement}." for statement in _statements(problem, alike)]
    if cures:
        lines.append("Any one of these changes ends this conflict:")
    else:
        lines.append("Relax or remove one of these rules.")
    return "\n".join([*lines, *(f"- {_change(problem, cure)}" for cure in cures)])


def _change(problem: Problem, cure: Cure) -> str:
    """Word one cure as an instruction, such as "raise the `tracks` of Chibi North by 1"."""
    key, each = cure.rules[0].key, " each" if len(cure.rules) > 1 else ""
    if key in ALWAYS:
        return _EASED_EVERYWHERE[key].format(steps=cure.steps)
    rule, setting = declared(key), f"the `{key}` of {_names(problem, cure.rules)}"
    if rule.eased == "lift":
        return f"lift {setting}"
    if rule.unit == "time":
        way = "later" if rule.eased == "raise" else "earlier"
        return f"make {setting} {cure.steps} min {way}{each}"
    return f"{rule.eased} {setting} by {cure.steps}{' min' if rule.unit else ''}{each}"


def _statements(problem: Problem, alike: list[Constraint]) -> Iterator[str]:
    """Yield sentences that state what these rules, which all have the same key, require."""
    key, rules = alike[0].key, problem.rules
    if key == TRAFFIC:
        trains = (problem.trains[i] for _, i in alike)
        due = [
            f"{t.id} ({to_clock(t.departure)} from {problem.stations[t.origin].name})"
            for t in trains
        ]
        own = any(s.departure_headway or s.arrival_headway for s in problem.stations)
        buffer = " or the stations' own" if own else ""
        buffer += f" and a `buffer` of {rules.buffer} min" if rules.buffer else ""
        yield (
            f"{listed(due)} share the line, with headways of {rules.departure_headway} and "
            f"{rules.arrival_headway} min{buffer}, and move by at most {rules.max_shift} min "
            "(`max_shift`)"
        )
    elif len(alike) > MOST_TRIED_SINGLY:
        yield f"The `{key}` of {_names(problem, alike)}"
    else:
        for rule in alike:
            name = re.sub("^the ", "The ", _name(problem, rule))
            yield f"{name} {_asks(problem, rule)} (`{key}`)"


def _names(problem: Problem, alike: list[Constraint]) -> str:
    return listed([_name(problem, rule) for rule in alike])


def _name(problem: Problem, rule: Constraint) -> str:
    """Return the name of the train, station, pair or other thing that a rule belongs to."""
    n, stations = rule.position, problem.stations
    match owner(rule.key):
        case "trains":
            return problem.trains[n].id
        case "stations":
            return stations[n].name
        case "od_minimum":
            return pair_name(problem, problem.od_minimum[n])
        case "single_track":
            return " to ".join(stations[m].name for m in problem.single_track[n][:2])
        case "links":
            return f"{problem.links[n].train} to {problem.links[n].later_train}"
        case "families":
            return f"the family of {problem.families[n][0]}"
        case "intervals":
            return f"the regular interval of {problem.intervals[n][0]}"
        case _:
            return "the timetable"


def _asks(problem: Problem, rule: Constraint) -> str:
    """Return what a rule requires as a predicate, such as "makes at least 6 stops"."""
    key, holder, value = rule.key, getattr(problem, owner(rule.key)), None
    if key == "od_minimum":
        value = holder[rule.position].trains
    elif "{value}" in declared(key).asks:
        value = getattr(holder if owner(key) == "rules" else holder[rule.position], key)
    plural, unit = "" if value == 1 else "s", declared(key).unit
    if value is not None and unit in ("time", "window"):
        value = to_clock(value) if unit == "time" else between(*value)
    return declared(key).asks.format(value=value, s=plural)
