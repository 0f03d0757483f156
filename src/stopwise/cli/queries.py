"""The commands that look across the stored runs: `runs`, `sql` and `diff`."""

import argparse
import csv
import io
import json
import math
import os
import shutil
import sys
from collections.abc import Sequence
from contextlib import suppress
from decimal import Decimal
from typing import Any

from stopwise.cli.flags import RUN_HELP, add_home, add_json, whole_number
from stopwise.cli.output import passenger_change, print_filled_columns, print_json, print_table, say
from stopwise.evaluation.wording import percent_change
from stopwise.model.csv_text import guard
from stopwise.model.errors import InputError, suggest
from stopwise.model.workspace import Workspace

_RUNS = """
    SELECT
        run_id, line, snapshot, scenario, sweep_id, sweep_setting, sweep_value,
        strftime(finished_at, '%Y-%m-%dT%H:%M:%SZ') AS finished_at,
        objective, published_objective, bound, gap_percent, saved_min, engine, interrupted, note,
        gap_is_meaningful, minimised, change_count, changed_trains, inherited_conflicts,
        optimised_passenger_min AS passenger_min, published_passenger_min, demand,
        optimised_knock_on_min AS knock_on_min, published_knock_on_min,
        optimised_mean_lateness_min AS mean_lateness_min, published_mean_lateness_min,
        delays, optimised_felt_min AS felt_min, published_felt_min
    FROM results.run_summary
    JOIN (SELECT run_id, sweep_setting, sweep_value, interrupted FROM results.runs) USING (run_id)
    ORDER BY run_id DESC
"""
_RUNS_HEADER = (
    *("run", "line", "variant", "snapshot", "published", "optimised", "gap", "saved min"),
    *("changes", "passengers", "lateness"),
)
_RUNS_OPTIONAL = "lateness", "published", "gap", "changes", "passengers"
TABLE_ROWS = 5000
_DIFF_ROWS = 30
_SHIFT_HEADER = ("trains shifted", "left", "leaves", "at start, min", "at end, min", "at most, min")


def configure_runs(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("line", nargs="?", metavar="LINE", help="only this line's runs")
    parser.add_argument("--limit", type=whole_number(1), metavar="N", help="only the newest N")
    add_json(parser)
    add_home(parser)


def runs_command(args: argparse.Namespace) -> int:
    """List the stored runs, newest first."""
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
        print_filled_columns(
            _RUNS_HEADER, [_run_row(each) for each in runs], left=4, optional=_RUNS_OPTIONAL
        )
        for line, note in {each["line"]: each["note"] for each in reversed(runs)}.items():
            if note:
                say(f"{line}: {note}")
    else:
        say("No run is stored yet. Start one with `stopwise run`.")
    return 0


def _run_row(run: dict[str, Any]) -> tuple[object, ...]:
    variant = [
        run["scenario"],
        run["sweep_id"] and f"{run['sweep_setting']}={run['sweep_value']:g}",
        run["minimised"] == "lateness" and "punctuality",
        run["interrupted"] and "interrupted",
    ]
    passengers = "passenger_min" if run["felt_min"] is None else "felt_min"
    lateness = percent_change(run["published_mean_lateness_min"], run["mean_lateness_min"])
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
        passenger_change(run[f"published_{passengers}"], run[passengers], run["demand"]),
        lateness and f"{lateness} ({run['delays']})",
    )


def configure_sql(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "query",
        metavar="QUERY",
        help='one statement, such as "FROM results.latest_runs"; - reads it from standard input',
    )
    parser.add_argument(
        "--format", choices=("table", "csv", "json"), default="table", help="(default: table)"
    )
    parser.add_argument(
        "--json", action="store_const", const="json", dest="format", help="--format json"
    )
    add_home(parser)


def sql_command(args: argparse.Namespace) -> int:
    """Run one read-only query, and print its rows as a table, CSV or JSON."""
    from stopwise.warehouse.publish import notices
    from stopwise.warehouse.read import run_query

    workspace = Workspace.at(args.home)
    for notice in notices(workspace):
        say(notice)
    sql = os.fsdecode(sys.stdin.buffer.read()) if args.query == "-" else args.query
    columns, rows = run_query(workspace, sql)
    if args.format == "json":
        print_json([_for_json(dict(zip(columns, row, strict=True))) for row in rows])
    elif args.format == "csv":
        sys.stdout.writelines(map(_csv_line, (columns, *rows)))
    else:
        _print_for_people(columns, rows[:TABLE_ROWS])
        if len(rows) > TABLE_ROWS:
            say(f"These are {TABLE_ROWS:,} of {len(rows):,} rows; --format csv gives them all.")
        elif not rows:
            say("No rows.")
    return 0


def _print_for_people(columns: list[str], rows: Sequence[Sequence[Any]]) -> None:
    """Print a table, or each row as a list if the terminal is too narrow for that."""

    header_width = sum(len(name) + 3 for name in columns)
    if rows and sys.stdout.isatty() and header_width > shutil.get_terminal_size().columns:
        for n, row in enumerate(rows, 1):
            print_table((f"row {n}", ""), zip(columns, row, strict=True), left=2)
            print()
        return
    texts = [n for row in rows[:1] for n, cell in enumerate(row, 1) if isinstance(cell, str)]
    print_table(columns, rows, left=max(texts, default=0))


def _csv_line(row: Sequence[object]) -> str:
    # The writer quotes a cell with a carriage return only if its own lines end in one.
    csv.writer(line := io.StringIO()).writerow(map(_for_csv, row))
    return line.getvalue().removesuffix("\r\n") + "\n"


def _for_csv(cell: object) -> object:
    if isinstance(cell, bool):
        return str(cell).lower()
    return guard(cell) if isinstance(cell, str) else cell


def _for_json(cell: Any) -> Any:
    """Convert a cell for JSON, which has no NaN, no decimals and only text for keys."""
    if isinstance(cell, dict):
        return {str(key): _for_json(entry) for key, entry in cell.items()}
    if isinstance(cell, list | tuple):
        return [_for_json(entry) for entry in cell]
    if isinstance(cell, float | Decimal):
        return float(cell) if math.isfinite(cell) else None
    return cell


def configure_diff(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("first", metavar="RUN", help=RUN_HELP)
    parser.add_argument("second", metavar="RUN", help="the run that is compared with it")
    parser.add_argument("--all", action="store_true", help=f"show lists past {_DIFF_ROWS} rows")
    add_json(parser)
    add_home(parser)


def diff_command(args: argparse.Namespace) -> int:
    """Print what differs between two runs: figures, inputs, settings, trains and stops."""
    from stopwise.warehouse.diff import diff_runs
    from stopwise.warehouse.read import connect, resolve_run

    with connect(Workspace.at(args.home)) as con:
        diff = diff_runs(con, resolve_run(con, args.first), resolve_run(con, args.second))
    if args.json:
        print_json(diff)
    else:
        _print_diff(diff, None if args.all else _DIFF_ROWS)
    return 0


def _print_diff(diff: dict[str, Any], limit: int | None) -> None:

    runs = (f"run {diff['run_a']}", f"run {diff['run_b']}")
    figures = [
        (row["figure"], *(_figure(row[key]) for key in ("run_a", "run_b", "difference")))
        for row in diff["figures"]
    ]
    print_table(("", *runs, "difference"), figures)
    sections = [
        *(
            ((f"{key} changed", *runs), _changed_keys(diff[key]), 3)
            for key in ("inputs", "settings")
        ),
        (("derived rules changed", *runs), _changed_keys(diff["rules"]), 3),
        (("trains added",), [(train,) for train in diff["trains_added"]], 1),
        (("trains dropped",), [(train,) for train in diff["trains_dropped"]], 1),
        (("stops added", "at"), _by_train(diff["stops_added"]), 2),
        (("stops dropped", "at"), _by_train(diff["stops_dropped"]), 2),
        (_SHIFT_HEADER, [tuple(row.values()) for row in diff["trains_shifted"]], 1),
    ]
    for header, rows, left in sections:
        if rows:
            print()
            print_table(header, rows[:limit], left=left)
            if limit and len(rows) > limit:
                print(f"… and {len(rows) - limit} more; --all shows them.")
    if same := [f"no {header[0]}" for header, rows, _ in sections if not rows]:
        print(f"\n{', '.join(same).capitalize()}.")


def _figure(value: float | None) -> str:
    """Format a figure, or "(none)" for one that only the other run has."""
    return "(none)" if value is None else f"{round(value, 3 if abs(value) < 10 else 1):.10g}"


def _changed_keys(rows: list[dict[str, Any]]) -> list[tuple]:
    return [(row["key"], _text(row["a"]), _text(row["b"])) for row in rows]


def _text(value: object) -> str:
    if value is None:
        return "(none)"
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def _by_train(stops: list[dict[str, str]]) -> list[tuple]:
    """Group added or dropped stops into one row for each train."""
    stations: dict[str, list[str]] = {}
    for stop in stops:
        stations.setdefault(stop["train"], []).append(stop["station"])
    return [(train, ", ".join(names)) for train, names in stations.items()]
