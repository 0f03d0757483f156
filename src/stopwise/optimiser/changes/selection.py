"""Orders a change list, so that a planner who takes only its first entries gets the best of it.

The first 3, 5, 10, 20 and 50 changes are each the set that gains most, holds the set before it, and
is no worse than published. A small mixed-integer model proposes each set from the gains of single
changes and of pairs. Every proposal is then evaluated exactly, and what the model missed is added
to it.
"""

from collections.abc import Sequence
from itertools import combinations
from math import inf

import numpy as np

from stopwise.model.plan import Floats
from stopwise.model.solution import NO_WORSE_AFTER
from stopwise.optimiser.backends.model import Limits, Model
from stopwise.optimiser.backends.solver import Session, SolverChoice
from stopwise.optimiser.changes.judge import Change, Judge, joined
from stopwise.optimiser.changes.merging import best_first
from stopwise.optimiser.changes.service_rows import ServiceRow, service_rows

# These keep the model within the 2,000 variables and rows of gurobipy's own licence.
_MOST_CHANGES, _MOST_PAIRS, _MOST_RULE_ROWS = 150, 250, 800
_PAIRED_AT_FIRST = 12  # the best changes, whose pairs are evaluated before the first proposal
_MOST_PROPOSALS, _PROPOSALS_TO_IMPROVE = 40, 8
_DELAYED_BEFORE_ROWS = 6  # proposals that fail on delay before each change's delay is simulated
_MOST_PASSES = 3
_LIMITS = Limits(nodes=500)
_EQUAL = 1e-6


class Selector:
    """Puts changes in order. `solver` then says which solver did it."""

    def __init__(self, judge: Judge, changes: Sequence[Change], choice: SolverChoice) -> None:
        """Every prefix of `changes` must be valid, and all of them together no worse."""
        self.judge, self.changes, self.choice = judge, list(changes), choice
        self.rows: list[ServiceRow] = []
        self.solver: str = choice.name

    def ordered(self) -> list[Change]:
        """Return the list. Changes that gain too little in their place are joined or left out."""
        for _ in range(_MOST_PASSES):
            known, self.changes = set(self.changes), self._in_order()
            if known.issuperset(
                self.changes
            ):  # otherwise a joined change may deserve a better rank
                break
        return self.changes

    def _in_order(self) -> list[Change]:
        self.rows = service_rows(self.judge.arrays, self.judge.plan, self.changes)
        # A change that mends a rule which the published timetable breaks has to come first.
        order = [] if self.judge.is_valid(()) else self.changes[:1]
        taken = set(order)
        for size in NO_WORSE_AFTER:
            left = [change for change in self.changes if change not in taken]
            wanted = min(size - len(order), len(left))
            if not wanted or not (block := self._next_block(taken, left, wanted)):
                break
            taken.update(block)
            order += [*block[: wanted - 1], joined(block[wanted - 1 :])]
        return self._with_rest(order, [change for change in self.changes if change not in taken])

    def _next_block(self, taken: set[Change], left: list[Change], wanted: int) -> list[Change]:
        """Return the best `wanted` more changes, or a few more if so few would be worse."""
        size = wanted
        while True:
            if block := _Stage(self, taken, left).best(min(size, len(left))):
                levelled, stuck = best_first(self.judge, taken, block, level=True)
                return block if stuck else levelled
            if size >= len(left):
                return []
            size += max(1, size - wanted)

    def _with_rest(self, order: list[Change], rest: list[Change]) -> list[Change]:
        """Add the remaining changes greedily. Those that find no place are joined or left out."""
        judge = self.judge
        tail, stuck = best_first(judge, order, rest, level=True)
        while stuck:
            before, last = [*order, *tail], joined(stuck)
            if judge.gains_enough(before, last):
                return [*before, last]
            if not tail or judge.passes_guard(before):
                break
            stuck.append(tail.pop())
        return [*order, *tail]


class _Stage:
    """The model that chooses the next few changes, on top of those already `taken`."""

    def __init__(self, selector: Selector, taken: set[Change], left: list[Change]) -> None:
        self._selector, self._judge, self._taken = selector, selector.judge, taken
        judge, self._model = selector.judge, Model()
        self._limited = bool(judge.guard and judge.guard.limits)
        self._with = {change: judge.closure(change, left) for change in left}
        adds = {c: self._figures(self._with[c]) - self._figures(self._with[c] - {c}) for c in left}
        best = sorted(left, key=lambda change: adds[change][0])[:_MOST_CHANGES]
        self._left = [change for change in best if self._with[change].issubset(best)]
        self._x = {c: self._model.variable(0, 1, cost=adds[c][0], integer=True) for c in self._left}
        self._figure_rows = []
        for k, room in enumerate(judge.at(taken).room if self._limited else (), 1):
            terms = {x: adds[change][k] for change, x in self._x.items() if adds[change][k]}
            self._figure_rows.append(self._model.row(terms, high=room + _EQUAL))
        self._add_rules()
        self._paired: set[tuple[Change, Change]] = set()
        self._pair_terms = 0
        self._add_pairs(self._left[:_PAIRED_AT_FIRST])

    def best(self, size: int) -> list[Change]:
        """Return the best `size` changes in order, or none if no such set was found."""
        judge, selector, best = self._judge, self._selector, list[Change]()
        self._model.row(dict.fromkeys(self._x.values(), 1), size, size)
        base, least, delayed, proposals = judge.at(self._taken).cost, inf, 0, _MOST_PROPOSALS
        with Session(self._model, selector.choice) as session:
            while proposals:
                outcome, proposals = session.solve(_LIMITS), proposals - 1
                if outcome.values is None or outcome.objective >= least - _EQUAL:
                    break
                chosen = [change for change, x in self._x.items() if outcome.values[x] > 0.5]
                self._model.row({self._x[change]: 1 for change in chosen}, high=size - 1)
                self._add_pairs(chosen)
                order, stuck = best_first(judge, self._taken, chosen)
                every = [*self._taken, *chosen]
                if stuck:
                    self._require_menders(stuck[0], order)
                elif (cost := judge.at(every).cost - base) >= least - _EQUAL:
                    continue
                elif judge.is_no_worse(every):
                    best, least, proposals = order, cost, min(proposals, _PROPOSALS_TO_IMPROVE)
                elif (delayed := delayed + 1) >= _DELAYED_BEFORE_ROWS:
                    self._limit_delay(chosen)
            selector.solver = session.name
        return best

    def _figures(self, changes: set[Change]) -> Floats:
        """Return the cost with these changes, and travel and passenger minutes less their
        limits.
        """
        partial = self._judge.at([*self._taken, *changes])
        return np.append(partial.cost, -partial.room if self._limited else (0, 0))

    def _add_rules(self) -> None:
        """Add the rows for changes that make room for others, and for the service rules."""
        x, rows = self._x, []
        for change in self._left:
            for other in sorted(self._judge.displaced(change, self._left)):
                rows.append(({x[other]: 1, x[change]: -1}, 0))
        for spare, adds in self._selector.rows:
            entries = [(c, n) for c, n in zip(self._selector.changes, adds, strict=True) if n]
            spare += sum(n for change, n in entries if change in self._taken)
            terms = {x[change]: n for change, n in entries if change in x}
            if spare + sum(n for n in terms.values() if n < 0) < 0:
                rows.append((terms, -spare))
        for terms, low in rows[:_MOST_RULE_ROWS]:
            self._model.row(terms, low)

    def _add_pairs(self, changes: Sequence[Change]) -> None:
        """Add a term for each two of these that gain more or less together than apart."""
        model = self._model
        for one, other in combinations(changes, 2):
            is_tied = one in self._with[other] or other in self._with[one]
            if is_tied or (one, other) in self._paired or self._pair_terms >= _MOST_PAIRS:
                continue
            self._paired.add((one, other))
            if not self._may_interact(one, other):
                continue
            rest = (self._with[one] | self._with[other]) - {one, other}
            parts = [self._figures(rest | each) for each in (set(), {one}, {one, other}, {other})]
            extra = parts[0] - parts[1] + parts[2] - parts[3]
            if abs(extra).max() > _EQUAL:
                column = {row: extra[k] for k, row in enumerate(self._figure_rows, 1) if extra[k]}
                both = model.variable(0, 1, cost=extra[0], integer=True, column=column)
                model.row({self._x[one]: 1, self._x[other]: 1, both: -1}, high=1)
                model.row({self._x[one]: 1, self._x[other]: 1, both: -2}, low=0)
                self._pair_terms += 1

    def _may_interact(self, one: Change, other: Change) -> bool:
        """Return whether two changes have a station in common."""
        on_route = self._judge.arrays.on_route
        return bool((on_route[list(one)].any(axis=0) & on_route[list(other)].any(axis=0)).any())

    def _require_menders(self, change: Change, order: list[Change]) -> None:
        """Learn why a change found no place after `order`, where its rules are no linear rows."""
        judge, own = self._judge, [*self._taken, *self._with[change]]
        if not judge.is_valid(own):
            menders = [
                c
                for c in self._left
                if judge.at([*own, *self._with[c]]).broken < judge.at(own).broken
            ]
            self._model.row({self._x[c]: 1 for c in menders} | {self._x[change]: -1}, low=0)
            return
        # Keep only as many of the others as it takes to block the change.
        blocking = [each for each in order if each not in self._with[change]]
        for other in list(blocking):
            fewer = [each for each in blocking if each != other]
            before = [each for each in (*own, *fewer) if each != change]
            fits = judge.is_valid([*before, change]) and judge.gains_enough(before, change)
            if judge.is_valid(before) and not fits:
                blocking = fewer
        self._model.row({self._x[c]: 1 for c in (*blocking, change)}, high=len(blocking))

    def _limit_delay(self, chosen: Sequence[Change]) -> None:
        """Add a row for each delay figure that a proposal exceeds, corrected by its exact value."""
        judge, changes = self._judge, self._selector.changes
        assert judge.guard is not None
        adds = {change: judge.effects(change, changes)[2:] for change in self._left}
        excess = judge.delays([*self._taken, *chosen]) - judge.guard.unseen_limits
        for k in np.flatnonzero(excess > 0):
            scale = max(abs(each[k]) for each in adds.values()) or 1
            terms = {x: adds[change][k] / scale for change, x in self._x.items() if adds[change][k]}
            self._model.row(terms, high=(sum(adds[c][k] for c in chosen) - excess[k]) / scale)
