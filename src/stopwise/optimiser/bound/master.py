"""The master problem of column generation: how many trains of each type run each stop pattern.

`MasterProblem` ignores conflicts between trains. `LinkedMaster` adds the shift and waiting that
trains force on each other within clusters.
"""

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from math import ceil, floor, inf, isfinite
from typing import Literal, NamedTuple

import numpy as np

from stopwise.model.plan import Flags, Floats
from stopwise.optimiser.backends.model import Deadline, Model, Outcome
from stopwise.optimiser.backends.solver import Session, SolverChoice
from stopwise.optimiser.bound.clusters import Schedule, TrainCluster
from stopwise.optimiser.bound.pricing import Pattern, Pricer
from stopwise.optimiser.bound.train_types import ServiceRows, TrainType

NODES = 20_000, 100_000, 1_000_000  # pricing limits, raised after a round that finds nothing
NOISE = 1e-7  # a reduced cost must be this far below zero to count
MILLIONTHS = 10**6  # objectives are reported to six decimals
TOLERANCE = 1e-5  # above the solvers' own, so that their noise is never rounded up


class Priced(NamedTuple):
    """The result of one round of pricing."""

    bound: float
    added: int  # the number of new patterns
    complete: bool  # no search was cut off


class MasterProblem:
    """The restricted master LP, which chooses stop patterns and ignores conflicts.

    Its rows are the service rows, a minimum of `stops` in all, a minimum of `unchanged` trains, and
    each type's number of trains.

    Columns are generated, so the LP's own value proves nothing until none is missing. `bound` is
    the Lagrangian bound instead: the rows at any prices, plus each train's cheapest pattern at
    those prices. It is valid whenever the work ends, and however inexact the solver is.
    """

    def __init__(
        self,
        types: list[TrainType],
        service: ServiceRows,
        stops: int,
        unchanged: int,
        choice: SolverChoice,
    ) -> None:
        self.types, self.service, self.stops, self.model = types, service, stops, Model()
        self.unchanged = unchanged
        self.session = Session(self.model, choice)
        self.pricers = [Pricer(k, each, service) for k, each in enumerate(types)]
        self.patterns: dict[int, Pattern] = {}  # by variable
        self.option_rows: list[dict[int, int]] = [{} for _ in types]  # the linking rows, by option
        self.least = np.append(service.least, [stops, unchanged])
        self.bound, self.prices = -inf, np.zeros(len(self.least))  # the best bound and its duals
        self.solved = Outcome(status="cut off")
        self._known: set[tuple[int, bytes, bool]] = set()
        # Rows may be missed at a price, so that the LP has duals before it has enough columns.
        self._penalty = (200 if unchanged else 20) * max(
            1.0, *(np.abs(train_type.stop_cost).max() for train_type in types)
        )
        self._misses: list[int] = []
        for least in self.least.tolist():
            self.allow_miss(self.model.row({}, least))
        self._type_rows = [self.model.row({}, len(k.trains), len(k.trains)) for k in types]

    def allow_miss(self, row: int) -> None:
        """Add an artificial variable that lets `row` be missed at a penalty."""
        self._misses.append(self.model.variable(cost=self._penalty, column={row: 1}))

    def add(self, patterns: Iterable[Pattern]) -> int:
        """Add the patterns that are not yet columns, and return how many those were."""
        before, service = len(self.patterns), self.service
        for pattern in patterns:
            k, stops, kept = pattern
            if (k, stops.tobytes(), kept) in self._known:
                continue
            self._known.add((k, stops.tobytes(), kept))
            train_type, after = self.types[k], len(service.least)
            rows = service.served_by(train_type.counts, stops)
            column = dict(zip(rows.tolist(), service.sign[rows].tolist(), strict=True))
            column |= {after: int(stops.sum()), self._type_rows[k]: 1}
            if kept:
                column[after + 1] = 1
            if self.option_rows[k]:
                column[self.option_rows[k][train_type.option(stops, kept)]] = 1
            variable = self.model.variable(cost=train_type.cost(stops, kept), column=column)
            self.patterns[variable] = pattern
        return len(self.patterns) - before

    def start_from(self, published: Flags) -> None:
        """Add first columns: the published stops, and each type's cheapest patterns.

        The published stops mostly satisfy the rows, which saves the first rounds of erratic duals.
        """
        for k, train_type in enumerate(self.types):
            usable = [published[i] for i in train_type.trains if train_type.allows(published[i])]
            _, found, _ = self.pricers[k].cheapest(
                self.prices, train_type.window_cost, inf, NODES[0]
            )
            self.add([*(Pattern(k, stops) for stops in usable), *found[:1], *found[-1:]])

    def converge(self, deadline: Deadline, step: float) -> Literal["solved", "conflict", "cut off"]:
        """Generate columns until the bound, rounded up to `step`, can rise no further.

        Returns "conflict" if rows are still missed after the penalty has been raised twice, and
        "cut off" if the time or the pricing's node limit runs out.
        """
        effort = raises = 0
        while not deadline.passed() and (duals := self.solve(deadline)) is not None:
            bound, added, complete = self.price(duals, deadline, NODES[effort])
            if bound > self.bound:
                self.bound, self.prices = bound, duals[: len(self.least)]
            settled = complete and not added
            if not self._misses_rows():
                if settled or round_up(self.bound, step) >= round_up(self.solved.objective, step):
                    return "solved"
            elif settled:
                if (raises := raises + 1) > 2:
                    return "conflict"
                self._raise_penalty()
                continue
            effort = 0 if added else effort + 1
            if effort == len(NODES):
                break
        return "cut off"

    def solve(self, deadline: Deadline) -> Floats | None:
        """Solve the LP and return its duals, or None if it is cut off.

        The duals of inequalities are clipped at zero, as the Lagrangian bound needs.
        """
        outcome = self.session.solve(replace(deadline.limits(), primal=True))
        if outcome.duals is None:
            return None
        self.solved = outcome
        return np.where(np.isinf(self.model.row_high), np.maximum(outcome.duals, 0), outcome.duals)

    def price(self, duals: Floats, deadline: Deadline, nodes: int = NODES[0]) -> Priced:
        """Price every type at these duals, and add the patterns of negative reduced cost.

        The bound that is returned leaves out the rows that `LinkedMaster` adds.
        """
        prices = duals[: len(self.least)]
        bound, added, complete = float(prices @ self.least), 0, True
        for k, train_type in enumerate(self.types):
            if deadline.passed():
                return Priced(-inf, added, False)
            by_option = train_type.window_cost.copy()
            by_option[list(self.option_rows[k])] -= duals[list(self.option_rows[k].values())]
            ceiling = duals[self._type_rows[k]] - NOISE
            least, found, done = self.pricers[k].cheapest(prices, by_option, ceiling, nodes)
            bound += len(train_type.trains) * least
            added += self.add(found)
            complete &= done
        return Priced(bound, added, complete)

    def in_use(self) -> list[Pattern]:
        """Return the patterns that the LP's last solution uses."""
        return [pattern for pattern, _ in self._shares()]

    def mean_stops(self) -> Floats:
        """Return, by [train, station], the fraction of a stop in the LP's last solution."""
        by_type = np.zeros((len(self.types), len(self.types[0].added)))
        for pattern, trains in self._shares():
            by_type[pattern.train_type] += trains * pattern.stops
        mean = np.zeros((len(self.service.counts), by_type.shape[1]))
        for train_type, stops in zip(self.types, by_type, strict=True):
            mean[list(train_type.trains)] = stops / len(train_type.trains)
        return mean

    def _shares(self) -> list[tuple[Pattern, float]]:
        values = self.solved.values if self.solved.values is not None else np.zeros(0)
        used = np.flatnonzero(values > 1e-9).tolist()
        return [(self.patterns[v], float(values[v])) for v in used if v in self.patterns]

    def _misses_rows(self) -> bool:
        return self.solved.values is None or self.solved.values[self._misses].sum() > 1e-6

    def _raise_penalty(self) -> None:
        self._penalty *= 30
        for variable in self._misses:
            self.session.set_cost(variable, self._penalty)


class LinkedMaster(MasterProblem):
    """The master problem, extended with the cost of conflicts within clusters of trains.

    Each cluster chooses among its schedules, and a linking row for each type and option makes the
    patterns agree with them. The bound is Lagrangian again: the rows at some prices, each train's
    cheapest pattern, and each cluster's cheapest schedule when it pays for any dearer pattern it
    uses.

    It starts from the patterns and best prices of `before`. The duals are stabilised in two ways:
    an option's price is boxed within `reach` of the best known, and the clusters are solved at
    trial prices halfway between the best prices and the LP's.
    """

    def __init__(self, before: MasterProblem, clusters: list[TrainCluster], reach: float) -> None:
        super().__init__(
            before.types, before.service, before.stops, before.unchanged, before.session.choice
        )
        self.clusters, self.reach = clusters, reach
        self.prices = self._trial = before.prices
        self._box: dict[tuple[int, int], list[int]] = {}  # by type and option: the box's slacks
        for k in sorted({k for cluster in clusters for k, _ in cluster.types.values()}):
            for option in self.types[k].options.tolist():
                row = self.option_rows[k][option] = self.model.row({}, 0, 0)
                self._box[k, option] = [self.model.variable(column={row: s}) for s in (-1, 1)]
        self._cluster_rows = [self.model.row({}, s.copies, s.copies) for s in clusters]
        for row in self._cluster_rows:
            self.allow_miss(row)
        self.add(before.in_use())

    def solve_clusters(self, deadline: Deadline) -> None:
        """Solve every cluster at the trial prices, add its schedule, and keep any better bound."""
        bound, dearer = self._price_options(deadline)
        if bound == -inf:
            return
        for n, (cluster, row) in enumerate(zip(self.clusters, self._cluster_rows, strict=True)):
            # A cluster may take more than its share of the time, but not all of it.
            share = deadline.share(min(3 / (len(self.clusters) - n), 1))
            least, schedule = cluster.cheapest(dearer, self.session.choice, share)
            bound += cluster.copies * least
            if schedule:
                self._add_schedule(schedule, row)
        if bound > self.bound:
            self.bound, self.prices = bound, self._trial
            for (k, option), (below, above) in self._box.items():
                self.session.set_cost(below, -max(dearer[k][option] - self.reach, 0))
                self.session.set_cost(above, dearer[k][option] + self.reach)

    def choose_prices(self, deadline: Deadline) -> float:
        """Set the next trial prices, and return how much the bound might still gain."""
        while not deadline.passed() and (duals := self.solve(deadline)) is not None:
            self._trial = (self.prices + duals[: len(self.prices)]) / 2
            if not self.price(duals, deadline).added:
                return self.solved.objective - self.bound
        return 0.0

    def _price_options(self, deadline: Deadline) -> tuple[float, list[Floats]]:
        """Return the bound without conflicts at the trial prices, and each option's surcharge.

        The surcharge, by type and option, is how much its cheapest pattern exceeds the type's
        cheapest.
        """
        bound, dearer = float(self._trial @ self.least), []
        for train_type, pricer in zip(self.types, self.pricers, strict=True):
            least = np.full(len(train_type.window_cost), inf)
            for option in train_type.options:
                if deadline.passed():
                    return -inf, []
                only = np.full(len(least), inf)
                only[option] = train_type.window_cost[option]
                least[option], found, _ = pricer.cheapest(self._trial, only, inf, NODES[1])
                self.add(found[:1])
            bound += len(train_type.trains) * float(least.min())
            dearer.append(least - least.min())
        return bound, dearer

    def _add_schedule(self, schedule: Schedule, row: int) -> None:
        uses = Counter(self.option_rows[k][option] for k, option in schedule.options)
        column = {option_row: -trains for option_row, trains in uses.items()}
        self.model.variable(cost=schedule.cost, column=column | {row: 1})


def round_up(value: float, step: float) -> float:
    """Round a bound up to a multiple of `step`, after taking off a margin for solver noise.

    If `step` is 0, it is rounded down to six decimals instead.
    """
    if not isfinite(value):
        return value
    safe = value - TOLERANCE - 1e-9 * abs(value)
    if not step:
        return floor(safe * MILLIONTHS) / MILLIONTHS
    return round(ceil(safe / step) * step, 6)
