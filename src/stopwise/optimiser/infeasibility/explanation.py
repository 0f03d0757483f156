"""Puts an irreducible infeasible set, and its cures, into words."""

import re
from collections.abc import Iterator

from stopwise.model.clock import to_clock
from stopwise.model.problem import Problem
from stopwise.model.rule_table import declared
from stopwise.optimiser.infeasibility.irreducible import MOST_TRIED_SINGLY, Cure, by_key
from stopwise.optimiser.infeasibility.relaxations import ALWAYS, LISTS, TRAFFIC, Constraint, owner
from stopwise.optimiser.infeasibility.wording import between, listed, pair_name

_EASED_EVERYWHERE = {
    "max_shift": "raise `max_shift` by {steps} min",
    "headway": "lower both headways by {steps} min",
    "max_dwell": "raise the classes' `max_dwell` by {steps} min",
}


def explanation(problem: Problem, infeasible: list[Constraint], cures: list[Cure]) -> str:
    lines = ["No timetable exists: these rules cannot all be kept."]
    for alike in by_key(infeasible):
        lines += [f"- {statement}." for statement in _statements(problem, alike)]
    lines.append("Any one of these changes ends this conflict:" if cures else "Ease or drop one.")
    return "\n".join([*lines, *(f"- {_change(problem, cure)}" for cure in cures)])


def _change(problem: Problem, cure: Cure) -> str:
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
    key, rules = alike[0].key, problem.rules
    if key == TRAFFIC:
        trains = (problem.trains[i] for _, i in alike)
        due = [
            f"{t.id} ({to_clock(t.departure)} from {problem.stations[t.origin].name})"
            for t in trains
        ]
        own = any(s.departure_headway or s.arrival_headway for s in problem.stations)
        buffer = " or the stations' own" * own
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
        case _:
            return "the timetable"


def _asks(problem: Problem, rule: Constraint) -> str:
    key, holder, value = rule.key, getattr(problem, owner(rule.key)), None
    if key == "od_minimum":
        value = holder[rule.position].trains
    elif key not in (*LISTS, "demand"):
        value = getattr(holder if owner(key) == "rules" else holder[rule.position], key)
    plural, unit = "" if value == 1 else "s", declared(key).unit
    if value is not None and unit in ("time", "window"):
        value = to_clock(value) if unit == "time" else between(*value)
    return declared(key).asks.format(value=value, s=plural)
