"""Flags that several commands share."""

import argparse
import re
from collections.abc import Callable, Sequence
from datetime import date
from pathlib import Path
from typing import Any

RUN_HELP = "a run's id, or a line's name for its latest base run"


def add_home(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--home", type=Path, default=Path(), metavar="DIR", help="the workspace (default: here)"
    )


def add_json(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print the result as one JSON value")


def add_solver(parser: argparse.ArgumentParser, default: str | None) -> None:
    parser.add_argument(
        "--solver",
        choices=("gurobi", "highs", "auto", "none"),
        default=default,
        help="what polishes the search's timetable; auto takes Gurobi under a full licence and "
        f"HiGHS otherwise (default: {default or 'as in line.toml'})",
    )


def whole_number(least: int, most: int = 2**31 - 1) -> Callable[[str], int]:
    """Return an argument type that accepts a whole number from `least` to `most`."""

    def read(text: str) -> int:
        if not (text.isdecimal() and least <= int(text) <= most):
            raise argparse.ArgumentTypeError(f"give a whole number from {least} to {most:,}")
        return int(text)

    return read


def number_up_to(most: float) -> Callable[[str], float]:
    """Return an argument type that accepts a number from 0 to `most`."""

    def read(text: str) -> float:
        try:
            if 0 <= float(text) <= most:
                return float(text)
        except ValueError:
            pass
        raise argparse.ArgumentTypeError(f"give a number from 0 to {most:g}")

    return read


def _seconds(text: str) -> float:
    try:
        if 0 < float(text) < float("inf"):
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError("give a number of seconds above 0")


def add_max_shift(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--max-shift",
        type=whole_number(0, 24 * 60),
        metavar="MIN",
        help="how far a departure may move, in place of the problem's own limit",
    )


def add_max_changed_trains(parser: argparse.ArgumentParser) -> None:
    """Add --max-changed-trains, which parses to a number, "all", or None if it is absent."""
    parser.add_argument(
        "--max-changed-trains",
        type=_number_or_all,
        metavar="N",
        help="change at most this many trains; `all` lifts the limit (default: as in the rules)",
    )


def _number_or_all(text: str) -> int | str:
    try:
        return text if text == "all" else whole_number(0)(text)
    except argparse.ArgumentTypeError:
        raise argparse.ArgumentTypeError("give a number of trains, 0 or more, or `all`") from None


def add_effort(parser: argparse.ArgumentParser, default_seconds: str) -> None:
    """Add the flags that say how long and how to optimise, from --seconds to --exact."""
    effort = parser.add_mutually_exclusive_group()
    effort.add_argument(
        "--seconds", type=_seconds, help=f"how long to optimise (default: {default_seconds})"
    )
    effort.add_argument(
        "--moves",
        type=whole_number(1, 10**12),
        help="make this many moves on each thread; the same seed and threads then give the same "
        "timetable",
    )
    parser.add_argument("--seed", type=whole_number(0), default=0, help="(default: 0)")
    parser.add_argument("--threads", type=whole_number(1, 256), help="(default: every core)")
    parser.add_argument(
        "--exact", action="store_true", help="solve the whole model, with no search"
    )


def check_effort(args: argparse.Namespace) -> None:
    """Exit with a usage error if --exact is combined with flags that only the search takes."""
    if args.exact and (args.moves or args.solver == "none"):
        args.usage_error("--exact runs a solver and no search, so it takes --seconds and a solver")


def iso_date(text: str) -> date:
    """Read an argument that is a date with its year first."""
    try:
        parts = re.fullmatch(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)", text)
        return date(*map(int, parts.groups())) if parts else date.fromisoformat(text)
    except ValueError:
        raise argparse.ArgumentTypeError("give a date, year first, such as 2026-03-12") from None


def add_reading_flags(parser: argparse.ArgumentParser, fields: Sequence[str]) -> Any:
    """Add the flags that say how to read a source, and return their group.

    `fields` are the meanings that --column may give a header.
    """

    def column(text: str) -> tuple[str, str]:
        field, is_pair, header = text.partition("=")
        if not is_pair or field not in fields:
            raise argparse.ArgumentTypeError(f"give FIELD=HEADER, with one of {', '.join(fields)}")
        return field, header

    group = parser.add_argument_group("how to read the file, if that cannot be detected")
    add = group.add_argument
    add("--encoding", help="the encoding of text files, such as gb18030")
    add("--date-order", choices=("dmy", "mdy"), help="how to read 01/02/2026")
    add(
        "--alias",
        type=_alias,
        action="append",
        metavar="NAME=STATION",
        help="a station's other name",
    )
    add("--aliases", type=Path, metavar="FILE", help="a table of such names and their stations")
    add("--column", type=column, action="append", metavar="FIELD=HEADER", help=", ".join(fields))
    return group


def _alias(text: str) -> tuple[str, str]:
    name, is_pair, station = text.rpartition("=")
    if not (is_pair and name.strip()):
        raise argparse.ArgumentTypeError("give NAME=STATION, or NAME= for a station of its own")
    return name.strip(), station.strip()
