"""What the tables of several runs share."""

import shutil
import sys
from collections.abc import Sequence

from stopwise.analysis.wording import ASSUMED_DEMAND, percent_change, text_width
from stopwise.cli.output import print_table

_ASSUMED = "*"


def print_filled_columns(
    header: Sequence[str], rows: Sequence[Sequence[object]], left: int, spare: Sequence[str] = ()
) -> None:
    """Leave out the figures that no run has, and as many `spare` ones as a terminal needs."""
    columns = {
        name: ["" if n >= len(row) or row[n] is None else str(row[n]) for row in rows]
        for n, name in enumerate(header)
    }
    columns = {
        name: cells for name, cells in columns.items() if name in header[:left] or any(cells)
    }
    for name in spare if sys.stdout.isatty() else ():
        width = sum(max(map(text_width, (key, *cells))) + 3 for key, cells in columns.items()) - 3
        if width > shutil.get_terminal_size().columns:
            columns.pop(name, None)
    print_table(list(columns), zip(*columns.values(), strict=True), left)
    if any(cell.endswith(_ASSUMED) for cells in list(columns.values())[left:] for cell in cells):
        print(f"* {ASSUMED_DEMAND}")


def passenger_change(before: float | None, after: float | None, demand: str | None) -> str:
    return percent_change(before, after) + _ASSUMED * (demand == ASSUMED_DEMAND)
