"""The command `export`, which writes a stored run, or some of its changes, to a file."""

import argparse
import re
from hashlib import sha256
from pathlib import Path
from typing import TYPE_CHECKING, Any

from stopwise.cli.flags import RUN_HELP, add_home, add_json, whole_number
from stopwise.cli.output import print_json, say
from stopwise.evaluation.wording import count, difference, listed, number
from stopwise.model.errors import InputError
from stopwise.model.workspace import Workspace
from stopwise.model.writing import is_standard_output, write_file

if TYPE_CHECKING:
    from stopwise.model.run_record import RunRecord

_LONGEST_LABEL = 40  # of the changes named in a file's name
SUFFIXES = {
    "csv": ".csv",
    "xlsx": ".xlsx",
    "parquet": ".parquet",
    "gtfs": ".gtfs.zip",
    "gtfs-update": ".gtfs-update.zip",
    "problem": ".json",
    "mps": ".mps",
}


def configure_export(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "run_names",
        metavar="RUN",
        nargs="+",
        help=f"{RUN_HELP}; gtfs-update takes several",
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
    part = parser.add_mutually_exclusive_group()
    part.add_argument(
        "--take",
        type=_change_names,
        action="extend",
        metavar="LIST",
        help="only these changes, by rank or id, such as 1,3 or 1..5,8; with several runs, by id",
    )
    part.add_argument(
        "--changes",
        type=_change_count,
        metavar="K",
        help="only the first K changes, as with --take 1..K; 0 gives the published timetable",
    )
    parser.add_argument(
        "--allow-faults",
        action="store_true",
        help="write a gtfs-update feed even if the published one does not show it can be run",
    )
    add_home(parser)
    add_json(parser)


def _change_count(text: str) -> int:
    try:
        return whole_number(0)(text)
    except argparse.ArgumentTypeError:
        raise argparse.ArgumentTypeError(
            f"give how many of the first changes to take, or choose some with --take {text}"
        ) from None


def _change_names(text: str) -> list[int | str]:
    """Read a list of ranks, ranges of ranks and ids."""
    from stopwise.model.values import MAX_TRAINS

    names: list[int | str] = []
    for word in text.replace(",", " ").split():
        if span := re.fullmatch(r"(\d+)(?:(?:\.\.|-)(\d+))?", word):
            first, last = (
                whole_number(1, MAX_TRAINS)(end) for end in (span[1], span[2] or span[1])
            )
            if first > last:
                raise argparse.ArgumentTypeError(f"write {word} with the lower rank first")
            names += range(first, last + 1)
        else:
            names.append(word.strip("[]").lower())
    if not names:
        raise argparse.ArgumentTypeError("give ranks or ids, such as 1,3")
    return names


def export_command(args: argparse.Namespace) -> int:
    """Write a stored run to a file, but never over the database or the run's source files."""
    from stopwise.exports.formats import export_runs
    from stopwise.warehouse.read import connect, load_run, resolve_run

    workspace = Workspace.at(args.home)
    with connect(workspace) as con:
        run_ids = list(dict.fromkeys(resolve_run(con, name) for name in args.run_names))
        if len(run_ids) > 1 and args.format != "gtfs-update":
            raise InputError("Only --format gtfs-update takes several runs. Export them in turn.")
        records = [load_run(con, run_id) for run_id in run_ids]
        records, warnings = _taken(records, args)
        content, notes = export_runs(
            workspace, con, records, args.format, allow_faults=args.allow_faults
        )

    warnings, part = warnings + notes, _part_label(args)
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
    write_file(path, content)

    if (args.take or args.changes is not None) and not args.json:
        for record in records:
            _say_figures(record)
    for message in filter(None, [*dict.fromkeys(record.note for record in records), *warnings]):
        say(message)
    if args.json:
        runs = [_as_json(record) for record in records]
        about = {"run_ids": run_ids, "format": args.format, "path": path, "warnings": warnings}
        print_json(runs[0] | about | {"runs": runs})
    elif not is_standard_output(path):
        print(path)
    return 0


def _taken(
    records: list["RunRecord"], args: argparse.Namespace
) -> tuple[list["RunRecord"], list[str]]:
    """Return the runs with only the changes that were asked for, and any warnings."""
    from stopwise.evaluation.subsets import first_ranks, named_ranks
    from stopwise.exports.formats import part_of

    if args.take:
        ranks = named_ranks(records, args.take)
    elif args.changes is not None:
        ranks = [first_ranks(record, args.changes) for record in records]
    else:
        return records, []
    parts = list(map(part_of, records, ranks))
    return [part for part, _ in parts], [warning for _, said in parts for warning in said]


def _part_label(args: argparse.Namespace) -> str:
    """Return the part of the file's name that says which changes it holds."""
    if not args.take:
        return "" if args.changes is None else f"-changes-{args.changes}"
    label = "-".join(map(str, dict.fromkeys(args.take)))
    if len(label) > _LONGEST_LABEL:
        label = sha256(label.encode()).hexdigest()[:8]
    return f"-take-{label}"


def _say_figures(record: "RunRecord") -> None:
    """Print the four figures against the published ones, apart from the path on standard output."""
    from stopwise.evaluation.figures import figure_label, four_figures, standing

    checked = "" if record.after.faults else ", verified"
    say(f"Run {record.run_id} with {count(len(record.change_list or ()), 'change')}{checked}:")
    for figure, before, after in four_figures(record):
        remarks = [
            difference(before, after, figure.digits),
            standing(figure, before, after, record.problem.rules),
        ]
        say(
            f"  {figure_label(figure, record.problem)}: {number(after, figure.digits)} against "
            f"{number(before, figure.digits)} published ({', '.join(filter(None, remarks))})"
        )


def _as_json(record: "RunRecord") -> dict[str, Any]:
    """Return the changes in an exported timetable, and its figures beside the published ones."""
    from stopwise.evaluation.figures import paired_figures, passenger_gain_range, worse_on
    from stopwise.schema.analysis import CHANGES

    changes, worse = record.analysis[CHANGES.name], worse_on(record)
    return {
        "run_id": record.run_id,
        "ranks": changes["rank"].to_list(),
        "ids": changes["id"].to_list(),
        **paired_figures(record),
        "passenger_gain_range": passenger_gain_range(record),
        "worse_on": listed(worse) if worse else None,
    }
