"""The commands that plan lines through a Prefect flow: `run` and `sweep`."""

import argparse
import math

from stopwise.cli.flags import (
    add_effort,
    add_home,
    add_json,
    add_max_changed_trains,
    add_solver,
    check_effort,
)
from stopwise.cli.output import print_json
from stopwise.model.workspace import Workspace

_SHARED_PARAMETERS = (
    "snapshot",
    "scenario",
    "seconds",
    "moves",
    "seed",
    "threads",
    "solver",
    "cluster",
    "max_changed_trains",
)
MOST_VALUES = 100


def configure_run(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("lines", nargs="*", metavar="LINE", help="(default: every line)")
    _add_shared_flags(parser)
    parser.add_argument(
        "--force", action="store_true", help="run even if inputs and settings are unchanged"
    )
    parser.add_argument(
        "--fresh", action="store_true", help="make a new list of changes, and do not keep the last"
    )
    parser.add_argument(
        "--backfill", action="store_true", help="run the earlier snapshots too, oldest first"
    )


def _add_shared_flags(parser: argparse.ArgumentParser) -> None:
    """Add the flags that `run` and `sweep` share."""
    parser.add_argument("--snapshot", metavar="DATE", help="(default: the newest)")
    parser.add_argument("--scenario", metavar="NAME", help="a scenario of line.toml")
    add_effort(parser, "as in line.toml, or a fixed amount of work")
    add_solver(parser, None)
    add_max_changed_trains(parser)
    parser.add_argument(
        "--cluster",
        metavar="ADDRESS",
        help="optimise on this Dask scheduler's workers (default: on this machine's cores)",
    )
    add_home(parser)
    add_json(parser)


def run_command(args: argparse.Namespace) -> int:
    """Run the whole pipeline as one Prefect flow, and print how each line's run ended."""
    from stopwise.cli import outcomes as show
    from stopwise.cli.progress import TERMINAL
    from stopwise.runtime.server import run_flow

    check_effort(args)
    workspace = Workspace.at(args.home)
    if args.lines and not set(args.lines) & set(workspace.lines()):
        workspace.line_folder(args.lines[0])  # report a mistyped name before Prefect starts
    names = (*_SHARED_PARAMETERS, "lines", "exact", "force", "backfill", "fresh")
    parameters = {name: getattr(args, name) for name in names}
    outcomes = run_flow(workspace, "stopwise.flows.pipeline.plan_lines", TERMINAL, **parameters)

    runs = show.with_records(workspace, outcomes)
    records = [record for _, record in runs if record]
    if args.json:
        print_json([show.as_json(*run) for run in runs])
    elif records:
        if len(outcomes) == 1:
            show.print_one(outcomes[0], records[0])
        else:
            show.print_many(runs)
        if any(outcome.status == "skipped" for outcome in outcomes):
            print("Skipped: inputs and settings are unchanged since that run. --force runs again.")
        print(f"Results: {workspace.database}")
        reports = [outcome.report for outcome in outcomes if outcome.report]
        if reports:
            print(
                f"Report:  {reports[0]}" if len(reports) == 1 else f"Reports: {reports[0].parent}"
            )
    return show.say_failures(outcomes)


def configure_sweep(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("line", metavar="LINE")
    parser.add_argument(
        "--set",
        required=True,
        action="append",
        type=_setting,
        metavar="KEY=A,B,...",
        help="a numeric setting of line.toml and its values, such as max_shift=0,5,10",
    )
    _add_shared_flags(parser)


def sweep_command(args: argparse.Namespace) -> int:
    """Store a run for each value of one setting, and print a table of them."""
    from stopwise.cli import outcomes as show
    from stopwise.cli.progress import TERMINAL
    from stopwise.runtime.server import run_flow
    from stopwise.settings.load import load_settings

    if len(args.set) > 1:
        args.usage_error("a sweep varies one setting; fix the others in a scenario")
    if args.exact:
        args.usage_error("a sweep passes timetables between searches, so it takes no --exact")
    (setting, values), workspace = args.set[0], Workspace.at(args.home)
    if args.max_changed_trains is not None and setting.endswith("max_changed_trains"):
        args.usage_error("--set varies max_changed_trains, so leave out --max-changed-trains")
    for value in values:  # report a wrong key or value before Prefect starts
        load_settings(workspace.line_folder(args.line), args.scenario, {setting: value})
    parameters = {name: getattr(args, name) for name in (*_SHARED_PARAMETERS, "line")}
    outcomes = run_flow(
        workspace,
        "stopwise.flows.sweep.sweep_line",
        TERMINAL,
        setting=setting,
        values=values,
        **parameters,
    )

    runs = show.with_records(workspace, outcomes)
    if args.json:
        marks = [each.sweep._asdict() if each.sweep else {} for each in outcomes]
        entries = zip(marks, runs, strict=True)
        print_json(
            [mark | show.as_json(*run) | {"chart": run.outcome.chart} for mark, run in entries]
        )
    elif any(outcome.run_id for outcome in outcomes):
        show.print_remarks(runs)
        show.print_sweep(setting, runs)
        print(f"Results: {workspace.database} (the view results.sweeps)")
        print(f"Chart:   {outcomes[0].chart}")
    return show.say_failures(outcomes)


def _setting(text: str) -> tuple[str, list[float]]:
    """Parse KEY=A,B,... into the setting's name and its distinct values, in ascending order."""
    key, _, listed = text.rpartition("=")
    try:
        values = sorted({float(word) for word in listed.split(",")})
    except ValueError:
        values = []
    if not key.strip() or not values or not all(map(math.isfinite, values)):
        raise argparse.ArgumentTypeError("give a setting and numbers, such as max_shift=0,5,10")
    if len(values) > MOST_VALUES:
        raise argparse.ArgumentTypeError(f"give at most {MOST_VALUES} values")
    return key.strip(), [int(value) if value.is_integer() else value for value in values]
