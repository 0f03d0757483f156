"""The bound of a run: the stop-pattern LP, with the number of stops rounded up."""

from collections.abc import Callable
from math import isfinite
from threading import Event

from stopwise.optimiser.bound.budget import Budget
from stopwise.optimiser.bound.kinds import kinds_of
from stopwise.optimiser.bound.needs import Needs
from stopwise.optimiser.bound.patterns import PatternLP
from stopwise.optimiser.bound.plain import counted_bound
from stopwise.optimiser.bound.result import Bound, objective_step, round_up
from stopwise.optimiser.line import Line
from stopwise.optimiser.mip.choice import SolverChoice
from stopwise.optimiser.plan import Plan


def prove_bound(
    line: Line,
    choice: SolverChoice,
    *,
    seconds: float,
    stop: Event | None = None,
    incumbent: Callable[[], Plan | None] = lambda: None,
) -> Bound:
    """Bound the objective and the stops on one core; true however early it is cut off.

    It returns early when it can gain no more, or when the stop rules conflict.
    """
    budget, step = Budget.of(seconds, stop), objective_step(line)
    if choice.name == "none":
        choice = SolverChoice("highs")
    needs = Needs.of(line)
    kinds = kinds_of(line, needs)
    plain = counted_bound(line, needs, kinds)
    stops = plain.stops
    lp = PatternLP(kinds, needs, choice)
    with lp.session:
        if lp.converge(budget, step):
            stops = _round_stops_up(lp, stops, budget, step)
    proven = round_up(lp.bound, step) if isfinite(lp.bound) else 0.0
    return Bound(max(plain.objective, proven), stops)


def _round_stops_up(lp: PatternLP, stops: int, budget: Budget, step: float) -> int:
    """Bound the number of stops, and hold the LP to that whole number."""
    planned = sum(trains * pattern.stops.sum() for pattern, trains in lp.in_use())
    if planned <= stops + 1e-6:
        return stops
    fewest = PatternLP([kind.counting_stops() for kind in lp.kinds], lp.needs, lp.session.choice)
    fewest.add(pattern for pattern, _ in lp.in_use())
    with fewest.session:
        fewest.converge(budget.share(0.5), step=1)
    if isfinite(fewest.bound):
        stops = max(stops, round(round_up(fewest.bound, 1)))
    if planned < stops - 1e-6:
        lp.require_stops(stops)
        lp.converge(budget, step)
    return stops
