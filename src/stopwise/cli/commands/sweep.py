"""`stopwise sweep`: a stored run for each value of a setting, one table and one chart."""

import argparse
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

from stopwise.cli.commands.run import PARAMETERS, add_shared
from stopwise.model.workspace import Workspace

if TYPE_CHECKING:
    from stopwise.jobs.outcome import JobOutcome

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
    from stopwise.runtime.flow_runner import run_flow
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

    if args.json:
        marks = [each.sweep._asdict() if each.sweep else {} for each in outcomes]
        entries = zip(marks, outcomes, strict=True)
        print_json([mark | show.as_json(each) | {"chart": each.chart} for mark, each in entries])
    elif any(outcome.result for outcome in outcomes):
        show.print_remarks(outcomes)
        _print_table(setting, outcomes)
        print(f"Results: {workspace.database} (the view results.sweeps)")
        print(f"Chart:   {outcomes[0].chart}")
    return show.say_failures(outcomes)


def _print_table(setting: str, outcomes: Sequence["JobOutcome"]) -> None:
    from stopwise.cli.output import print_table

    rows: list[tuple[object, ...]] = []
    for outcome in outcomes:
        value = f"{outcome.sweep.value:g}" if outcome.sweep else None
        if (result := outcome.result) is None:
            rows.append((value, outcome.status))
            continue
        before, after = result.published, result.optimised
        scores = f"{after.objective:,.1f}", f"{result.bound:,.1f}", f"{result.gap:.2%}"
        counts = before.travel - after.travel, after.dwell, after.deviation, after.stops
        rows.append((value, result.run_id, *scores, *counts, after.changes))
    header = ("run", "objective", "bound", "gap", "saved", "dwell", "shift", "stops", "changes")
    print()
    print_table((setting, *header), rows, left=0)
    print("\nSaved, dwell and shift are minutes; changes are stops added or dropped.")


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
