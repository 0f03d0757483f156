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
