"""`stopwise export`: a stored run as a file."""

import argparse
from pathlib import Path

from stopwise.cli.flags import add_home, add_json, whole_number
from stopwise.cli.output import print_json, say
from stopwise.model.errors import InputError
from stopwise.model.workspace import Workspace

SUFFIXES = {
    "csv": ".csv",
    "xlsx": ".xlsx",
    "parquet": ".parquet",
    "gtfs": ".gtfs.zip",
    "gtfs-update": ".gtfs-update.zip",
    "problem": ".json",
    "mps": ".mps",
}


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "run_names",
        metavar="RUN",
        nargs="+",
        help="a run's id, or a line's name for its latest base run; gtfs-update takes several",
    )
    parser.add_argument(
        "--format",
        choices=tuple(SUFFIXES),
        required=True,
        help="csv and problem are the two files that `check` reads; xlsx is the printed grid; "
        "gtfs-update is the source's own feed with the changes in it; mps is the whole model, "
        "for any solver",
    )
    parser.add_argument(
        "--out",
        type=Path,
        metavar="PATH",
        help="the file, or a folder that exists (default: data_curated/exports/)",
    )
    parser.add_argument(
        "--changes",
        type=whole_number(0),
        metavar="K",
        help="only the first K entries of the change list; 0 gives the published timetable",
    )
    add_home(parser)
    add_json(parser)


def run(args: argparse.Namespace) -> int:
    from stopwise.exports.formats import export_runs
    from stopwise.warehouse.read import connect, load_run, resolve_run

    workspace = Workspace.at(args.home)
    with connect(workspace) as con:
        run_ids = list(dict.fromkeys(resolve_run(con, name) for name in args.run_names))
        if len(run_ids) > 1 and args.format != "gtfs-update":
            raise InputError("Only --format gtfs-update takes several runs. Export them in turn.")
        records = [load_run(con, run_id) for run_id in run_ids]
        content, warnings = export_runs(workspace, con, records, args.format, args.changes)

    part = "" if args.changes is None else f"-changes-{args.changes}"
    name = f"{records[0].line}-run-{'-'.join(map(str, run_ids))}{part}{SUFFIXES[args.format]}"
    path = args.out or workspace.curated / "exports" / name
    if path.is_dir():
        path /= name
    if path.exists() and path.samefile(workspace.database):
        raise InputError(f"{path} is the database. Give --out another path.")
    if path.exists() and any(
        path.resolve().is_relative_to((workspace.raw / each.line / each.snapshot).resolve())
        for each in records
    ):
        raise InputError(f"{path} is a file of the run's own snapshot. Give --out another path.")
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content)

    for message in filter(None, [*dict.fromkeys(record.note for record in records), *warnings]):
        say(message)
    if args.json:
        runs = {"run_id": run_ids[0], "run_ids": run_ids}
        print_json(runs | {"format": args.format, "path": path, "warnings": warnings})
    else:
        print(path)
    return 0
