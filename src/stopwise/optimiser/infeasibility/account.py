"""Puts a conflicting set of rules, and its cures, into words."""

from collections.abc import Iterator

from stopwise.model.clock import to_clock
from stopwise.model.problem import Problem
from stopwise.optimiser.infeasibility.narrowing import MOST_TRIED_SINGLY, Cure, by_kind
from stopwise.optimiser.infeasibility.rules import KINDS, Rule
from stopwise.optimiser.infeasibility.wording import between, counted, listed, pair_name

_CHANGES = {
    "max_shift": "raise `max_shift` by {steps} min",
    "headway": "lower both headways by {steps} min",
    "max_dwell": "raise the classes' `max_dwell` by {steps} min",
    "od_minimum": "lower the `od_minimum` of {names} by {steps}",
    "min_service": "lower the `min_service` of {names} by {steps}",
    "max_service": "raise the `max_service` of {names} by {steps}",
    "max_wait": "raise the `max_wait` of {names} by {steps} min",
    "first_by": "make the `first_by` of {names} {steps} min later",
    "last_from": "make the `last_from` of {names} {steps} min earlier",
    "tracks": "raise the `tracks` of {names} by {steps}",
    "mandatory": "let trains pass {names} (`mandatory`)",
    "min_stops": "lower the `min_stops` of {names} by {steps}",
    "max_stops": "raise the `max_stops` of {names} by {steps}",
    "fixed_stops": "lift the `fixed_stops` of {names}",
    "depart_between": "widen the `depart_between` of {names} by {steps} min",
    "arrive_between": "widen the `arrive_between` of {names} by {steps} min",
}


def account(problem: Problem, conflict: list[Rule], cures: list[Cure]) -> str:
    lines = ["No timetable exists: these rules cannot all be kept."]
    for alike in by_kind(conflict):
        lines += [f"- {statement}." for statement in _statements(problem, alike)]
    lines.append("Any one of these changes ends this conflict:" if cures else "Ease or drop one.")
    return "\n".join([*lines, *(f"- {_change(problem, cure)}" for cure in cures)])


def _change(problem: Problem, cure: Cure) -> str:
    key = cure.rules[0].key
    names = "" if KINDS[key].owner == "line" else _names(problem, cure.rules)
    each = " each" if len(cure.rules) > 1 and "{steps}" in _CHANGES[key] else ""
    return _CHANGES[key].format(names=names, steps=cure.steps) + each


def _statements(problem: Problem, alike: list[Rule]) -> Iterator[str]:
    key, rules = alike[0].key, problem.rules
    if key == "traffic":
        due = [problem.trains[i] for _, i in alike]
        buffer = f" and a `buffer` of {rules.buffer} min" if rules.buffer else ""
        yield (
            listed(
                [
                    f"{t.id} ({to_clock(t.departure)} from {problem.stations[t.origin].name})"
                    for t in due
                ]
            )
            + f" share the line, with headways of {rules.departure_headway} and "
            f"{rules.arrival_headway} min{buffer}, and move by at most {rules.max_shift} min "
            "(`max_shift`)"
        )
    elif len(alike) > MOST_TRIED_SINGLY:
        yield f"The `{key}` of {_names(problem, alike)}"
    else:
        yield from (f"{_name(problem, rule)} {_demand(problem, rule)} (`{key}`)" for rule in alike)


def _names(problem: Problem, alike: list[Rule]) -> str:
    return listed([_name(problem, rule) for rule in alike])


def _name(problem: Problem, rule: Rule) -> str:
    match KINDS[rule.key].owner:
        case "trains":
            return problem.trains[rule.position].id
        case "stations":
            return problem.stations[rule.position].name
        case _:
            return pair_name(problem, problem.od_minimum[rule.position])


def _demand(problem: Problem, rule: Rule) -> str:
    if rule.key == "od_minimum":
        return f"needs {counted(problem.od_minimum[rule.position].trains, 'direct train')}"
    value = getattr(getattr(problem, KINDS[rule.key].owner)[rule.position], rule.key)
    return {
        "min_service": lambda: f"needs {counted(value, 'train')}",
        "max_service": lambda: f"may have {counted(value, 'train')}",
        "max_wait": lambda: f"may wait {value} min between trains",
        "first_by": lambda: f"needs a train by {to_clock(value)}",
        "last_from": lambda: f"needs a train from {to_clock(value)} on",
        "tracks": lambda: f"has {counted(value, 'track')}",
        "mandatory": lambda: "is a stop for every train",
        "min_stops": lambda: f"makes at least {value} stops",
        "max_stops": lambda: f"makes at most {value} stops",
        "fixed_stops": lambda: "keeps its published stops",
        "depart_between": lambda: f"leaves {between(*value)}",
        "arrive_between": lambda: f"arrives {between(*value)}",
    }[rule.key]()
