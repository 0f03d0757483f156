"""The commands that work on a problem file and need no workspace: `solve` and `check`."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING, Any

from stopwise.cli.flags import (
    add_effort,
    add_json,
    add_max_changed_trains,
    add_max_shift,
    add_solver,
    check_effort,
)
from stopwise.cli.output import print_json, print_table, say
from stopwise.evaluation.wording import count
from stopwise.model.errors import InputError

if TYPE_CHECKING:
    from stopwise.model.problem import Problem
    from stopwise.model.solution import Solution
    from stopwise.model.timetable import Timetable
    from stopwise.model.verdict import Verdict

DEFAULT_SECONDS = 10.0


def configure_solve(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("problem", type=Path, metavar="PROBLEM.json")
    parser.add_argument("--out", type=Path, metavar="T.csv", help="where to write the timetable")
    add_effort(parser, f"{DEFAULT_SECONDS:g}")
    add_max_shift(parser)
    add_max_changed_trains(parser)
    add_solver(parser, "auto")
    add_json(parser)


def solve_command(args: argparse.Namespace) -> int:
    """Optimise a problem file, print the result's figures, and save the timetable if asked."""

    check_effort(args)
    problem = _read_problem(args)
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
            _figures_of(verdict)
            | _passenger_figures(problem, solution.timetable)
            | _lateness_figures(problem, solution.timetable)
            | {name: getattr(solution, name) for name in (*shown, "interrupted")}
            | {"stages": [stage._asdict() for stage in solution.stages]}
            | {"progress": [improvement._asdict() for improvement in solution.progress]}
            | {"change_list": solution.change_list, "needs": solution.needs}
            | {"selection": solution.selection and solution.selection._asdict()}
        )
        return 0
    _print_figures(problem, solution, verdict)
    if late := _lateness_figures(problem, solution.timetable):
        was, now = late["published_mean_lateness_min"], late["mean_lateness_min"]
        print(
            f"The objective above leaves out lateness. On {late['delays']}, the mean goes from "
            f"{was:.2f} to {now:.2f} min, and the objective with it from "
            f"{late['published_objective_with_lateness']:,.1f} to "
            f"{late['objective_with_lateness']:,.1f}."
        )
    print(f"Written to {args.out}." if args.out else "Not saved: give --out T.csv to keep it.")
    return 0


def _print_figures(problem: "Problem", solution: "Solution", verdict: "Verdict") -> None:
    """Print the result beside the published timetable and the proven bounds, if any."""
    from stopwise.model.solution import gap_means_something
    from stopwise.model.timetable import published_timetable
    from stopwise.verifier.check import check

    passengers = "passenger min (assumed demand)" if problem.demand_assumed else "passenger min"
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


def configure_check(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("problem", type=Path, metavar="PROBLEM.json")
    parser.add_argument("timetable", type=Path, metavar="T.csv")
    add_max_shift(parser)
    add_max_changed_trains(parser)
    add_json(parser)


def check_command(args: argparse.Namespace) -> int:
    """Verify a timetable file against a problem file. The exit code is 1 if it breaks a rule."""
    from stopwise.model.timetable import load_timetable
    from stopwise.verifier.check import check

    problem, timetable = _read_problem(args), load_timetable(args.timetable)
    verdict = check(problem, timetable)
    if args.json:
        faults = [fault._asdict() for fault in verdict.faults]
        is_whole = all(fault.rule != "trains" for fault in verdict.faults)
        figures = _figures_of(verdict) | _passenger_figures(
            problem, timetable if is_whole else None
        )
        print_json({"valid": verdict.valid, "faults": faults} | figures)
    elif verdict.valid:
        print(
            f"{args.timetable} keeps every rule. Objective {verdict.objective:,.1f}: "
            f"{verdict.stops:,} stops, {verdict.travel:,} min of travel, {verdict.dwell:,} of "
            f"dwell and {verdict.deviation:,} of shift."
        )
    else:
        for fault in verdict.faults:
            print(f"{fault.rule}: {fault.message}")
        print(f"{args.timetable} has {count(len(verdict.faults), 'fault')}.")
    if verdict.inherited and not args.json:
        print(
            f"Conflicts inherited from the published timetable: {verdict.inherited_conflicts:,}, "
            f"such as: {verdict.inherited[0].message}."
        )
    return 0 if verdict.valid else 1


def _read_problem(args: argparse.Namespace) -> "Problem":
    """Load the problem file, with the rules that the command's flags override."""
    from stopwise.model.problem_file import load_problem

    problem = load_problem(args.problem)
    if args.max_shift is not None:
        problem = problem.with_rules(max_shift=args.max_shift)
    if (limit := args.max_changed_trains) is not None:
        problem = problem.with_rules(max_changed_trains=None if limit == "all" else limit)
    return problem


def _figures_of(verdict: "Verdict") -> dict[str, object]:
    """Return the verifier's figures under the keys that --json gives them."""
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


def _lateness_figures(problem: "Problem", timetable: "Timetable") -> dict[str, Any]:
    """Return both timetables' figures with lateness, where the objective counts it."""
    if not problem.lateness_costs:
        return {}
    from stopwise.evaluation.figures import delay_kind, evaluate
    from stopwise.model.timetable import published_timetable

    figures: dict[str, Any] = {"delays": delay_kind(problem)}
    for side, each in ("published_", published_timetable(problem)), ("", timetable):
        found = evaluate(problem, each)
        figures[f"{side}objective_with_lateness"] = found.objective
        for key in "felt_min", "knock_on_min", "mean_lateness_min":
            figures[side + key] = getattr(found, key)
    return figures


def _passenger_figures(problem: "Problem", timetable: "Timetable | None") -> dict[str, object]:
    """Return the figures that the verifier does not count. Each is None where it cannot be had."""
    figures: dict[str, object] = dict.fromkeys(
        ("journey_min", "no_journey_trips", "passenger_gain_range")
    )
    if timetable is None or not (problem.demand or problem.indirect_demand):
        return figures
    from stopwise.evaluation.figures import journey_figures
    from stopwise.evaluation.passenger_checks import demand_variants, variant_table
    from stopwise.model.plan import Plan
    from stopwise.model.timetable import published_timetable

    plan = Plan.of(problem, timetable)
    if problem.demand and problem.has_published_paths:
        published = published_timetable(problem)
        variants = demand_variants(problem, published)
        table = variant_table(problem, variants, Plan.of(problem, published), plan)
        gains = table["passenger_gain_min"]
        figures["passenger_gain_range"] = [gains.min(), gains.max()]
    return figures | journey_figures(problem, plan)
