"""`stopwise solve`: the optimiser alone, from a problem file to a timetable file."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from stopwise.cli.flags import (
    add_effort,
    add_json,
    add_max_changed_trains,
    add_max_shift,
    add_solver,
)
from stopwise.model.errors import InputError

if TYPE_CHECKING:
    from stopwise.model.problem import Problem
    from stopwise.model.solution import Solution
    from stopwise.model.verdict import Verdict

DEFAULT_SECONDS = 10.0


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("problem", type=Path, metavar="PROBLEM.json")
    parser.add_argument("--out", type=Path, metavar="T.csv", help="where to write the timetable")
    add_effort(parser, f"{DEFAULT_SECONDS:g}")
    add_max_shift(parser)
    add_max_changed_trains(parser)
    add_solver(parser, "auto")
    add_json(parser)


def run(args: argparse.Namespace) -> int:
    from stopwise.cli.figures import figures_of, read_problem
    from stopwise.cli.output import print_json, say

    if args.exact and (args.moves or args.solver == "none"):
        args.usage_error("--exact runs a solver and no search, so it takes --seconds and a solver")
    problem = read_problem(args)
    if args.out and (args.out.is_dir() or not args.out.parent.is_dir()):
        raise InputError(f"{args.out}: cannot be written; give --out a file in an existing folder.")
    if args.out and args.out.exists() and args.out.samefile(args.problem):
        raise InputError(f"{args.out} is the problem file; give --out another name.")

    from stopwise.cli.progress import search_bar
    from stopwise.model.timetable import save_timetable
    from stopwise.optimiser.solve import solve
    from stopwise.verifier.check import check

    with search_bar() as on_progress:
        solution = solve(
            problem,
            seconds=args.seconds or DEFAULT_SECONDS,
            moves=args.moves,
            seed=args.seed,
            threads=args.threads,
            solver=args.solver,
            exact=args.exact,
            on_progress=on_progress,
        )
    if args.out:
        save_timetable(solution.timetable, args.out)
    for note in solution.notes:
        say(note)
    if solution.interrupted:
        say("Interrupted: this is the best timetable found so far.")
    verdict = check(problem, solution.timetable)
    if args.json:
        shown = ("bound", "gap", "stops_bound", "engine", "seed", "threads", "moves", "seconds")
        print_json(
            figures_of(verdict)
            | {name: getattr(solution, name) for name in (*shown, "interrupted")}
            | {"stages": [stage._asdict() for stage in solution.stages]}
            | {"progress": [improvement._asdict() for improvement in solution.progress]}
            | {"change_list": solution.change_list}
        )
        return 0
    _print_figures(problem, solution, verdict)
    print(f"Written to {args.out}." if args.out else "Not saved: give --out T.csv to keep it.")
    return 0


def _print_figures(problem: "Problem", solution: "Solution", verdict: "Verdict") -> None:
    from stopwise.cli.output import print_table
    from stopwise.model.solution import gap_means_something
    from stopwise.model.timetable import published_timetable
    from stopwise.verifier.check import check

    passengers = "passenger min" + " (assumed demand)" * problem.demand_assumed
    figures = {"objective": "objective", "stops": "stops", "travel min": "travel"}
    figures |= {"dwell min": "dwell", "shift min": "deviation"}
    figures |= {passengers: "passenger_min"} if problem.demand else {}
    verdicts = {"timetable": verdict}
    if problem.has_published_paths:
        verdicts = {"published": check(problem, published_timetable(problem))} | verdicts
        figures |= {
            "changed trains": "changed_trains",
            "inherited conflicts": "inherited_conflicts",
        }
    columns = {
        name: {key: getattr(each, key) for key in figures.values()}
        for name, each in verdicts.items()
    }
    if bounded := gap_means_something(problem, solution.gap):
        columns["proven least"] = {"objective": solution.bound, "stops": solution.stops_bound}

    def shown(value: float | None, key: str) -> str | None:
        return None if value is None else format(value, ",.1f" if key == "objective" else ",.0f")

    print_table(
        ("", *columns),
        (
            (label, *(shown(each.get(key), key) for each in columns.values()))
            for label, key in figures.items()
        ),
    )
    quality = f"at most {solution.gap:.2%} above the best possible" if solution.gap else "optimal"
    if not bounded:
        quality = "with no bound that is tight enough to mean anything for this goal"
    gains = ", ".join(f"{stage.name} {stage.gain:,.1f}" for stage in solution.stages)
    print(f"\nVerified, and {quality}. Gains since the first valid timetable: {gains}.")
