"""The commands that set up and maintain a workspace: `init`, `prune` and `serve`."""

import argparse
import shlex
import shutil
import signal
from contextlib import suppress
from importlib.resources import files
from pathlib import Path

from stopwise.cli.flags import add_home, add_json, whole_number
from stopwise.cli.output import print_json, say
from stopwise.model.errors import InputError
from stopwise.model.workspace import Workspace

EXAMPLES = ("toy", "wuhan-guangzhou")
_SNAPSHOTS_NAMED = 5


def configure_init(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "folder",
        type=Path,
        nargs="?",
        default=Path(),
        metavar="DIR",
        help="made if it is missing; nothing in it is overwritten (default: here)",
    )
    add_json(parser)


def init_command(args: argparse.Namespace) -> int:
    """Make a workspace with the example lines and the monthly schedule. Overwrite nothing."""
    if args.folder.exists() and not args.folder.is_dir():
        raise InputError(f"{args.folder} is a file. Name a folder, new or existing.")
    workspace = Workspace(args.folder.resolve())
    workspace.raw.mkdir(parents=True, exist_ok=True)
    workspace.curated.mkdir(exist_ok=True)
    sources = {workspace.raw / line: files("stopwise.examples") / line for line in EXAMPLES}
    sources[workspace.home / "prefect.yaml"] = files("stopwise.flows") / "prefect.yaml"
    kept = [str(target.relative_to(workspace.home)) for target in sources if target.exists()]
    for target, source in sources.items():
        if not target.exists():
            _copy(Path(str(source)), target)

    if args.json:
        print_json({"home": workspace.home, "lines": workspace.lines(), "kept": kept})
        return 0
    print(f"{workspace.home} is a workspace with the lines {', '.join(workspace.lines())}.")
    if kept:
        print(f"Already there, and left as they were: {', '.join(kept)}.")
    move = "" if workspace.home == Path.cwd() else f"cd {shlex.quote(str(args.folder))} && "
    print(f"Next: {move}stopwise run wuhan-guangzhou")
    return 0


def _copy(source: Path, target: Path) -> None:
    """Copy a file or folder without its permissions, since the package may be read-only."""
    if source.is_dir():
        target.mkdir()
        for member in source.iterdir():
            _copy(member, target / member.name)
    else:
        shutil.copyfile(source, target)


def configure_prune(parser: argparse.ArgumentParser) -> None:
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


def prune_command(args: argparse.Namespace) -> int:
    """Delete the raw rows of old snapshots, and keep every result."""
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
        more = f" and {len(gone) - _SNAPSHOTS_NAMED} more" if len(gone) > _SNAPSHOTS_NAMED else ""
        names = ", ".join(gone[:_SNAPSHOTS_NAMED])
        say(f"Warning: data_raw no longer has the files of {names}{more}.")
    return 0


def configure_serve(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--port",
        type=whole_number(0, 65535),
        default=4200,
        help="on 127.0.0.1; 0 takes a free one; unused with a team's server (default: 4200)",
    )
    add_home(parser)


def serve_command(args: argparse.Namespace) -> int:
    """Run a Prefect server and worker for the workspace's deployments, until Ctrl-C."""
    from stopwise.runtime.environment import read_deployments
    from stopwise.runtime.server import server_for_the_schedule

    workspace = Workspace.at(args.home)
    declared = read_deployments(workspace)
    # Treat SIGTERM as Ctrl-C, and restore SIGINT, which a shell's `&` ignores.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.default_int_handler)

    def announce(deployments: list[str]) -> None:
        print(f"Serving {workspace.home} on {server.shown}")
        print(f"Deployments: {', '.join(deployments)}. Ctrl-C stops.", flush=True)

    say("Starting Prefect...")
    with suppress(KeyboardInterrupt), server_for_the_schedule(workspace, args.port) as server:
        from stopwise.runtime.service import serve  # only now are Prefect's settings final

        say("Deploying prefect.yaml...")
        serve(workspace, server, declared, say, announce)
    say("Stopped.")
    return 0
