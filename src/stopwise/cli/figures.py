"""What `solve` and `check` share: the problem that they are given, and a timetable's figures."""

import argparse

from stopwise.model.problem import Problem
from stopwise.model.problem_file import load_problem
from stopwise.model.verdict import Verdict


def read_problem(args: argparse.Namespace) -> Problem:
    problem = load_problem(args.problem)
    if args.max_shift is not None:
        problem = problem.with_rules(max_shift=args.max_shift)
    if (limit := args.max_changed_trains) is not None:
        problem = problem.with_rules(max_changed_trains=None if limit == "all" else limit)
    return problem


def figures_of(verdict: Verdict) -> dict[str, object]:
    return {
        "objective": verdict.objective,
        "stops": verdict.stops,
        "travel_min": verdict.travel,
        "dwell_min": verdict.dwell,
        "extra_min": verdict.extra,
        "deviation_min": verdict.deviation,
        "overtakes": verdict.overtakes,
        "changes": verdict.changes,
        "changed_trains": verdict.changed_trains,
        "inherited_conflicts": verdict.inherited_conflicts,
        "passenger_min": verdict.passenger_min,
    }
