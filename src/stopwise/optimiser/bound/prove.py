"""The bound of a run: column generation, a whole number of stops, then conflicts."""

from collections.abc import Callable, Iterator
from threading import Event

from stopwise.model.network import Network
from stopwise.model.plan import Plan
from stopwise.optimiser.backends.choice import SolverChoice
from stopwise.optimiser.backends.deadline import Deadline
from stopwise.optimiser.bound.master import MasterProblem
from stopwise.optimiser.bound.plain import plain_bound
from stopwise.optimiser.bound.pricing import load
from stopwise.optimiser.bound.result import Bound, objective_step, round_up
from stopwise.optimiser.bound.service_rows import ServiceRows
from stopwise.optimiser.bound.strengthen import strengthen
from stopwise.optimiser.bound.train_types import least_unchanged, types_of

__all__ = ["load", "prove_bound"]

# Shares of the time that is left.
LP_SHARE = 0.7
STOPS_SHARE = 0.5


def prove_bound(
    network: Network,
    choice: SolverChoice,
    *,
    seconds: float,
    overtime: float = 0.0,
    stop: Event | None = None,
    incumbent: Callable[[], Plan | None] = lambda: None,
    on_bound: Callable[[Bound], None] = lambda bound: None,
) -> Bound:
    """Bound the trains' costs and their stops, on one core; true however early it is cut off.

    It returns early when it can gain little more, when `incumbent` is proven best, and when the
    stop rules conflict. Column generation proves little until it nears its end, so it may go
    into `overtime`. The later steps do so only if it had to drop the pairs' rows. `on_bound` is
    told of each better bound.
    """
    deadlines = Deadline(seconds, stop), Deadline(seconds + overtime, stop)
    step = objective_step(network)
    if choice.name == "none":
        choice = SolverChoice("highs")
    on_bound(best := plain_bound(network))
    for objective, stops in _proofs(network, best.stops, choice, *deadlines):
        bound = Bound(max(best.objective, round_up(objective, step)), stops)
        if bound != best:
            on_bound(best := bound)
        if (plan := incumbent()) is not None and network.objective(plan) <= best.objective:
            break
    return best


def _proofs(
    network: Network, stops: int, choice: SolverChoice, deadline: Deadline, latest: Deadline
) -> Iterator[tuple[float, int]]:
    """Bounds on the objective and on the stops, the quickest first."""
    step, unchanged = objective_step(network), least_unchanged(network)
    # Where the pairs' rows are too many to solve in time, conflicts can still be priced.
    for pairs in True, False:
        service = ServiceRows.of(network, pairs=pairs)
        lp = MasterProblem(types_of(network, service), service, stops, unchanged, choice)
        lp.start_from(network.published_stops)
        with lp.session:
            status = lp.converge(latest.share(LP_SHARE), step)
        yield lp.bound, stops
        if status != "cut off" or latest.passed():
            break
        deadline = latest
    if status != "solved":
        return
    planned = lp.mean_stops().sum()
    if planned > stops + 1e-6:
        stops = _fewest_stops(lp, deadline.share(STOPS_SHARE))
        yield lp.bound, stops
    if planned < stops - 1e-6:
        patterns, lp = (
            lp.patterns.values(),
            MasterProblem(lp.types, service, stops, unchanged, choice),
        )
        lp.add(patterns)
        with lp.session:
            status = lp.converge(deadline, step)
        yield lp.bound, stops
    if status == "solved":
        yield from ((bound, stops) for bound in strengthen(network, lp, deadline))


def _fewest_stops(lp: MasterProblem, deadline: Deadline) -> int:
    types = [train_type.counting_stops() for train_type in lp.types]
    fewest = MasterProblem(types, lp.service, 0, lp.unchanged, lp.session.choice)
    fewest.add(lp.in_use())
    with fewest.session:
        fewest.converge(deadline, step=1)
    return round(max(round_up(fewest.bound, 1), lp.stops))
