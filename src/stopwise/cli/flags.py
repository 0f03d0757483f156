"""Flags that several commands share."""

import argparse
from collections.abc import Callable
from pathlib import Path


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
    def read(text: str) -> int:
        if not (text.isdecimal() and least <= int(text) <= most):
            raise argparse.ArgumentTypeError(f"give a whole number from {least} to {most:,}")
        return int(text)

    return read


def seconds(text: str) -> float:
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
    """Gives a whole number, "all", or None without the flag."""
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
    effort = parser.add_mutually_exclusive_group()
    effort.add_argument(
        "--seconds", type=seconds, help=f"how long to optimise (default: {default_seconds})"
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
