"""`stopwise init`: a new workspace with the example lines and the monthly schedule."""

import argparse
import shlex
import shutil
from importlib.resources import files
from pathlib import Path

from stopwise.cli.flags import add_json
from stopwise.cli.output import print_json
from stopwise.model.errors import InputError
from stopwise.model.workspace import Workspace

EXAMPLES = ("toy", "wuhan-guangzhou")


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "folder",
        type=Path,
        nargs="?",
        default=Path(),
        metavar="DIR",
        help="made if it is missing; nothing in it is overwritten (default: here)",
    )
    add_json(parser)


def run(args: argparse.Namespace) -> int:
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
    """Contents only: an installed package may be read-only, and its copy must not be."""
    if source.is_dir():
        target.mkdir()
        for member in source.iterdir():
            _copy(member, target / member.name)
    else:
        shutil.copyfile(source, target)
