"""`stopwise sweep`: a stored run for each value of a setting, one table and one chart."""

import argparse
import math

from stopwise.cli.commands.run import PARAMETERS, add_shared
from stopwise.model.workspace import Workspace

MOST_VALUES = 100


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("line", metavar="LINE")
    parser.add_argument(
        "--set",
        required=True,
        action="append",
        type=_setting,
        metavar="KEY=A,B,...",
        help="a numeric setting of line.toml and its values, such as max_shift=0,5,10",
    )
    add_shared(parser)


def run(args: argparse.Namespace) -> int:
    from stopwise.cli import outcomes as show
    from stopwise.cli.output import print_json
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
    for value in values:  # a wrong key or value need not wait for Prefect
        load_settings(workspace.line_folder(args.line), args.scenario, {setting: value})
    parameters = {name: getattr(args, name) for name in (*PARAMETERS, "line")}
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
