"""`stopwise stress`: the same delays on a run's timetable and on the published one."""

import argparse
from collections.abc import Callable
from dataclasses import asdict, replace
from typing import Any

from stopwise.cli.flags import add_home, add_json, whole_number
from stopwise.cli.output import print_json, print_table
from stopwise.model.workspace import Workspace


def _number(most: float) -> Callable[[str], float]:
    def read(text: str) -> float:
        try:
            if 0 <= float(text) <= most:
                return float(text)
        except ValueError:
            pass
        raise argparse.ArgumentTypeError(f"give a number from 0 to {most:g}")

    return read


_SETTINGS = {
    "days": ("N", whole_number(1, 100_000), "days to simulate"),
    "seed": ("N", whole_number(0), "seed of the delays"),
    "late_chance": ("SHARE", _number(1), "chance that a train starts late"),
    "incidents_per_hour": ("N", _number(60), "incidents that a train meets in an hour of running"),
    "mean_delay": ("MIN", _number(1440), "mean of a late start or an incident"),
    "recovery_share": ("SHARE", _number(1), "share of running time that a late train wins back"),
    "punctual_limit": ("MIN", whole_number(0), "a call less late than this is punctual"),
}


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "run_name", metavar="RUN", help="a run's id, or a line's name for its latest base run"
    )
    group = parser.add_argument_group("the simulation (default: the run's [stress] settings)")
    for name, (metavar, read, meaning) in _SETTINGS.items():
        group.add_argument(f"--{name.replace('_', '-')}", type=read, metavar=metavar, help=meaning)
    add_home(parser)
    add_json(parser)


def run(args: argparse.Namespace) -> int:
    from stopwise.evaluation.figures import evaluate
    from stopwise.evaluation.stress import fragility, is_more_fragile, stress_table
    from stopwise.warehouse.read import connect, load_run, resolve_run

    with connect(Workspace.at(args.home)) as con:
        record = load_run(con, resolve_run(con, args.run_name))
    given = {name: value for name in _SETTINGS if (value := getattr(args, name)) is not None}
    delays = replace(record.problem.delays, **given)
    problem = replace(record.problem, delays=delays)
    before, after = (evaluate(problem, each) for each in (record.published, record.timetable))
    figures = stress_table(before, after, delays)
    by_timetable = {row.pop("timetable"): row for row in figures.to_dicts()}

    if args.json:
        run = {"run_id": record.run_id, "line": record.line, "settings": asdict(delays)}
        print_json({**run, **by_timetable, "more_fragile": is_more_fragile(figures)})
        return 0
    rate = delays.incidents_per_hour
    incidents = f" and is held up {rate:g} times an hour" if rate else ""
    print(
        f"Run {record.run_id}, {record.line}: {delays.days:,} simulated days. Each train starts "
        f"late with chance {delays.late_chance:g}{incidents}, by {delays.mean_delay:g} min on "
        "average."
    )
    if record.note:
        print(record.note)
    print()
    _print_figures(by_timetable, delays.punctual_limit)
    print(f"\n{fragility(figures)}")
    if is_more_fragile(figures):
        print("To buy robustness, set rules.no_worse or raise rules.buffer, and run again.")
    return 0


def _print_figures(by_timetable: dict[str, dict[str, Any]], punctual_limit: float) -> None:
    shown = (
        ("late starts, min a day", "late_start_min", ",.1f"),
        ("knock-on delay, min a day", "knock_on_min", ",.1f"),
        ("mean lateness at a stop, min", "mean_lateness_min", ".3f"),
        ("mean delay at the destination, min", "end_delay_min", ".2f"),
        (f"calls under {punctual_limit:g} min late", "punctual_share", ".1%"),
    )
    print_table(
        ("", *by_timetable),
        (
            (label, *(format(row[column], style) for row in by_timetable.values()))
            for label, column, style in shown
        ),
    )
