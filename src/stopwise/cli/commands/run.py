"""`stopwise run`: the whole pipeline, as one Prefect flow."""

import argparse

from stopwise.cli.flags import add_effort, add_home, add_json, add_max_changed_trains, add_solver
from stopwise.model.workspace import Workspace

PARAMETERS = (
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


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("lines", nargs="*", metavar="LINE", help="(default: every line)")
    add_shared(parser)
    parser.add_argument(
        "--force", action="store_true", help="run even if inputs and settings are unchanged"
    )
    parser.add_argument(
        "--backfill", action="store_true", help="run the earlier snapshots too, oldest first"
    )


def add_shared(parser: argparse.ArgumentParser) -> None:
    """The flags that `sweep` has too."""
    parser.add_argument("--snapshot", metavar="DATE", help="(default: the newest)")
    parser.add_argument("--scenario", metavar="NAME", help="a scenario of line.toml")
    add_effort(parser, "as in line.toml, or 20")
    add_solver(parser, None)
    add_max_changed_trains(parser)
    parser.add_argument(
        "--cluster",
        metavar="ADDRESS",
        help="optimise on this Dask scheduler's workers (default: on this machine's cores)",
    )
    add_home(parser)
    add_json(parser)


def run(args: argparse.Namespace) -> int:
    from stopwise.cli import outcomes as show
    from stopwise.cli.output import print_json
    from stopwise.cli.progress import TERMINAL
    from stopwise.runtime.server import run_flow

    if args.exact and (args.moves or args.solver == "none"):
        args.usage_error("--exact runs a solver and no search, so it takes --seconds and a solver")
    workspace = Workspace.at(args.home)
    if args.lines and not set(args.lines) & set(workspace.lines()):
        workspace.line_folder(args.lines[0])  # a slip of the finger need not wait for Prefect
    names = (*PARAMETERS, "lines", "exact", "force", "backfill")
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
