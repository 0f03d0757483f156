"""Chooses a solve's final timetable from its candidates, and makes its list of changes."""

from collections.abc import Callable, Sequence
from math import inf
from time import monotonic
from typing import NamedTuple

import numpy as np

from stopwise.arrays import ProblemArrays
from stopwise.model.plan import Plan
from stopwise.model.solution import Selection
from stopwise.optimiser.backends.solver import SolverChoice
from stopwise.optimiser.changes.judge import Change, Judge
from stopwise.optimiser.changes.merging import best_first, merged
from stopwise.optimiser.changes.needs import needs_of
from stopwise.optimiser.changes.selection import Selector
from stopwise.optimiser.changes.splitting import without_needless_changes
from stopwise.optimiser.scoreboard import Scoreboard
from stopwise.optimiser.search.state import State


class LastList(NamedTuple):
    """The changes of an earlier run that are still valid together, and the plan that has them."""

    plan: Plan
    changes: list[Change]
    margin: float  # a new list must gain this share more to replace them


class Listed(NamedTuple):
    """A timetable with its changes in order of rank. `needs` holds places in that order."""

    plan: Plan
    changes: list[Change]
    needs: list[set[int]]
    selection: Selection
    notes: list[str]


class _Draft(NamedTuple):
    """Changes of which every prefix is valid, and which together pass the delay guard."""

    judge: Judge
    changes: list[Change]

    @property
    def plan(self) -> Plan:
        return self.judge.plan_with(self.changes)


class Lister:
    """Lists the changes of the best timetable on a scoreboard. `blank` is an unused search
    state.
    """

    def __init__(self, arrays: ProblemArrays, blank: State, board: Scoreboard) -> None:
        self._arrays, self._blank, self._board, self._guard = arrays, blank, board, board.guard
        self._notes: list[str] = []

    def listed(
        self, confirmed: Plan | None, last: LastList | None, choice: SolverChoice
    ) -> Listed | None:
        """Return the result, or None if there is no valid timetable.

        `confirmed` is the best plan that passes the delay guard. A better one that fails it may
        still have changes that pass. The `last` list stays unless the new one is clearly better.
        """
        board = self._board
        drafts = [self._split(confirmed, self._accepts)] if confirmed else []
        for failed in filter(None, (board.best, board.best_refused)):
            if failed is not confirmed and board.figure(failed) < self._least(drafts):
                drafts += self._passing_part(*self._split(failed, lambda *_: True))
        draft = min(drafts, key=lambda each: board.figure(each.plan), default=None)
        if last:
            draft = self._steadied(last, draft)
        if draft is None:
            return None
        began, selector = monotonic(), Selector(*draft, choice)
        order = selector.ordered()
        selection = Selection(selector.solver, len(order), round(monotonic() - began, 3))
        needs = needs_of(draft.judge, order)
        return Listed(draft.judge.plan_with(order), order, needs, selection, self._notes)

    def _least(self, drafts: Sequence[_Draft]) -> float:
        return min((self._board.figure(draft.plan) for draft in drafts), default=inf)

    def _split(self, plan: Plan, accepts: Callable[[Plan, Plan], bool]) -> _Draft:
        plan, smallest = without_needless_changes(self._arrays, self._blank, plan, accepts)
        judge = Judge(self._arrays, self._blank, plan, self._guard)
        return _Draft(judge, merged(judge, [tuple(change) for change in smallest]))

    def _accepts(self, smaller: Plan, plan: Plan) -> bool:
        """Return whether simulated delays let `smaller`, with fewer changes, replace `plan`."""
        board, guard = self._board, self._guard
        if guard is None:
            return True
        lateness = self._arrays.problem.rules.minimise == "lateness"
        as_good = (
            board.score(smaller) <= board.score(plan) if lateness else guard.assess(smaller).passes
        )
        return as_good and guard.confirms(smaller)

    def _passing_part(self, judge: Judge, changes: list[Change]) -> list[_Draft]:
        """Give up the changes that worsen a failing figure most for their gain, until the rest
        pass.

        Return that draft, or none if the published timetable breaks a rule and its repair fails.
        """
        first = [] if judge.is_valid(()) else changes[:1]
        rest = changes[len(first) :]
        while not judge.passes_guard(every := [*first, *rest]):
            if not rest:
                return []
            assert self._guard is not None
            steering = self._guard.assess(judge.plan_with(every))
            delay = np.maximum(
                steering.figures - steering.allowed, judge.delays(every) - self._guard.unseen_limits
            )
            fails = np.append(-judge.at(every).room, delay) > 0
            effects = np.array([judge.effects(change, every) for change in rest])[:, fails]
            harm = (effects / (np.abs(effects).sum(axis=0) + 1e-12)).sum(axis=1)
            gains = [judge.gain(every[: len(first) + k], change) for k, change in enumerate(rest)]
            del rest[int(np.argmax(harm / np.maximum(gains, judge.least_gain)))]
            rest, _ = best_first(judge, first, rest)
        return [_Draft(judge, every)] if judge.is_valid(every) else []

    def _steadied(self, last: LastList, new: _Draft | None) -> _Draft | None:
        """Return the last list with any new changes that fit, unless the new list is far better."""
        arrays, board = self._arrays, self._board
        kept_trains = last.plan.differs_from(arrays.published)
        fitting = [c for c in new.changes if not kept_trains[list(c)].any()] if new else []
        added = np.isin(range(len(kept_trains)), [i for change in fitting for i in change])
        plan = last.plan.with_trains(added, new.plan) if new else last.plan
        judge = Judge(arrays, self._blank, plan, self._guard)
        first = [] if judge.is_valid(()) else last.changes[:1]
        # The last order still holds unless something has changed, and another might find no place.
        order = last.changes
        if not all(
            judge.is_valid(order[: k + 1]) and judge.gains_enough(order[:k], order[k])
            for k in range(len(first), len(order))
        ):
            order = first + best_first(judge, first, order[len(first) :])[0]
        if not (passing := self._passing_part(judge, order)):
            return new
        order = passing[0].changes
        kept = len(order)
        for change in fitting:
            trial = [*order, change]
            if judge.is_valid(trial) and judge.gains_enough(order, change):
                order = trial if judge.passes_guard(trial) else order
        steady, published = _Draft(judge, order), board.figure(arrays.published)
        gain = published - board.figure(steady.plan)
        more = published - board.figure(new.plan) - gain if new else 0
        if more > last.margin * abs(gain) + 1e-9:
            how_much = f"{more / gain:.0%} more" if gain > 0 else "more"
            self._notes.append(f"This list replaces the last run's, since it gains {how_much}.")
            return new
        note = f"This list keeps {kept} of the last run's changes."
        if more >= 0.005 * gain > 0:
            note += f" A new list would gain {more / gain:.0%} more; `--fresh` makes one."
        self._notes.append(note)
        return steady
