"""Writes linear and mixed-integer models without a solver, and describes a solve's terms.

A `Model` is the matrix, held as plain lists. A `Builder` fills it from `Linear` expressions, so
that a rule reads in the code as it does on paper. A solver is given `Limits` and returns an
`Outcome`.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from math import inf
from threading import Event
from time import monotonic
from typing import Literal

import numpy as np
from numpy.typing import NDArray

# Both solvers stop 0.01% short of the optimum by default, which is several stops on a real line.
ABSOLUTE_GAP = 1e-6


class Linear:
    """An immutable expression `constant + sum(coefficient * variable)`."""

    __slots__ = ("constant", "terms")

    def __init__(self, constant: float = 0, terms: dict[int, float] | None = None) -> None:
        self.constant = constant
        self.terms = terms or {}

    def __add__(self, other: "Linear | float") -> "Linear":
        return self._plus(other, 1)

    def __sub__(self, other: "Linear | float") -> "Linear":
        return self._plus(other, -1)

    def __rmul__(self, factor: float) -> "Linear":
        terms = {v: factor * c for v, c in self.terms.items()} if factor else None
        return Linear(factor * self.constant, terms)

    def _plus(self, other: "Linear | float", sign: int) -> "Linear":
        if not isinstance(other, Linear):
            return Linear(self.constant + sign * other, self.terms)
        terms = self.terms.copy()
        _add_terms(terms, other, sign)
        return Linear(self.constant + sign * other.constant, terms)


ZERO, ONE = Linear(0), Linear(1)


def total(parts: Iterable[Linear]) -> Linear:
    """Return the sum of linear expressions, without copying the terms at each step."""
    whole = Linear()
    for part in parts:
        whole.constant += part.constant
        _add_terms(whole.terms, part, 1)
    return whole


def _add_terms(terms: dict[int, float], other: Linear, sign: int) -> None:
    for variable, coefficient in other.terms.items():
        if summed := terms.get(variable, 0) + sign * coefficient:
            terms[variable] = summed
        else:
            del terms[variable]


Terms = Mapping[int, float] | Iterable[tuple[int, float]]


class Model:
    """A model to minimise. Variables and rows are numbered from 0 in the order they are added."""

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
        self.columns: dict[int, dict[int, float]] = {}  # of variables added to existing rows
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
        """Add a variable and return its number. `column` has its coefficients in existing rows."""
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
        """Add the row `low <= sum(coefficient * variable) <= high`, and return its number.

        `terms` must name each variable at most once.
        """
        self.rows.append(dict(terms))
        self.row_low.append(low)
        self.row_high.append(high)
        self.row_names.append(name)
        self._ranges += -inf < low != high < inf
        return len(self.rows) - 1

    @property
    def size(self) -> int:
        """The larger of the variable and row counts. Gurobi counts a range as two rows."""
        return max(len(self.low), len(self.rows) + self._ranges)


class Abandoned(Exception):
    """Raised when a model under construction grows too large or takes too long to build."""


class Builder:
    """Writes rules into a `Model`, leaving out whatever the variables' bounds already settle.

    Every variable is given a starting value, so `start` is a complete warm start. `give_up` is
    called every few rows with the model's size; if it returns True, `Abandoned` is raised.
    """

    def __init__(self, give_up: Callable[[int], bool] | None = None) -> None:
        self.model = Model()
        self.start: list[float] = []
        self.contradictory = False  # set once a rule fails whatever the variables' values
        self._give_up = give_up

    def variable(
        self, name: str, low: int, high: int, start: float, *, integer: bool = True
    ) -> Linear:
        """Return a new variable, or a constant if the bounds leave no choice."""
        if low >= high:
            self.require(name, Linear(low), high=high)
            return Linear(low)
        self.start.append(start)
        if len(self.start) % 64 == 0:
            self.check_size()
        return Linear(0, {self.model.variable(low, high, integer=integer, name=name): 1})

    def add_cost(self, cost: Linear) -> None:
        self.model.offset += cost.constant
        for variable, coefficient in cost.terms.items():
            self.model.cost[variable] += coefficient

    def require(self, name: str, amount: Linear, low: float = -inf, high: float = inf) -> None:
        """Require `low <= amount <= high`, and add a row only if the bounds do not imply it."""
        least, most = self.span(amount)
        if max(low, least) > min(high, most):
            self.contradictory = True
            self.model.row({}, low=1, name=name)
        elif low == high and least < most:
            self._row(name, amount, low, high)
        elif least < low or high < most:
            self._row(name, amount, low if least < low else -inf, high if high < most else inf)

    def require_if(self, name: str, flag: Linear, amount: Linear, low: float) -> None:
        """Require `amount >= low` whenever the 0-1 expression `flag` is 1.

        The row is `amount >= low - M * (1 - flag)`, where M is the most that `amount` can fall
        short.
        """
        big_m = low - self.span(amount)[0]
        if big_m > 0 and (flag.terms or flag.constant):
            self.require(name, amount - big_m * flag, low - big_m)

    def only_if(
        self,
        name: str,
        flags: Sequence[Linear],
        amount: Linear = ZERO,
        low: float = -inf,
        high: float = inf,
    ) -> Linear:
        """Return an indicator that can be 1 only if all `flags` are and `amount` is in range."""
        least, most = self.span(amount)
        if max(low, least) > min(high, most) or any(not (f.terms or f.constant) for f in flags):
            return ZERO
        open_flags, within = [flag for flag in flags if flag.terms], low <= least and most <= high
        if within and len(open_flags) <= 1:
            return open_flags[0] if open_flags else ONE
        holds = all(map(self.value, flags)) and low <= self.value(amount) <= high
        result = self.variable(name, 0, 1, holds, integer=not within)
        for flag in open_flags:
            self.require(name, flag - result, 0)
        self.require_if(name, result, amount, low)
        self.require_if(name, result, -1 * amount, -high)
        return result

    def span(self, amount: Linear) -> tuple[float, float]:
        """Return the least and greatest value of `amount` that the variables' bounds allow."""
        least = most = amount.constant
        low, high = self.model.low, self.model.high
        for v, coefficient in amount.terms.items():
            least += coefficient * (low[v] if coefficient > 0 else high[v])
            most += coefficient * (high[v] if coefficient > 0 else low[v])
        return least, most

    def value(self, amount: Linear, values: Sequence[float] | None = None) -> float:
        """Evaluate `amount` in the solution `values`, or by default in the starting solution."""
        values = self.start if values is None else values
        return amount.constant + sum(c * values[v] for v, c in amount.terms.items())

    def check_size(self, more: int = 0) -> None:
        """Raise `Abandoned` if `give_up` refuses the model's size plus `more` still to come."""
        if self._give_up and self._give_up(self.model.size + more):
            raise Abandoned

    def _row(self, name: str, amount: Linear, low: float, high: float) -> None:
        row = self.model.row(amount.terms, low - amount.constant, high - amount.constant, name=name)
        if row % 64 == 0:
            self.check_size()


class Deadline:
    """A time limit that the building and solving of several models share.

    It passes after `seconds` (never, if None) on the `clock`, or as soon as `stop` is set.
    """

    def __init__(
        self,
        seconds: float | None,
        stop: Event | None = None,
        clock: Callable[[], float] = monotonic,
    ) -> None:
        self.end = inf if seconds is None else clock() + seconds
        self.stop, self.clock = stop, clock

    @property
    def left(self) -> float:
        """The seconds that remain."""
        return self.end - self.clock()

    def passed(self) -> bool:
        return self.left <= 0 or (self.stop is not None and self.stop.is_set())

    def share(self, part: float) -> "Deadline":
        """Return an earlier deadline that gets the fraction `part` of the remaining time."""
        return Deadline(part * self.left, self.stop, self.clock)

    def limits(
        self, *, nodes: int | None = None, threads: int = 1, small: bool = False
    ) -> "Limits":
        """Return the limits for a solve that must end by this deadline."""
        seconds = None if self.end == inf else self.left
        return Limits(seconds=seconds, nodes=nodes, threads=threads, stop=self.stop, small=small)


Status = Literal["optimal", "infeasible", "cut off"]


@dataclass(frozen=True, kw_only=True)
class Limits:
    """When one solve must end, and hints on how HiGHS should go about it."""

    seconds: float | None = None
    nodes: int | None = None  # branch-and-bound nodes; unlike seconds, this limit is repeatable
    threads: int = 1
    stop: Event | None = None
    small: bool = False  # skip heuristics, because branching alone will solve the model
    interior: bool = False  # use the interior-point method, for an LP on which simplex stalls
    primal: bool = False  # use primal simplex, because the LP's last basis is still feasible
    duals: bool = True  # return an LP's duals, which take time to fetch


@dataclass(frozen=True, kw_only=True)
class Outcome:
    """The result of one solve. "cut off" means that it ended without a proof either way."""

    status: Status
    values: NDArray[np.float64] | None = None  # the best solution found
    objective: float = inf
    bound: float = -inf  # no solution is below this, whatever the status
    duals: NDArray[np.float64] | None = None  # by row; only for an LP solved to optimality
