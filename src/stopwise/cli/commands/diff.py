"""`stopwise diff`: what changed from one run to another."""

import argparse
import json
from typing import Any

from stopwise.cli.flags import add_home, add_json

SHOWN = 30
_SHIFTS = ("trains shifted", "left", "leaves", "at start, min", "at end, min", "at most, min")


def configure(parser: argparse.ArgumentParser) -> None:
    run_help = "a run's id, or a line's name for its latest base run"
    parser.add_argument("first", metavar="RUN", help=run_help)
    parser.add_argument("second", metavar="RUN", help="the run that is compared with it")
    parser.add_argument("--all", action="store_true", help=f"show lists past {SHOWN} rows")
    add_json(parser)
    add_home(parser)


def run(args: argparse.Namespace) -> int:
    from stopwise.cli.output import print_json
    from stopwise.model.workspace import Workspace
    from stopwise.warehouse.diff import diff_runs
    from stopwise.warehouse.read import connect, resolve_run

    with connect(Workspace.at(args.home)) as con:
        diff = diff_runs(con, resolve_run(con, args.first), resolve_run(con, args.second))
    if args.json:
        print_json(diff)
    else:
        _print(diff, None if args.all else SHOWN)
    return 0


def _print(diff: dict[str, Any], limit: int | None) -> None:
    from stopwise.cli.output import print_table

    runs = (f"run {diff['run_a']}", f"run {diff['run_b']}")
    figures = [
        (row["figure"], *(_figure(row[key]) for key in ("run_a", "run_b", "difference")))
        for row in diff["figures"]
    ]
    print_table(("", *runs, "difference"), figures)
    sections = [
        *(((f"{key} changed", *runs), _changes(diff[key]), 3) for key in ("inputs", "settings")),
        (("derived rules changed", *runs), _changes(diff["rules"]), 3),
        (("trains added",), [(train,) for train in diff["trains_added"]], 1),
        (("trains dropped",), [(train,) for train in diff["trains_dropped"]], 1),
        (("stops added", "at"), _by_train(diff["stops_added"]), 2),
        (("stops dropped", "at"), _by_train(diff["stops_dropped"]), 2),
        (_SHIFTS, [tuple(row.values()) for row in diff["trains_shifted"]], 1),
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
    """A run may lack a figure that the other has."""
    return "(none)" if value is None else f"{round(value, 3 if abs(value) < 10 else 1):.10g}"


def _changes(rows: list[dict[str, Any]]) -> list[tuple]:
    return [(row["key"], _text(row["a"]), _text(row["b"])) for row in rows]


def _text(value: object) -> str:
    if value is None:
        return "(none)"
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def _by_train(stops: list[dict[str, str]]) -> list[tuple]:
    stations: dict[str, list[str]] = {}
    for stop in stops:
        stations.setdefault(stop["train"], []).append(stop["station"])
    return [(train, ", ".join(names)) for train, names in stations.items()]
