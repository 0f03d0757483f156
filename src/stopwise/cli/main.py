"""The `stopwise` command: it runs the chosen subcommand and turns errors into exit codes.

A command NAME is two functions of its module: `configure_NAME(parser)` adds its flags, and
`NAME_command(args)` runs it and returns the exit code. They import heavy libraries only when they
run, so that --help stays quick.
"""

import argparse
import gc
import os
import sys
from collections.abc import Sequence
from importlib import import_module

from stopwise import __version__
from stopwise.model.errors import StopwiseError

# Each command's module in this package, and its summary for --help.
COMMANDS = {
    "init": ("workspace", "make a workspace with the example lines"),
    "add-line": ("add_line", "add a line, or a new snapshot of one, from a published timetable"),
    "add-actuals": ("add_actuals", "add records of how a line's trains really ran"),
    "run": ("planning", "run the whole pipeline and store a better timetable"),
    "changes": ("stored_run", "list a run's changes, in order of rank"),
    "runs": ("queries", "list the stored runs, newest first"),
    "sql": ("queries", "query the database, read-only"),
    "report": ("stored_run", "rebuild a run's HTML report"),
    "export": ("export", "write a run's timetable or problem to a file"),
    "diff": ("queries", "compare two runs"),
    "sweep": ("planning", "run a line once for each value of a setting"),
    "stress": ("stored_run", "simulate delays on a run and on the published timetable"),
    "serve": ("workspace", "run the monthly schedule on a Prefect server and worker"),
    "prune": ("workspace", "delete the raw rows of old snapshots, and keep every result"),
    "solve": ("problem_files", "optimise a problem file"),
    "check": ("problem_files", "verify a timetable file against a problem file"),
}


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command that `argv` names (by default the process's), and return its exit code."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its idle threads spin, and we use none
    # Reading a feed makes millions of objects that stay; scanning them often costs a third more.
    gc.set_threshold(50_000, 20, 20)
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
    """Build the parser. Only the `chosen` command's module is imported and gets its flags."""
    parser = argparse.ArgumentParser(
        prog="stopwise", description="Plans where a railway line's trains stop and when they run."
    )
    parser.add_argument("--version", action="version", version=f"stopwise {__version__}")
    commands = parser.add_subparsers(metavar="COMMAND", required=True)
    for name, (module_name, summary) in COMMANDS.items():
        description = f"{summary[0].upper()}{summary[1:]}."
        # An abbreviated flag would stop working when a later release adds one like it.
        command = commands.add_parser(
            name, help=summary, description=description, allow_abbrev=False
        )
        if name == chosen:
            module = import_module(f"stopwise.cli.{module_name}")
            stem = name.replace("-", "_")
            getattr(module, f"configure_{stem}")(command)
            command.set_defaults(run=getattr(module, f"{stem}_command"), usage_error=command.error)
    return parser
