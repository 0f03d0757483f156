"""`stopwise prune`: delete the raw rows of old snapshots, and keep every result."""

import argparse

from stopwise.cli.flags import add_home, add_json, whole_number
from stopwise.model.workspace import Workspace

NAMED = 5


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--keep",
        type=whole_number(0),
        required=True,
        metavar="N",
        help="keep the raw rows of each line's newest N snapshots",
    )
    parser.add_argument("--dry-run", action="store_true", help="say what would go; change nothing")
    add_home(parser)
    add_json(parser)


def run(args: argparse.Namespace) -> int:
    from stopwise.cli.output import print_json, say
    from stopwise.warehouse.publish import prune

    workspace = Workspace.at(args.home)
    done = prune(workspace, args.keep, dry_run=args.dry_run)
    if args.json:
        snapshots = [{"line": line, "snapshot": name} for line, name in done.snapshots]
        print_json(done._asdict() | {"snapshots": snapshots, "dry_run": args.dry_run})
    elif not done.rows:
        print(f"Nothing to prune: no raw rows are older than each line's newest {args.keep}.")
    else:
        what = f"{done.rows:,} raw rows of {len(done.snapshots):,} of the snapshots"
        sizes = f"{done.bytes_before / 1e6:,.1f} MB to {done.bytes_after / 1e6:,.1f} MB"
        print(f"Would delete {what}." if args.dry_run else f"Deleted {what}: from {sizes}.")
        print("Every run, its curated rows and the files in data_raw stay.")
    if gone := [" ".join(s) for s in done.snapshots if not workspace.raw.joinpath(*s).is_dir()]:
        more = f" and {len(gone) - NAMED} more" if len(gone) > NAMED else ""
        say(f"Warning: data_raw no longer has the files of {', '.join(gone[:NAMED])}{more}.")
    return 0
