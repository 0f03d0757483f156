"""What `solve` and `check` share: the problem that they are given, and a timetable's figures."""

import argparse

from stopwise.model.problem import Problem
from stopwise.model.problem_file import load_problem
from stopwise.model.verdict import Verdict


def read_problem(args: argparse.Namespace) -> Problem:
    problem = load_problem(args.problem)
    return problem if args.max_shift is None else problem.with_rules(max_shift=args.max_shift)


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
    }
