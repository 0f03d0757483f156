"""`stopwise runs`: the stored runs, newest first."""

import argparse
from contextlib import suppress
from typing import Any

from stopwise.cli.flags import add_home, add_json, whole_number
from stopwise.cli.output import passenger_change, print_filled_columns
from stopwise.evaluation.wording import percent_change

_RUNS = """
    SELECT
        run_id, line, snapshot, scenario, sweep_id, sweep_setting, sweep_value,
        strftime(finished_at, '%Y-%m-%dT%H:%M:%SZ') AS finished_at,
        objective, published_objective, bound, gap_percent, saved_min, engine, interrupted, note,
        gap_is_meaningful, minimised, change_count, changed_trains, inherited_conflicts,
        optimised_passenger_min AS passenger_min, published_passenger_min, demand,
        optimised_knock_on_min AS knock_on_min, published_knock_on_min,
        optimised_mean_lateness_min AS mean_lateness_min, published_mean_lateness_min
    FROM results.run_summary
    JOIN (SELECT run_id, sweep_setting, sweep_value, interrupted FROM results.runs) USING (run_id)
    ORDER BY run_id DESC
"""
_HEADER = (
    *("run", "line", "variant", "snapshot", "published", "optimised", "gap", "saved min"),
    *("changes", "passengers", "lateness"),
)
_SPARE = "lateness", "published", "gap", "changes", "passengers"


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("line", nargs="?", metavar="LINE", help="only this line's runs")
    parser.add_argument("--limit", type=whole_number(1), metavar="N", help="only the newest N")
    add_json(parser)
    add_home(parser)


def run(args: argparse.Namespace) -> int:
    from stopwise.cli.output import print_json, say
    from stopwise.model.errors import InputError, suggest
    from stopwise.model.workspace import Workspace
    from stopwise.warehouse.publish import notices
    from stopwise.warehouse.read import NoDatabase, connect, query

    workspace = Workspace.at(args.home)
    for notice in notices(workspace):
        say(notice)
    runs = []
    with suppress(NoDatabase), connect(workspace) as con:
        runs = query(con, _RUNS).to_dicts()
    lines = {*workspace.lines(), *(each["line"] for each in runs)}
    if args.line is not None and args.line not in lines:
        raise InputError(f"There is no line {args.line!r}.{suggest(args.line, lines)}")
    runs = [each for each in runs if args.line in (None, each["line"])][: args.limit]
    if args.json:
        print_json(runs)
    elif runs:
        print_filled_columns(_HEADER, [_row(each) for each in runs], left=4, spare=_SPARE)
        for line, note in {each["line"]: each["note"] for each in reversed(runs)}.items():
            if note:
                say(f"{line}: {note}")
    else:
        say("No run is stored yet. Start one with `stopwise run`.")
    return 0


def _row(run: dict[str, Any]) -> tuple[object, ...]:
    variant = [
        run["scenario"],
        run["sweep_id"] and f"{run['sweep_setting']}={run['sweep_value']:g}",
        run["minimised"] == "lateness" and "punctuality",
        run["interrupted"] and "interrupted",
    ]
    return (
        run["run_id"],
        run["line"],
        " ".join(filter(None, variant)),
        run["snapshot"],
        f"{run['published_objective']:.1f}",
        f"{run['objective']:.1f}",
        f"{run['gap_percent'] or 0:.2f}%" if run["gap_is_meaningful"] else "loose",
        run["saved_min"],
        run["change_count"],
        passenger_change(run["published_passenger_min"], run["passenger_min"], run["demand"]),
        percent_change(run["published_mean_lateness_min"], run["mean_lateness_min"]),
    )
