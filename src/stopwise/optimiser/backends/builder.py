"""Writes rules into a `Model`, leaving out whatever the variables' bounds already settle."""

from collections.abc import Callable, Sequence
from math import inf

from stopwise.optimiser.backends.linear import ONE, ZERO, Linear
from stopwise.optimiser.backends.model import Model


class Abandoned(Exception):
    """The model grew too large, or took too long to write."""


class Builder:
    """Every variable is given a starting value, so a known solution needs no completing.

    `give_up` is asked every few rows, with the model's size.
    """

    def __init__(self, give_up: Callable[[int], bool] | None = None) -> None:
        self.model = Model()
        self.start: list[float] = []
        self.contradictory = False  # a rule fails whatever the variables' values
        self._give_up = give_up

    def variable(
        self, name: str, low: int, high: int, start: float, *, integer: bool = True
    ) -> Linear:
        """A variable, or a constant where the bounds leave no choice."""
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
        """low <= amount <= high"""
        least, most = self.span(amount)
        if max(low, least) > min(high, most):
            self.contradictory = True
            self.model.row({}, low=1, name=name)
        elif low == high and least < most:
            self._row(name, amount, low, high)
        elif least < low or high < most:
            self._row(name, amount, low if least < low else -inf, high if high < most else inf)

    def require_if(self, name: str, flag: Linear, amount: Linear, low: float) -> None:
        """amount >= low - M * (1 - flag), where M is the most by which amount can fall short."""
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
        """A flag that can be 1 only if all `flags` are, and low <= amount <= high."""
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
        """The least and the most that the variables' bounds allow."""
        least = most = amount.constant
        low, high = self.model.low, self.model.high
        for v, coefficient in amount.terms.items():
            least += coefficient * (low[v] if coefficient > 0 else high[v])
            most += coefficient * (high[v] if coefficient > 0 else low[v])
        return least, most

    def value(self, amount: Linear, values: Sequence[float] | None = None) -> float:
        """The amount in a solution; by default in the starting one."""
        values = self.start if values is None else values
        return amount.constant + sum(c * values[v] for v, c in amount.terms.items())

    def check_size(self) -> None:
        if self._give_up and self._give_up(self.model.size):
            raise Abandoned

    def _row(self, name: str, amount: Linear, low: float, high: float) -> None:
        row = self.model.row(amount.terms, low - amount.constant, high - amount.constant, name=name)
        if row % 64 == 0:
            self.check_size()
