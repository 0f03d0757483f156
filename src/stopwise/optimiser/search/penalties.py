"""The soft rules, which the search may break for a while, at a weight that rises until it stops.

Each is a count with two limits: a station's calls, a pair's direct trains, the minutes by which a
station's waits are too long, or whether a train is unplaced. A "timed" rule depends on when trains
call, and not only on where.
"""

from typing import Any

import numpy as np

from stopwise.arrays import ProblemArrays
from stopwise.model.clock import DAY
from stopwise.model.plan import NEVER, Flags
from stopwise.model.problem import PairMinimum
from stopwise.optimiser.search.bitsets import after, before, toggle
from stopwise.optimiser.search.compiled import compiled, inlined
from stopwise.optimiser.search.parameters import stop_price
from stopwise.optimiser.search.state import PERIOD, SERVICE, State, carries

# The moves between two reviews of the weights, and the factors by which they rise and fall. Faster
# changes make the search lurch between invalid timetables and expensive ones.
REVIEW_MOVES, _RISE, FALL = 32_768, 1.17, 1.1
# The weights rise faster until the first valid timetable is found.
_HURRIED_MOVES, _HURRIED_RISE = 4_096, 1.2
_MOST_RISE = 1e5  # a weight stays below this many times its floor

# A wait rule counts the minutes too many, and these on top, so that a near miss is worth curing.
MISS = 5
UNSERVED = 10 * DAY  # no train at all must count more than one train at the worst time

# First weights, in stops: for an unplaced train, a missing call or direct train, a minute's wait.
_UNPLACED, _SERVICE, _PAIR, _WAIT = 10.0, 1.0, 0.4, 0.1
_LEAST_SHARE = 0.05  # of its first weight, below which a weight never falls


class SoftRules:
    """Builds the table of soft rules, with their first counts and weights, for the given stops."""

    def __init__(self, arrays: ProblemArrays, stops: Flags) -> None:
        self.rules: list[tuple[object, ...]] = []  # in the order of RULE's fields
        self._arrays, self._stops, self._price = arrays, stops, stop_price(arrays)

    def add_unplaced_rules(self, trains: Any) -> None:
        """Add the rule that each train is on the track, and note its number in `trains`."""
        trains["unplaced_rule"] = [
            self._add(_UNPLACED, count=1, most=0, train=i) for i in range(len(trains))
        ]

    def add_service_rules(self, stations: Any, margin: int) -> tuple[Any, Any]:
        """Add the rules on calls, waits and periods; return the SERVICE and PERIOD tables.

        It also writes each station's slice of the periods into `stations`.
        """
        timed: list[list[PairMinimum]] = [[] for _ in stations]
        for pair in self._arrays.pair_minimums:
            if pair.period:
                timed[pair.origin].append(pair)
        services = np.zeros(len(self._arrays.services), SERVICE)
        periods: list[tuple[int, int, int, int]] = []
        for v, service in enumerate(services):
            self._add_service(v, service, margin)
            if v < len(stations):
                stations[v]["first_period"] = len(periods)
                for m, n, trains, period in timed[v]:
                    start, end = period or (0, 0)
                    rule = self._add(_SERVICE, (m, n), 0, trains, timed=True, entry=len(periods))
                    periods.append((n, start + margin, end + margin, rule))
                stations[v]["end_period"] = len(periods)
        return services, np.array(periods, PERIOD)

    def add_pair_rules(self) -> Any:
        """Add the rules on direct trains, and return the table `State.pair_rule`.

        Pairs without a minimum, such as a station with itself, share a rule that cannot be broken.
        """
        least: dict[tuple[int, int], int] = {}
        for m, n, trains, period in self._arrays.pair_minimums:
            if not period:
                least[m, n] = max(trains, least.get((m, n), 0))
        stations = self._stops.shape[1]
        unlimited = self._add(_PAIR, least=-(2**30), most=2**30)
        pair_rule = np.full((stations, stations, 2), unlimited, np.int32)
        for (m, n), trains in least.items():
            direct = self._arrays.direct_trains(self._stops, m, n).sum()
            pair_rule[m, n, 0] = pair_rule[n, m, 1] = self._add(_PAIR, (m, n), direct, trains)
        return pair_rule

    def _add_service(self, v: int, record: Any, margin: int) -> None:
        m, _, rules, trains = self._arrays.services[v]
        record["station"], record["wait_rule"] = m, -1
        record["max_wait"] = NEVER if rules.max_wait is None else rules.max_wait
        record["first_by"] = NEVER if rules.first_by is None else rules.first_by + margin
        record["last_from"] = 0 if rules.last_from is None else rules.last_from + margin
        record["needs_call"] = rules.first_by is not None or rules.last_from is not None
        served = self._stops[trains, m].sum()
        limits = rules.min_service, rules.max_service
        record["count_rule"] = self._add(_SERVICE, (m, m), served, *limits)
        if record["needs_call"] or rules.max_wait is not None:
            unserved = UNSERVED if record["needs_call"] else 0
            record["wait_rule"] = self._add(_WAIT, (m, m), unserved, most=0, timed=True, entry=v)

    def _add(
        self,
        stops: float,
        stations: tuple[int, int] = (0, 0),
        count: int = 0,
        least: int = 0,
        most: int = NEVER,
        *,
        timed: bool = False,
        train: int = -1,
        entry: int = -1,
    ) -> int:
        """Add a rule whose first weight is the price of `stops` stops, and return its number."""
        weight = stops * self._price
        floor = weight if train >= 0 else weight * _LEAST_SHARE
        self.rules.append((count, least, most, timed, weight, floor, train, *stations, entry))
        return len(self.rules) - 1


@inlined
def excess(rule: Any) -> int:
    """Return by how much a rule's count lies outside its limits."""
    return max(rule.least - rule.count, 0) + max(rule.count - rule.most, 0)


@inlined
def count(s: State, r: int, change: int) -> None:
    """Add `change` to rule r's count, and update the total penalty."""
    rule = s.rules[r]
    was = excess(rule)
    rule.count += change
    worse = excess(rule) - was
    s.now.broken += worse
    s.now.penalty += worse * rule.weight


@inlined
def price_of(s: State, r: int, change: int) -> float:
    """Return what adding `change` to rule r's count would add to the penalty."""
    rule = s.rules[r]
    then = rule.count + change
    return (max(rule.least - then, 0) + max(then - rule.most, 0) - excess(rule)) * rule.weight


@inlined
def review_weights(s: State) -> None:
    """When a review is due, raise the weights of broken rules, or lower all if none is broken."""
    if s.now.best_broken:
        if s.now.moves % min(_HURRIED_MOVES, s.now.review_moves) == 0:
            reweigh(s, _HURRIED_RISE, 1.0)
    elif s.now.moves % s.now.review_moves == 0:
        reweigh(s, _RISE, 1.0 if s.now.broken else 1 / s.now.fall)


@compiled
def reweigh(s: State, if_broken: float, if_kept: float) -> None:
    """Multiply each rule's weight by one of the two factors, and total the penalties afresh."""
    now = s.now
    now.penalty, now.timed_penalty, now.broken = 0.0, 0.0, 0
    for r in range(len(s.rules)):
        rule = s.rules[r]
        missed = excess(rule)
        weight = rule.weight * (if_broken if missed else if_kept)
        rule.weight = min(max(weight, rule.floor), rule.floor * _MOST_RISE)
        now.broken += missed
        now.penalty += missed * rule.weight
        now.timed_penalty += missed * rule.weight * rule.timed


@inlined
def overdue(s: State, v: int, earlier: int, later: int) -> int:
    """Return what the gap between two calls of service v adds to its wait rule's count.

    The calls are given as minutes, with -1 for the start or the end of the day.
    """
    service = s.services[v]
    if earlier < 0 and later < 0:
        return 0
    if earlier < 0:
        minutes = later - service.first_by
    elif later < 0:
        minutes = service.last_from - earlier
    else:
        minutes = later - earlier - service.max_wait
    return minutes + MISS if minutes > 0 else 0


@compiled
def _count_call(s: State, v: int, minute: int, change: int) -> None:
    """Add (+1) or remove (-1) a call of a service with a wait rule."""
    service = s.services[v]
    s.calling[v, minute] += change
    if s.calling[v, minute] != (change > 0):
        return  # another train calls in the same minute
    toggle(s.called, v, minute)
    earlier, later = before(s.called, v, minute), after(s.called, v, minute)
    worse = overdue(s, v, earlier, minute) + overdue(s, v, minute, later)
    worse -= overdue(s, v, earlier, later)
    if earlier < 0 and later < 0 and service.needs_call:
        worse -= UNSERVED
    count(s, service.wait_rule, change * worse)


@inlined
def _serves(s: State, row: int, m: int, p: int) -> int:
    """Return 1 if the path in this row is a direct train from station m in period p, or else 0."""
    period, call = s.periods[p], s.calls[row, m]
    both = call.stops and s.calls[row, period.destination].stops
    return 1 if both and period.start <= call.departure < period.end else 0


@compiled
def recount_calls(s: State, i: int, old_row: int, new_row: int) -> None:
    """Update the timed rules for train i moving from one row of `calls` to another."""
    penalty = s.now.penalty
    for k in range(s.trains[i].last + 1):
        m = s.routes[i, k]
        old, new, v = s.calls[old_row, m], s.calls[new_row, m], m
        while v >= 0 and (old.stops != new.stops or old.departure != new.departure):
            if new.stops and s.services[v].wait_rule >= 0:
                _count_call(s, v, new.departure, 1)
            if old.stops and s.services[v].wait_rule >= 0:
                _count_call(s, v, old.departure, -1)
            v = s.visits[i, m].direction if v == m else -1
        for p in range(s.stations[m].first_period, s.stations[m].end_period):
            n = s.periods[p].destination
            if s.visits[i, n].order > k and carries(s, i, m, n):
                change = _serves(s, new_row, m, p) - _serves(s, old_row, m, p)
                count(s, s.periods[p].rule, change)
    s.now.timed_penalty += s.now.penalty - penalty
