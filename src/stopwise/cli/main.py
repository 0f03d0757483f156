"""`stopwise`: picks the command, imports it alone, and turns errors into exit codes."""

import argparse
import os
import sys
from collections.abc import Sequence
from importlib import import_module

from stopwise import __version__
from stopwise.model.errors import StopwiseError

COMMANDS = {
    "init": "make a workspace with the example lines",
    "add-line": "add a line, or a new snapshot of one, from a published timetable",
    "run": "run the whole pipeline and store a better timetable",
    "changes": "list a run's changes, in order of rank",
    "runs": "list the stored runs, newest first",
    "sql": "query the database, read-only",
    "report": "rebuild a run's HTML report",
    "export": "write a run's timetable or problem to a file",
    "diff": "compare two runs",
    "sweep": "run a line once for each value of a setting",
    "stress": "simulate delays on a run and on the published timetable",
    "serve": "run the monthly schedule on a Prefect server and worker",
    "prune": "delete the raw rows of old snapshots, and keep every result",
    "solve": "optimise a problem file",
    "check": "verify a timetable file against a problem file",
}


def main(argv: Sequence[str] | None = None) -> int:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its idle threads spin, and we use none
    words = list(sys.argv[1:] if argv is None else argv)
    args = _parser(words[0] if words else None).parse_args(words)
    try:
        status: int = args.run(args)
        sys.stdout.flush()
    except StopwiseError as error:
        print(f"stopwise: {error}", file=sys.stderr)
        return 1
    except BrokenPipeError:
        # The reader, such as `head`, has what it wanted; keep Python from flushing again at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except OSError as error:
        where = f"{error.filename}: " if error.filename else ""
        print(f"stopwise: {where}{error.strerror or error}.", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("stopwise: interrupted.", file=sys.stderr)
        return 130
    return status


def _parser(chosen: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="stopwise", description="Plans where a railway line's trains stop and when they run."
    )
    parser.add_argument("--version", action="version", version=f"stopwise {__version__}")
    commands = parser.add_subparsers(metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        description = f"{summary[0].upper()}{summary[1:]}."
        # An abbreviated flag would stop working when a later release adds one like it.
        command = commands.add_parser(
            name, help=summary, description=description, allow_abbrev=False
        )
        if name == chosen:
            module = import_module(f"stopwise.cli.commands.{name.replace('-', '_')}")
            module.configure(command)
            command.set_defaults(run=module.run, usage_error=command.error)
    return parser
