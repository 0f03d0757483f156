"""What the tables of several runs share."""

from collections.abc import Sequence

from stopwise.analysis.wording import ASSUMED_DEMAND, percent_change
from stopwise.cli.output import print_table

_ASSUMED = "*"


def print_filled_columns(
    header: Sequence[str], rows: Sequence[Sequence[object]], left: int
) -> None:
    """Leave out the figures that no run has. A row may end early."""
    filled = {n for row in rows for n, cell in enumerate(row) if cell not in (None, "")}
    shown = [n for n in range(len(header)) if n < left or n in filled]
    cells = ([row[n] for n in shown if n < len(row)] for row in rows)
    print_table([header[n] for n in shown], cells, left)
    if any(str(cell).endswith(_ASSUMED) for row in rows for cell in row[left:]):
        print(f"* {ASSUMED_DEMAND}")


def passenger_change(before: float | None, after: float | None, demand: str | None) -> str:
    return percent_change(before, after) + _ASSUMED * (demand == ASSUMED_DEMAND)
