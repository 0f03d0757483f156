"""Re-times a few trains at once by a linear programme over the recorded days.

Written out, the programme has a variable for every event on every day (Kroon et al., 2008). Here
the days stay outside it. The cost of lateness at an arrival is convex in the planned times, and one
replay gives its value and its slope. These are added as cutting planes until the programme's answer
is as good as it claims. So every model fits the licence that comes with gurobipy.
"""

from collections.abc import Iterator

import numpy as np

from stopwise.arrays import NONE
from stopwise.delays.replay import Network, RecordedReplay, replay
from stopwise.model.plan import NEVER, Flags, Floats, Ints, Plan
from stopwise.optimiser.backends.model import Deadline, Limits, Model
from stopwise.optimiser.backends.solver import RESTRICTED_SIZE, Session, SolverChoice
from stopwise.optimiser.retiming.costs import Costs
from stopwise.optimiser.retiming.rules import TimeRules

REACH = 3  # the most minutes by which one sweep moves a time
_BLOCK_TIMES = 110  # the times that one programme chooses
_MOST_ROUNDS = 8  # of cutting planes for one block
_CLOSE_ENOUGH = 0.03  # the share of the gain that the planes may still overstate
_AFFECTED_MINUTES = 30  # a block's delays are followed to the trains that run this far behind it
_THRESHOLDS = 0.5, 0.2, 0.8, 0.02, 0.98  # at which fractional times are tried rounded up
_LEAST_GAIN = 1e-4


class Sweep:
    """Re-times every free train of a valid plan once, block by block."""

    def __init__(self, days: RecordedReplay, plan: Plan, free: Flags) -> None:
        self.days, self.events, self.stops = days, days.events, plan.stops
        self.rules, self.costs = TimeRules.of(days.events, plan, REACH), Costs.of(days, plan, REACH)
        self.free, self.times = free & ~self.rules.held, self.costs.times.copy()
        self.train = np.repeat(days.events.visits[0], 2)  # by event
        self.network = days.network(plan)
        self.state = days.replayed(self.network, days.shifts(plan))
        arrays, rules = days.arrays, days.arrays.problem.rules
        self.spare_travel, self.most_held = NEVER, np.inf
        if rules.no_worse:
            self.spare_travel = int((arrays.travel(arrays.published) - arrays.travel(plan)).sum())
            published = days.run(arrays.published).knock_on_min + rules.delay_tolerance[0]
            self.most_held = max(published.sum(), self.state.held.sum(dtype=float))
        self.solver: str | None = None  # the one that solved the last block

    def run(self, choice: SolverChoice, deadline: Deadline, offset: bool = False) -> Plan:
        """Return the re-timed plan. With `offset`, the blocks part at other trains than without."""
        for trains in self._blocks(offset):
            if not deadline.passed():
                _Block(self, trains).improve(choice)
        return self.events.plan(self.stops, self.times)

    def _blocks(self, offset: bool) -> Iterator[Flags]:
        """Yield groups of free trains that follow each other, with every family whole."""
        arrays, variable = self.days.arrays, self.rules.variable
        family = {i: members for members in arrays.families for i in members}
        middle = np.array([route[(len(route) - 1) // 2] for route in arrays.routes])
        forwards = arrays.following[np.arange(len(middle)), middle] > middle
        left, block = self.free.copy(), np.zeros_like(self.free)
        size = _BLOCK_TIMES // 2 * offset
        for i in np.lexsort((arrays.expected, forwards)).tolist():
            if left[i]:
                own = len(set(variable[2 * self.events.first[i] : 2 * self.events.last[i] + 1]))
                if size + own > _BLOCK_TIMES and block.any():
                    yield block
                    block, size = np.zeros_like(block), 0
                block[family.get(i, i)], left[family.get(i, i)], size = True, False, size + own
        if block.any():
            yield block


class _Block:
    """The programme for some trains. Its first variables are the minutes that their times move."""

    def __init__(self, sweep: Sweep, trains: Flags) -> None:
        self.sweep, events, times = sweep, sweep.events, sweep.times
        self.own = np.flatnonzero(trains[sweep.train])
        _, self.moved_by = np.unique(sweep.rules.variable[self.own], return_inverse=True)
        self.size = int(self.moved_by.max()) + 1
        self.column = np.full(events.count, self.size)  # by event; `size` for one that stays
        self.column[self.own] = self.moved_by

        arrays, starts, ends = sweep.days.arrays, times[2 * events.first], times[2 * events.last]
        sections = arrays.section[events.visits]
        near = np.logical_or.reduceat(
            np.isin(sections, arrays.section[trains]) & (sections != NONE), events.first
        )
        behind = starts[:, None] - starts[trains], ends[:, None] - ends[trains]
        near &= ((np.maximum(*behind) >= 0) & (np.minimum(*behind) <= _AFFECTED_MINUTES)).any(
            axis=1
        )
        waiting = sweep.train[np.repeat(np.arange(events.count), np.diff(sweep.network.first_wait))]
        near[waiting[trains[sweep.train[sweep.network.earlier]]]] = True
        order = sweep.network.order
        self.network = sweep.network._replace(order=order[near[sweep.train[order]]])
        self.arrivals = 2 * np.flatnonzero(near[events.visits[0]] & (sweep.costs.late_minute > 0))
        self.prices = sweep.costs.late_minute[self.arrivals // 2]
        # Each own arrival time has a variable for the cost of its lateness, and the rest share one.
        _, self.group = np.unique(self.column[self.arrivals], return_inverse=True)

        self.of_moving = np.zeros((self.size, 2 * REACH + 1))
        np.add.at(self.of_moving, self.moved_by, sweep.costs.of_moving[self.own])
        self.travel = np.bincount(self.column[2 * events.last], minlength=self.size + 1)[:-1]
        self.travel -= np.bincount(self.column[2 * events.first], minlength=self.size + 1)[:-1]
        self.model = Model()
        self._add_times()
        self.lateness = [self.model.variable(cost=1) for _ in range(self.group.max(initial=-1) + 1)]
        # An event gets a variable for its rise in knock-on delay once a replay shows it held.
        self.held = self.held_before = sweep.state.held[self.network.order].sum(axis=1, dtype=float)
        self.late = np.zeros(0)  # of the latest replay, like `held`
        self.rises: dict[int, int] = {}  # by the event's place in `network.order`
        self.spare_held = sweep.most_held - sweep.state.held.sum(dtype=float)
        self.knock_on = self.model.row({}, high=min(self.spare_held, NEVER))

    def improve(self, choice: SolverChoice) -> None:
        """Solve the programme, and give the sweep its answer in whole minutes if that gains."""
        sweep, moves = self.sweep, np.zeros(self.size)
        before = least = self._cost(moves)
        best, claimed = moves, np.full(len(self.model.low), -np.inf)
        with Session(self.model, choice, relaxed=True) as session:
            for _ in range(_MOST_ROUNDS):
                self._add_lateness_planes(moves, claimed)
                self._add_knock_on_planes(moves, claimed)
                outcome = session.solve(Limits(duals=False))
                if outcome.values is None:
                    break
                moves, claimed = outcome.values[: self.size], outcome.values
                if (cost := self._cost(moves)) < least:
                    best, least = moves, cost
                is_close = (
                    least - outcome.objective <= _CLOSE_ENOUGH * (before - least) + _LEAST_GAIN
                )
                if is_close:
                    break
            sweep.solver = session.name

        # A half step is tried too, since rounding may use up the knock-on delay that is spare.
        tried = np.unique(
            [np.floor(best * part + at + 1e-4) for part in (1, 0.5) for at in _THRESHOLDS], axis=0
        )
        allowed = filter(self._keeps_rules, tried)
        for cost, whole in sorted(
            ((self._cost(each), each) for each in allowed), key=lambda c: c[0]
        ):
            if cost < before - _LEAST_GAIN and self._held_after(whole) <= sweep.most_held:
                sweep.times[self.own] += whole.astype(np.int64)[self.moved_by]
                sweep.spare_travel -= int(self.travel @ whole)
                return
        self._held_after(np.zeros(self.size))

    def _add_times(self) -> None:
        """Add the moves with their costs, and the rules on them."""
        model, rules, times, size = self.model, self.sweep.rules, self.sweep.times, self.size
        low, high = np.full(size + 1, -REACH), np.full(size + 1, REACH)
        np.maximum.at(low, self.column, rules.earliest - times)
        np.minimum.at(high, self.column, rules.latest - times)
        first, second = self.column[rules.gaps[:2]]
        least, most = rules.gaps[2:] - (times[rules.gaps[1]] - times[rules.gaps[0]])
        for column, other, lower, upper in (
            (second, first, least, most),
            (first, second, -most, -least),
        ):
            alone = other == size  # a gap to a time that stays is a bound
            np.maximum.at(low, column[alone], lower[alone])
            np.minimum.at(high, column[alone], upper[alone])
        for bounds in zip(low[:size].tolist(), high[:size].tolist(), strict=True):
            model.variable(*bounds)

        ranges: dict[tuple[int, int], tuple[float, float]] = {}
        rows = np.array([first, second, least, most])
        for a, b, lower, upper in rows[
            :, (first != second) & (rows[:2] < size).all(axis=0)
        ].T.tolist():
            was = ranges.get((a, b), (-np.inf, np.inf))
            ranges[a, b] = max(was[0], lower), min(was[1], upper)
        for (a, b), (lower, upper) in ranges.items():
            if lower > low[b] - high[a]:
                model.row({b: 1, a: -1}, low=lower)
            if upper < high[b] - low[a]:
                model.row({b: 1, a: -1}, high=upper)
        model.row(_terms(self.travel), high=self.sweep.spare_travel)

        for v, costs in enumerate(self.of_moving):
            # A move is its lower bound plus a step for each slope of its convex cost.
            model.offset += costs[low[v] + REACH]
            slopes = np.diff(costs[low[v] + REACH : high[v] + REACH + 1]).round(9)
            steps = zip(*np.unique(slopes, return_counts=True), strict=True)
            terms = {model.variable(0, minutes, cost=slope): -1.0 for slope, minutes in steps}
            model.row(terms | {v: 1}, low[v], low[v])

    def _keeps_rules(self, moves: Floats) -> bool:
        """Return whether whole moves keep the rules. The solver keeps them only nearly."""
        times, rules = self.sweep.times + np.append(moves, 0)[self.column], self.sweep.rules
        gaps = rules.gaps[:, (self.column[rules.gaps[:2]] < self.size).any(axis=0)]
        gap = times[gaps[1]] - times[gaps[0]]
        within = (rules.earliest <= times) & (times <= rules.latest)
        fits = within[self.own].all() and ((gaps[2] <= gap) & (gap <= gaps[3])).all()
        return bool(fits and self.travel @ moves <= self.sweep.spare_travel)

    def _replay(self, moves: Floats, network: Network) -> Floats:
        """Replay the days with these moves, and return the arrivals' minutes late on each."""
        sweep = self.sweep
        shifts = (sweep.times - sweep.days.published).astype(np.float32)
        shifts[self.own] += moves[self.moved_by]
        replay(*network, shifts, *sweep.state)
        return np.maximum(sweep.state.real[self.arrivals] - shifts[self.arrivals, None], 0)

    def _cost(self, moves: Floats) -> float:
        """Return the block's true cost after these moves, and keep their replay for the planes."""
        self.late = self._replay(moves, self.network)
        whole = np.clip(np.floor(moves).astype(np.int64) + REACH, 0, 2 * REACH - 1)
        below, above = (self.of_moving[np.arange(self.size), whole + step] for step in (0, 1))
        timing = below + (moves + REACH - whole) * (above - below)
        self.held = self.sweep.state.held[self.network.order].sum(axis=1, dtype=float)
        knock_on = self.sweep.costs.held_minute * (self.held - self.held_before).sum()
        return float(timing.sum() + self.prices @ self.late.sum(axis=1) + knock_on)

    def _add_lateness_planes(self, moves: Floats, claimed: Floats) -> None:
        """Add a plane for each cost of lateness that the last answer put too low.

        On a day when an arrival is late, a minute's later plan takes a minute off that, and a
        minute's later plan for the departure that caused it adds one.
        """
        groups, columns = len(self.lateness), self.size + 1
        costs = np.bincount(self.group, self.prices * self.late.sum(axis=1), groups)
        arrival, day = np.nonzero(self.late)
        cause = self.sweep.state.cause[self.arrivals[arrival], day]
        row, price = self.group[arrival] * columns, self.prices[arrival]
        slopes = np.bincount(row + self.column[cause], price, groups * columns)
        slopes -= np.bincount(row + self.column[self.arrivals[arrival]], price, groups * columns)
        slopes = slopes.reshape(groups, columns)[:, :-1].round(9)
        for g in np.flatnonzero(costs > np.maximum(claimed[self.lateness], 0) + _LEAST_GAIN):
            self._add_plane(self.lateness[g], costs[g], slopes[g], moves)

    def _add_knock_on_planes(self, moves: Floats, claimed: Floats) -> None:
        """Add a plane for each event's rise in knock-on delay that the last answer put too low.

        Knock-on delay is not convex, so these planes only guide. A replay judges the answer.
        """
        sweep, columns = self.sweep, self.size + 1
        places = np.flatnonzero(self.held)
        events = self.network.order[places]
        row, day = np.nonzero(sweep.state.held[events])
        longer, shorter = (
            np.bincount(
                row * columns + self.column[cause[events[row], day]], None, len(events) * columns
            )
            for cause in (sweep.state.cause, sweep.state.own_cause)
        )
        slopes = (longer - shorter).reshape(-1, columns)[:, :-1]
        for k in np.flatnonzero(slopes.any(axis=1)).tolist():
            place, price = int(places[k]), sweep.costs.held_minute
            rise, known = self.held[place] - self.held_before[place], place in self.rises
            if not known and self.model.size < RESTRICTED_SIZE - 1:
                low, column = -self.held_before[place], {self.knock_on: 1.0}
                self.rises[place] = self.model.variable(low, cost=price, column=column)
            if place in self.rises and (
                not known or rise > claimed[self.rises[place]] + _LEAST_GAIN
            ):
                self._add_plane(self.rises[place], rise, slopes[k], moves)

    def _add_plane(self, variable: int, value: float, slopes: Floats | Ints, moves: Floats) -> None:
        """Keep a variable above the plane that has this value and these slopes at `moves`."""
        if self.model.size < RESTRICTED_SIZE:
            self.model.row(_terms(-slopes) | {variable: 1}, value - float(slopes @ moves))

    def _held_after(self, moves: Floats) -> float:
        """Replay all trains with these moves, and return the knock-on minutes of all days."""
        self._replay(moves, self.sweep.network)
        return float(self.sweep.state.held.sum(dtype=float))


def _terms(coefficients: Floats | Ints) -> dict[int, float]:
    columns = np.flatnonzero(coefficients)
    return dict(zip(columns.tolist(), coefficients[columns].tolist(), strict=True))
