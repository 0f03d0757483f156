"""A model to minimise, held as plain lists so that no solver is needed to build it."""

from collections.abc import Iterable, Mapping
from math import inf

Terms = Mapping[int, float] | Iterable[tuple[int, float]]


class Model:
    """Variables and rows are numbered from 0 in the order of their making."""

    def __init__(self) -> None:
        self.offset = 0.0  # the objective's constant
        self.low: list[float] = []
        self.high: list[float] = []
        self.cost: list[float] = []
        self.integer: list[bool] = []
        self.names: list[str] = []
        self.rows: list[dict[int, float]] = []
        self.row_low: list[float] = []
        self.row_high: list[float] = []
        self.row_names: list[str] = []
        self.columns: dict[int, dict[int, float]] = {}  # of variables that joined existing rows
        self._ranges = 0

    def variable(
        self,
        low: float = 0,
        high: float = inf,
        *,
        cost: float = 0,
        integer: bool = False,
        name: str = "",
        column: Terms = (),
    ) -> int:
        """Add a variable; `column` gives its coefficient in rows that already exist."""
        variable = len(self.low)
        self.low.append(low)
        self.high.append(high)
        self.cost.append(cost)
        self.integer.append(integer)
        self.names.append(name)
        if column:
            self.columns[variable] = dict(column)
            for row, coefficient in self.columns[variable].items():
                self.rows[row][variable] = coefficient
        return variable

    def row(self, terms: Terms, low: float = -inf, high: float = inf, *, name: str = "") -> int:
        """Add `low <= sum(coefficient * variable) <= high`. Name each variable at most once."""
        self.rows.append(dict(terms))
        self.row_low.append(low)
        self.row_high.append(high)
        self.row_names.append(name)
        self._ranges += -inf < low != high < inf
        return len(self.rows) - 1

    @property
    def size(self) -> int:
        """Variables or rows, whichever are more, as a licence counts them: a range is two rows."""
        return max(len(self.low), len(self.rows) + self._ranges)
