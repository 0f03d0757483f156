"""The commands that present a stored run: `changes`, `stress` and `report`."""

import argparse
from dataclasses import asdict, replace
from itertools import groupby
from pathlib import Path
from typing import Any

from stopwise.cli.flags import RUN_HELP, add_home, add_json, number_up_to, whole_number
from stopwise.cli.output import print_json, print_table, print_wrapped, say
from stopwise.evaluation.wording import (
    ASSUMED_DELAYS,
    ASSUMED_DEMAND,
    RECORDED_DAYS,
    count,
    number,
    saving_range,
)
from stopwise.model.errors import InputError
from stopwise.model.workspace import Workspace
from stopwise.model.writing import is_standard_output

Row = dict[str, Any]

_RUN = "FROM results.runs JOIN results.run_inputs USING (run_id) WHERE run_id = ?"
_CHANGES = "FROM results.change_list WHERE run_id = ? ORDER BY rank"
_CALLS = """
    SELECT *
    FROM results.changed_trains JOIN results.timetable USING (run_id, train_id)
    WHERE run_id = ? AND rank = ? AND (stops OR published_stops)
    ORDER BY min(published_departure_min) OVER (PARTITION BY train_id), train_id, route_order
"""
_STRESS_FLAGS = {
    "days": ("N", whole_number(1, 100_000), "days to simulate"),
    "seed": ("N", whole_number(0), "seed of the delays"),
    "late_chance": ("SHARE", number_up_to(1), "chance that a train starts late"),
    "incidents_per_hour": (
        "N",
        number_up_to(60),
        "incidents that a train meets in an hour of running",
    ),
    "mean_delay": ("MIN", number_up_to(1440), "mean of a late start or an incident"),
    "recovery_share": (
        "SHARE",
        number_up_to(1),
        "share of running time that a late train wins back",
    ),
    "punctual_limit": ("MIN", whole_number(0), "a call less late than this is punctual"),
}


def configure_changes(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("run_name", metavar="RUN", help=RUN_HELP)
    parser.add_argument(
        "--rank",
        type=whole_number(1),
        metavar="N",
        help="only this change, with its trains' calls before and after",
    )
    add_home(parser)
    add_json(parser)


def changes_command(args: argparse.Namespace) -> int:
    """Print a run's change list, or with --rank one change and its trains' times."""
    from stopwise.evaluation.changes import explanation, no_change_list, with_ids
    from stopwise.model.run_record import StoredSettings
    from stopwise.warehouse.read import connect, load_run, query, resolve_run

    with connect(Workspace.at(args.home)) as con:
        run_id = resolve_run(con, args.run_name)
        (about,) = query(con, _RUN, [run_id]).to_dicts()
        changes = query(con, _CHANGES, [run_id]).to_dicts()
        if any(change["id"] is None for change in changes):
            changes = with_ids(changes, load_run(con, run_id))
        calls = query(con, _CALLS, [run_id, args.rank]).to_dicts() if args.rank else []
    if about["change_count"] is None:
        raise no_change_list(run_id)
    if args.rank and args.rank > len(changes):
        raise InputError(
            f"Run {run_id} has {count(len(changes), 'change')}, so none has that rank."
        )
    shown = [change for change in changes if args.rank in (None, change["rank"])]
    demand_note = about["demand"] and StoredSettings(about["settings_json"]).demand_note
    for note in filter(None, (about["note"], demand_note)):
        say(note)
    if args.json:
        print_json(shown)
        return 0
    print_wrapped(_heading(about))
    ranks = {change["id"]: change["rank"] for change in changes}
    for change in shown:
        why = explanation(change["reason"], change["needs"], ranks)
        _print_change(change, why, f"{change['rank']:>{len(str(len(changes)))}}. ")
    for _, of_train in groupby(calls, key=lambda call: call["train_id"]):
        _print_calls(list(of_train))
    if changes and not args.rank:
        print()
        print_wrapped(
            f"`stopwise changes {run_id} --rank N` gives a change's times, and "
            f"`stopwise export {run_id} --take 1,3 --format xlsx` the timetable with the changes "
            "that you choose, by rank or by [id]."
        )
    return 0


def _heading(run: Row) -> str:
    """Sum up the change list, given the run's row of results.runs and results.run_inputs."""
    name = f"{run['line']}, run {run['run_id']}"
    if not run["change_count"]:
        return f"{name}: no changes. Its result is the published timetable."
    gain = number(run["published_objective"] - run["objective"], 1)
    goal = demand = ""
    if run["minimised"] == "lateness":
        goal = " The run minimised the mean lateness, not the objective."
    if run["demand"] == ASSUMED_DEMAND:
        demand = f" Passenger minutes are of {ASSUMED_DEMAND}."
    days = "the held-back recorded days" if run["delays"] == RECORDED_DAYS else ASSUMED_DELAYS
    return (
        f"{name}: {count(run['change_count'], 'change')} to {run['changed_trains']:,} of "
        f"{count(run['trains'], 'train')}, with a gain of {gain} in the objective.{goal} Each "
        f"change counts on top of those before it; fewer minutes are better.{demand} Delay figures "
        f"are of {days}."
    )


def _print_change(change: Row, why: str, lead: str) -> None:
    from stopwise.evaluation.figures import FELT, FOUR_FIGURES

    effects = ", ".join(
        f"{figure.name} {number(-change[figure.gain], figure.digits, signed=True)}"
        for figure in (*FOUR_FIGURES, FELT)
        if change[figure.gain] is not None
    )
    indent = " " * len(lead)
    print()
    print_wrapped(f"{change['description']}. [{change['id']}]", lead)
    if why:
        print_wrapped(why, indent)
    gain = number(change["objective_gain"], 1)
    if (planned := change["planned_objective_gain"]) is not None:
        gain += f" ({number(planned, 1)} on the planning days)"
    print_wrapped(f"Gain {gain}; {effects}.", indent)
    if change["passenger_gain_range"]:
        saved = saving_range(change["passenger_gain_range"], "passenger minutes")
        saved += "" if change["felt_gain_min"] is None else ", before lateness"
        print_wrapped(f"Under the variants of the demand it {saved}.", indent)
    if change["worse_on"]:
        print_wrapped(f"Ending here is worse than published on {change['worse_on']}.", indent)


def _print_calls(calls: list[Row]) -> None:
    """Print one train's published and optimised times, station by station."""

    def times(call: Row, side: str) -> str:
        both = dict.fromkeys(filter(None, (call[f"{side}arrival"], call[f"{side}departure"])))
        return "–".join(both) if call[f"{side}stops"] else "passes"

    print()
    print_wrapped(f"{calls[0]['description']}.")
    rows = ((call["station_name"], times(call, "published_"), times(call, "")) for call in calls)
    print_table(("station", "published", "optimised"), rows, left=3)


def configure_stress(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("run_name", metavar="RUN", help=RUN_HELP)
    group = parser.add_argument_group("the simulation (default: the run's [stress] settings)")
    for name, (metavar, read, meaning) in _STRESS_FLAGS.items():
        group.add_argument(f"--{name.replace('_', '-')}", type=read, metavar=metavar, help=meaning)
    add_home(parser)
    add_json(parser)


def stress_command(args: argparse.Namespace) -> int:
    """Simulate the same delays on a run's timetable and the published one, and compare them."""
    from stopwise.evaluation.figures import evaluate
    from stopwise.evaluation.stress import fragility, is_more_fragile, stress_table
    from stopwise.warehouse.read import connect, load_run, resolve_run

    with connect(Workspace.at(args.home)) as con:
        record = load_run(con, resolve_run(con, args.run_name))
    given = {name: value for name in _STRESS_FLAGS if (value := getattr(args, name)) is not None}
    delays = replace(record.problem.delays, **given)
    # The flags that describe drawn days ask for those, even where the run has records.
    recorded = None if given.keys() - {"punctual_limit"} else record.problem.recorded
    problem = replace(record.problem, delays=delays, recorded=recorded)
    before, after = (evaluate(problem, each) for each in (record.published, record.timetable))
    figures = stress_table(before, after, problem)
    is_fragile = is_more_fragile(figures, problem.rules)
    by_timetable = {row.pop("timetable"): row for row in figures.to_dicts()}

    if args.json:
        run = {"run_id": record.run_id, "line": record.line, "settings": asdict(delays)}
        print_json({**run, **by_timetable, "more_fragile": is_fragile})
        return 0
    rate = delays.incidents_per_hour
    incidents = f" and is held up {rate:g} times an hour" if rate else ""
    days = (
        f"{delays.days:,} simulated days of {ASSUMED_DELAYS}. Each train starts late with chance "
        f"{delays.late_chance:g}{incidents}, by {delays.mean_delay:g} min on average"
    )
    if recorded:
        days = f"the {len(recorded.held_back)} recorded days that were held back from planning"
    print(f"Run {record.run_id}, {record.line}: {days}.")
    if record.note:
        print(record.note)
    print()
    _print_delay_figures(by_timetable, delays.punctual_limit)
    print(f"\n{fragility(figures, problem.rules)}")
    if is_fragile:
        print("To buy robustness, set rules.no_worse or raise rules.buffer, and run again.")
    return 0


def _print_delay_figures(by_timetable: dict[str, dict[str, Any]], punctual_limit: float) -> None:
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


def configure_report(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "run_name",
        nargs="?",
        metavar="RUN",
        help=f"{RUN_HELP} (default: the newest run)",
    )
    parser.add_argument(
        "--out",
        type=Path,
        metavar="PATH",
        help="the HTML file to write (default: in data_curated/reports/)",
    )
    add_home(parser)
    add_json(parser)


def report_command(args: argparse.Namespace) -> int:
    """Rebuild a run's HTML report from the database, and print its path."""
    from stopwise.report.page import write_report
    from stopwise.warehouse.read import connect, resolve_run

    workspace = Workspace.at(args.home)
    with connect(workspace) as con:
        run_id = resolve_run(con, args.run_name)
    path = write_report(workspace, run_id, args.out)
    if args.json:
        print_json({"run_id": run_id, "path": path})
    elif not is_standard_output(path):
        print(path)
    return 0
