"""How the temperature falls, from the problem's own costs."""

from dataclasses import dataclass

from stopwise.optimiser.line import Line
from stopwise.optimiser.search.setup import stop_price


@dataclass(frozen=True)
class Cooling:
    hot: float
    cold: float

    @classmethod
    def of(cls, line: Line) -> "Cooling":
        """Start where a needless stop is sometimes taken; end where a needless minute seldom is."""
        rules, price = line.problem.rules, stop_price(line)
        costs = (rules.weight_time_and_stops, rules.weight_deviation, price / 8)
        return cls(hot=price * 0.25, cold=0.6 * min(cost for cost in costs if cost > 0))

    def at(self, done: float) -> float:
        """The temperature when this share of the effort is spent."""
        return float(self.hot * (self.cold / self.hot) ** done)
