"""`stopwise changes`: a run's change list."""

import argparse
from itertools import groupby
from typing import Any

from stopwise.cli.flags import add_home, add_json, whole_number
from stopwise.cli.output import print_json, print_table, print_wrapped, say
from stopwise.evaluation.wording import ASSUMED_DEMAND, count, number
from stopwise.model.errors import InputError
from stopwise.model.workspace import Workspace

Row = dict[str, Any]

_RUN = "FROM results.runs JOIN results.run_inputs USING (run_id) WHERE run_id = ?"
_CHANGES = "FROM results.change_list WHERE run_id = ? ORDER BY rank"
_CALLS = """
    SELECT *
    FROM results.changed_trains JOIN results.timetable USING (run_id, train_id)
    WHERE run_id = ? AND rank = ? AND (stops OR published_stops)
    ORDER BY min(published_departure_min) OVER (PARTITION BY train_id), train_id, route_order
"""


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "run_name", metavar="RUN", help="a run's id, or a line's name for its latest base run"
    )
    parser.add_argument(
        "--rank",
        type=whole_number(1),
        metavar="N",
        help="only this change, with its trains' calls before and after",
    )
    add_home(parser)
    add_json(parser)


def run(args: argparse.Namespace) -> int:
    from stopwise.evaluation.changes import no_change_list
    from stopwise.model.run_record import StoredSettings
    from stopwise.warehouse.read import connect, query, resolve_run

    with connect(Workspace.at(args.home)) as con:
        run_id = resolve_run(con, args.run_name)
        (about,) = query(con, _RUN, [run_id]).to_dicts()
        changes = query(con, _CHANGES, [run_id]).to_dicts()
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
    for change in shown:
        _print_change(change, f"{change['rank']:>{len(str(len(changes)))}}. ")
    for _, of_train in groupby(calls, key=lambda call: call["train_id"]):
        _print_calls(list(of_train))
    if changes and not args.rank:
        print()
        print_wrapped(
            f"`stopwise changes {run_id} --rank N` gives a change's times, and "
            f"`stopwise export {run_id} --changes K --format xlsx` the timetable with the first K."
        )
    return 0


def _heading(run: Row) -> str:
    name = f"{run['line']}, run {run['run_id']}"
    if not run["change_count"]:
        return f"{name}: no changes. Its result is the published timetable."
    gain = number(run["published_objective"] - run["objective"], 1)
    goal = " The run minimised the mean lateness, not the objective." * (
        run["minimised"] == "lateness"
    )
    demand = f" Passenger minutes are of {ASSUMED_DEMAND}." * (run["demand"] == ASSUMED_DEMAND)
    return (
        f"{name}: {count(run['change_count'], 'change')} to {run['changed_trains']:,} of "
        f"{count(run['trains'], 'train')}, with a gain of {gain} in the objective.{goal} Each "
        f"change counts on top of those before it; fewer minutes are better.{demand}"
    )


def _print_change(change: Row, lead: str) -> None:
    from stopwise.evaluation.figures import FOUR_FIGURES

    effects = ", ".join(
        f"{figure.name} {number(-change[figure.gain], figure.digits, signed=True)}"
        for figure in FOUR_FIGURES
        if change[figure.gain] is not None
    )
    indent = " " * len(lead)
    print()
    print_wrapped(f"{change['description']}.", lead)
    print_wrapped(f"Gain {number(change['objective_gain'], 1)}; {effects}.", indent)
    if change["worse_on"]:
        print_wrapped(f"Ending here is worse than published on {change['worse_on']}.", indent)


def _print_calls(calls: list[Row]) -> None:
    def times(call: Row, side: str) -> str:
        both = dict.fromkeys(filter(None, (call[f"{side}arrival"], call[f"{side}departure"])))
        return "–".join(both) if call[f"{side}stops"] else "passes"

    print()
    print_wrapped(f"{calls[0]['description']}.")
    rows = ((call["station_name"], times(call, "published_"), times(call, "")) for call in calls)
    print_table(("station", "published", "optimised"), rows, left=3)
