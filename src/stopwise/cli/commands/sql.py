"""`stopwise sql`: one read-only query."""

import argparse
import csv
import io
import math
import os
import shutil
import sys
from collections.abc import Sequence
from decimal import Decimal
from typing import Any

from stopwise.cli.flags import add_home
from stopwise.model.csv_text import guard

TABLE_ROWS = 5000


def configure(parser: argparse.ArgumentParser) -> None:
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


def run(args: argparse.Namespace) -> int:
    from stopwise.cli.output import print_json, say
    from stopwise.model.workspace import Workspace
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
    """A table; or, where the terminal is too narrow for that, each row as a list."""
    from stopwise.cli.output import print_table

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
    """JSON has no NaN, no decimals and only text for keys."""
    if isinstance(cell, dict):
        return {str(key): _for_json(entry) for key, entry in cell.items()}
    if isinstance(cell, list | tuple):
        return [_for_json(entry) for entry in cell]
    if isinstance(cell, float | Decimal):
        return float(cell) if math.isfinite(cell) else None
    return cell
