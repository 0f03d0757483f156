"""The command `add-line`, which turns a published timetable into a line of the workspace."""

import argparse
import csv
import re
import shlex
from pathlib import Path
from typing import TYPE_CHECKING

from stopwise.cli.flags import add_home, add_json, add_reading_flags, iso_date
from stopwise.cli.labelled import print_labelled, printable
from stopwise.cli.output import print_json, say
from stopwise.model.errors import suggest
from stopwise.model.workspace import SETTINGS_FILE, Workspace
from stopwise.readers.options import FIELDS, ReadOptions

if TYPE_CHECKING:
    from stopwise.adding.request import Addition


def configure_add_line(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("name", metavar="NAME", help="the line; if it exists, it gets a new snapshot")
    add("source", metavar="SOURCE", type=Path, help="the timetable: a file, a folder or a zip")
    add("--from", dest="start", metavar="A", help="the line's first station")
    add("--to", dest="end", metavar="B", help="its last station")
    add(
        "--date", type=iso_date, help="the day to plan, and the snapshot's name, such as 2026-03-12"
    )
    add(
        "--stations",
        type=_names,
        default=(),
        metavar="A,B,...",
        help="the stations in order, for a line that branches",
    )
    add("--trains", type=_names, action="extend", metavar="'G*'", help="only trains that match")
    add("--routes", type=_names, action="extend", metavar="R,...", help="only these GTFS routes")
    add(
        "--network",
        action="store_true",
        help="plan both directions; without --from and --to, plan every train",
    )
    add("--both", action="store_true", help="also add NAME-reverse, which runs the other way")
    add("--demand", type=Path, metavar="FILE", help="passenger counts, to file with the timetable")
    add("--dry-run", action="store_true", help="say what is found, and write nothing")
    add_json(parser)
    add_home(parser)
    group = add_reading_flags(parser, FIELDS)
    group.add_argument("--sheet", help="the workbook's sheet that holds the timetable")


def add_line_command(args: argparse.Namespace) -> int:
    """Read a published timetable, file it as a line's snapshot, and say what was found."""
    workspace = Workspace(args.home.resolve())
    is_whole = args.network and not (args.start or args.end)
    if not (
        args.name in workspace.lines() or args.stations or (args.start and args.end) or is_whole
    ):
        hint = suggest(args.name, workspace.lines())
        args.usage_error(
            f"{args.name!r} is a new line: name its ends with --from and --to, "
            f"or give --network alone.{hint}"
        )
    # An empty folder named with --home becomes a workspace; a stray current one does not.
    if not (args.dry_run or (args.home != Path() and args.home.is_dir())):
        workspace = Workspace.at(args.home)

    from stopwise.adding.draft import draft
    from stopwise.adding.filing import file_addition
    from stopwise.adding.request import LineRequest
    from stopwise.adding.summary import figures

    request = LineRequest(
        name=args.name,
        source=args.source,
        start=args.start,
        end=args.end,
        stations=args.stations,
        day=args.date,
        trains=tuple(args.trains or ()),
        routes=tuple(args.routes or ()),
        aliases=dict(args.alias or ()),
        alias_file=args.aliases,
        demand=args.demand,
        both=args.both,
        network=args.network,
        options=ReadOptions(dict(args.column or ()), args.encoding, args.sheet, args.date_order),
    )
    additions = draft(workspace, request)
    for addition in additions:
        if not args.dry_run:
            file_addition(workspace, addition, args.source, args.demand)
        if not args.json:
            _show(addition, workspace, args.dry_run)
        for warning in addition.warnings:
            say(f"Warning{f' ({addition.line})' if args.both else ''}: {printable(warning)}")
    if args.json:
        first, *other = map(figures, additions)
        print_json(first | {"opposite": other[0] if other else None})
    elif args.dry_run:
        print("Nothing was written. Next: the same command without --dry-run")
    else:
        print(f"Next: {_next_command(additions, workspace, args.home)}")
    return 0


def _show(addition: "Addition", workspace: Workspace, dry_run: bool) -> None:
    from stopwise.adding.summary import in_words

    folder, rows = workspace.raw / addition.line, in_words(addition)
    if not dry_run:
        kept = "kept" if addition.settings_text is None else "written"
        filed = "was filed already" if addition.is_filed else "filed"
        rows.append(("Settings", f"{folder / SETTINGS_FILE} ({kept})"))
        rows.append(("Snapshot", f"{folder / addition.snapshot} ({filed})"))
    day = addition.curated.service_day
    print(f"{addition.line}{f', on {day:%A} {day}' if day else ''}")
    print_labelled(rows)


def _next_command(additions: list["Addition"], workspace: Workspace, home: Path) -> str:
    """Return the `stopwise run` command that plans what was just added."""
    words, first = ["stopwise", "run", *(addition.line for addition in additions)], additions[0]
    if workspace.snapshots(first.line)[-1] != first.snapshot:
        words += ["--snapshot", first.snapshot]
    return shlex.join(words + (["--home", str(home)] if home != Path() else []))


def _names(text: str) -> tuple[str, ...]:
    """Split a comma-separated list of names. A name that holds a comma goes in double quotes."""
    cells = next(csv.reader([re.sub(r"[，、\r\n]", ",", text)], skipinitialspace=True), ())
    return tuple(cell.strip() for cell in cells if cell.strip())
