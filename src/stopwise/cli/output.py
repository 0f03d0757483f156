"""Printing for all commands. Results go to standard output, and the rest to standard error."""

import json
import shutil
import sys
import textwrap
from collections.abc import Iterable, Sequence

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from stopwise.evaluation.wording import ASSUMED_DEMAND, percent_change, text_width

_ASSUMED = "*"  # marks a figure that rests on assumed demand


def print_json(value: object) -> None:
    print(json.dumps(value, ensure_ascii=False, default=str))


def say(message: str) -> None:
    """Print a message that is not part of the result, on standard error."""
    print(message, file=sys.stderr, flush=True)


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]], left: int = 1) -> None:
    """Print a table whose first `left` columns are aligned left. Cells are never read as markup."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for n, name in enumerate(header):
        table.add_column(Text(name), justify="left" if n < left else "right", overflow="fold")
    for row in rows:
        table.add_row(*(Text("" if cell is None else str(cell)) for cell in row))
    # Rich would wrap piped output at 80 columns.
    Console(width=None if sys.stdout.isatty() else 10_000).print(table)


def print_filled_columns(
    header: Sequence[str], rows: Sequence[Sequence[object]], left: int, optional: Sequence[str] = ()
) -> None:
    """Print a table without the columns that are empty in every row.

    The first `left` columns always stay. The `optional` ones are dropped, in their order, until the
    table fits the terminal.
    """
    columns = {
        name: ["" if n >= len(row) or row[n] is None else str(row[n]) for row in rows]
        for n, name in enumerate(header)
    }
    columns = {
        name: cells for name, cells in columns.items() if name in header[:left] or any(cells)
    }
    for name in optional if sys.stdout.isatty() else ():
        width = sum(max(map(text_width, (key, *cells))) + 3 for key, cells in columns.items()) - 3
        if width > shutil.get_terminal_size().columns:
            columns.pop(name, None)
    print_table(list(columns), zip(*columns.values(), strict=True), left)
    if any(cell.endswith(_ASSUMED) for cells in list(columns.values())[left:] for cell in cells):
        print(f"* {ASSUMED_DEMAND}")


def passenger_change(before: float | None, after: float | None, demand: str | None) -> str:
    """Format the change in passenger minutes in percent, starred if the demand is assumed."""
    return percent_change(before, after) + (_ASSUMED if demand == ASSUMED_DEMAND else "")


def print_wrapped(text: str, lead: str = "") -> None:
    """Print `lead` and `text`, wrapped with a hanging indent on a terminal but not in a pipe."""
    if not sys.stdout.isatty():
        print(lead + text)
        return
    width = min(100, shutil.get_terminal_size().columns)
    indent = " " * len(lead)
    print(textwrap.TextWrapper(width, lead, indent, break_on_hyphens=False).fill(text))
