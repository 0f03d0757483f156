"""The command `add-actuals`, which adds records of how a line's trains really ran."""

import argparse
import shlex
from pathlib import Path
from typing import TYPE_CHECKING

from stopwise.cli.flags import add_home, add_json, add_reading_flags, iso_date
from stopwise.cli.labelled import print_labelled, printable
from stopwise.cli.output import print_json, say
from stopwise.model.workspace import Workspace
from stopwise.readers.options import RECORD_FIELDS

if TYPE_CHECKING:
    from stopwise.actuals.filing import AddedRecords

_SETTINGS = ("from", "until", "days", "delay_unit", "encoding", "date_order")


def configure_add_actuals(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("line", metavar="LINE", help="the line")
    add(
        "sources",
        metavar="SOURCE",
        type=Path,
        nargs="*",
        help="records: files, folders or archives; with none, those that are filed are summed up",
    )
    add("--snapshot", help="the timetable to match them to (default: the newest)")
    add_json(parser)
    add_home(parser)
    add = parser.add_argument_group("which days to plan on; kept in line.toml").add_argument
    add("--from", type=iso_date, metavar="DATE", help="the first day")
    add("--until", type=iso_date, metavar="DATE", help="the last day")
    add(
        "--days",
        choices=("auto", "weekdays", "saturdays", "sundays", "all"),
        help="the days that are like the planned one",
    )
    group = add_reading_flags(parser, RECORD_FIELDS)
    group.add_argument("--delay-unit", choices=("minutes", "seconds"), help="what delays count")


def add_actuals_command(args: argparse.Namespace) -> int:
    """File and store records, and say what all the line's records hold."""
    workspace = Workspace.at(args.home)

    from stopwise.actuals.filing import add_actuals
    from stopwise.adding.aliases import aliases_of_line
    from stopwise.settings.load import load_settings

    changes = {key: getattr(args, key) for key in _SETTINGS} | {"columns": dict(args.column or ())}
    changes = {key: value for key, value in changes.items() if value}
    aliases, notes = dict(args.alias or ()), list[str]()
    if args.aliases:
        folder = workspace.snapshot_folder(args.line, args.snapshot)
        listed, notes = aliases_of_line(args.aliases, folder, load_settings(folder.parent))
        aliases = listed | aliases
    added = add_actuals(workspace, args.line, args.sources, changes, aliases, args.snapshot)
    if args.json:
        print_json({"line": args.line, "snapshot": added.snapshot} | added.records.figures())
    else:
        print(f"{args.line}, matched to the snapshot {added.snapshot}")
        print_labelled(_in_words(added, workspace.actuals_folder(args.line)))
    for warning in (*notes, *added.records.warnings):
        say(f"Warning: {printable(warning)}")
    if not added.records.used_rows:
        say("Warning: no row can be planned on, so a run would assume its delays.")
    elif not args.json:
        home = ["--home", str(args.home)] if args.home != Path() else []
        snapshot = ["--snapshot", args.snapshot] if args.snapshot else []
        print(f"Next: {shlex.join(['stopwise', 'run', args.line, *snapshot, *home])}")
    return 0


def _in_words(added: "AddedRecords", folder: Path) -> list[tuple[str, str]]:
    from stopwise.derive.trains.ledger import counted
    from stopwise.schema.actuals import REASONS

    records = added.records
    rows = [("Days", records.days_in_words())]
    if records.mean_lateness_min is not None:
        arrivals = f"{records.arrivals:,} of {counted(records.trains, 'train')}"
        rows.append(
            ("Arrivals", f"{arrivals}, {records.mean_lateness_min:.2f} min late on average")
        )
    left_out = sum(records.left_out.values())
    fates = f"{records.used_rows:,} used, {records.other_day_rows:,} of other days"
    rows.append(("Source rows", f"{records.rows:,}: {fates}, {left_out:,} left out"))
    for n, (reason, count, file, position, _, _, fault) in enumerate(records.unused.rows()):
        text = f"{count:,} {reason}: {REASONS[reason]}"
        if reason != "passing point":
            text += f" (first: {file}, row {position}{f': {fault}' if fault else ''})"
        rows.append(("" if n else "Left out", text))
    filed = f"{counted(len(added.filed), 'file')} added" if added.filed else "nothing new"
    return [*rows, ("Records", f"{folder} ({filed})")]
