"""`stopwise export`: a stored run as a file."""

import argparse
from pathlib import Path

from stopwise.cli.flags import add_home, add_json
from stopwise.cli.output import print_json, say
from stopwise.model.errors import InputError
from stopwise.model.workspace import Workspace

SUFFIXES = {
    "csv": ".csv",
    "xlsx": ".xlsx",
    "parquet": ".parquet",
    "gtfs": ".gtfs.zip",
    "problem": ".json",
    "mps": ".mps",
}


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "run_name", metavar="RUN", help="a run's id, or a line's name for its latest base run"
    )
    parser.add_argument(
        "--format",
        choices=tuple(SUFFIXES),
        required=True,
        help="csv and problem are the two files that `check` reads; xlsx is the printed grid; "
        "mps is the whole model, for any solver",
    )
    parser.add_argument(
        "--out",
        type=Path,
        metavar="PATH",
        help="the file, or a folder that exists (default: data_curated/exports/)",
    )
    add_home(parser)
    add_json(parser)


def run(args: argparse.Namespace) -> int:
    from stopwise.exports.formats import export_run
    from stopwise.exports.gtfs import gtfs_warnings
    from stopwise.warehouse.read import connect, load_run, resolve_run

    workspace = Workspace.at(args.home)
    with connect(workspace) as con:
        record = load_run(con, resolve_run(con, args.run_name))

    name = f"{record.line}-run-{record.run_id}{SUFFIXES[args.format]}"
    path = args.out or workspace.curated / "exports" / name
    if path.is_dir():
        path /= name
    if path.exists() and path.samefile(workspace.database):
        raise InputError(f"{path} is the database. Give --out another path.")
    export_run(record, args.format, path)

    warnings = list(gtfs_warnings(record)) if args.format == "gtfs" else []
    for message in filter(None, [record.note, *warnings]):
        say(message)
    if args.json:
        print_json({"run_id": record.run_id, "format": args.format, "path": path})
    else:
        print(path)
    return 0
