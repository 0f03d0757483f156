"""`stopwise report`: rebuild a run's HTML report from the database."""

import argparse
from pathlib import Path

from stopwise.cli import flags
from stopwise.model.workspace import Workspace


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "run_name",
        nargs="?",
        metavar="RUN",
        help="a run's id, or a line's name for its latest base run (default: the newest run)",
    )
    parser.add_argument(
        "--out",
        type=Path,
        metavar="PATH",
        help="the HTML file to write (default: in data_curated/reports/)",
    )
    flags.add_home(parser)
    flags.add_json(parser)


def run(args: argparse.Namespace) -> int:
    from stopwise.cli.output import print_json
    from stopwise.report.page import write_report
    from stopwise.warehouse.read import connect, resolve_run

    workspace = Workspace.at(args.home)
    with connect(workspace) as con:
        run_id = resolve_run(con, args.run_name)
    path = write_report(workspace, run_id, args.out)
    if args.json:
        print_json({"run_id": run_id, "path": path})
    else:
        print(path)
    return 0
