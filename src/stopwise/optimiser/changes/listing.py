"""Chooses a solve's final timetable from its candidates, and makes its list of changes."""

from collections.abc import Callable, Sequence
from math import inf
from time import monotonic
from typing import NamedTuple

import numpy as np

from stopwise.arrays import ProblemArrays
from stopwise.model.plan import Floats, Plan
from stopwise.model.solution import NO_WORSE_AFTER, Selection
from stopwise.optimiser.backends.solver import SolverChoice
from stopwise.optimiser.changes.checks import ListCheck, list_checks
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
    failed: list[ListCheck]  # the checks for which changes were given up


class _Draft(NamedTuple):
    """Changes of which every prefix is valid, and which pass the delay guard and the checks."""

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
        self._checks, self._failed = list_checks(arrays, board.guard), list[ListCheck]()

    def listed(
        self, confirmed: Plan | None, last: LastList | None, choice: SolverChoice
    ) -> Listed | None:
        """Return the result, or None if there is no valid timetable.

        `confirmed` is the best plan that passes the delay guard. A better one that fails it may
        still have changes that pass. The `last` list stays unless the new one is clearly better.
        """
        board = self._board
        drafts = [self._split(confirmed, self._accepts)] if confirmed else []
        if drafts and not self._passes_checks(*drafts[0]):
            drafts = self._passing_part(*drafts[0])
        for failed in filter(None, (board.best, board.best_refused)):
            if failed is not confirmed and board.figure(failed) < self._least(drafts):
                drafts += self._passing_part(*self._split(failed, lambda *_: True))
        draft = min(drafts, key=lambda each: board.figure(each.plan), default=None)
        if last:
            draft = self._steadied(last, draft)
        if draft is None:
            return None
        began, judge = monotonic(), draft.judge
        order, solver = self._ranked(draft, choice)
        selection = Selection(solver, len(order), round(monotonic() - began, 3))
        if reasons := ", or ".join(check.reason for check in self._failed):
            self._notes.append(f"Some changes that the search found are left out, since {reasons}.")
        needs = needs_of(judge, order)
        return Listed(judge.plan_with(order), order, needs, selection, self._notes, self._failed)

    def _ranked(self, draft: _Draft, choice: SolverChoice) -> tuple[list[Change], str]:
        """Return the draft's changes in order of rank, and the solver that ordered them.

        What a change does depends on those before it, so a new order may fail the checks. It is
        then weeded, and ordered again if that leaves its first changes worse than published.
        """
        judge, changes = draft
        while True:
            selector = Selector(judge, changes, choice)
            order = selector.ordered()
            if self._passes_checks(judge, order):
                return order, selector.solver
            passing = self._passing_part(judge, order)
            if not passing:
                return changes, selector.solver
            kept = passing[0].changes
            if all(judge.is_no_worse(kept[:size]) for size in NO_WORSE_AFTER):
                return kept, selector.solver
            changes = kept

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

    def _passes_checks(self, judge: Judge, changes: list[Change], known: int = 0) -> bool:
        """Return whether a list passes the checks. Its first `known` changes are admitted."""
        if not (self._checks and changes):
            return True
        known = max(known, 0 if judge.is_valid(()) else 1)
        first, rest, plan = changes[:known], changes[known:], judge.plan_with(changes)
        is_within = all((check.excess(plan) <= 0).all() for check in self._checks)
        return is_within and self._admitted(judge, first, rest) == rest

    def _admitted(self, judge: Judge, first: list[Change], rest: list[Change]) -> list[Change]:
        """Return `rest` without the changes that a check refuses, and those that needed them."""
        if not self._checks:
            return rest
        kept, before = list[Change](), judge.plan_with(first)
        for k, change in enumerate(rest):
            made = [*first, *kept]
            if len(kept) < k and not (
                judge.is_valid([*made, change]) and judge.gains_enough(made, change)
            ):
                continue
            after = judge.plan_with([*made, change])
            if refusing := next(
                (c for c in self._checks if not c.admits(before, after, change)), None
            ):
                self._note_failure(refusing)
            else:
                kept, before = [*kept, change], after
        return kept

    def _note_failure(self, check: ListCheck) -> None:
        if check not in self._failed:
            self._failed.append(check)

    def _passing_part(self, judge: Judge, changes: list[Change]) -> list[_Draft]:
        """Give up the changes that a check refuses, and then those that worsen a failing figure
        most for their gain, until the rest pass.

        Return that draft, or none if the published timetable breaks a rule and its repair fails.
        """
        first = [] if judge.is_valid(()) else changes[:1]
        rest = self._admitted(judge, first, changes[len(first) :])
        known: dict[tuple[ListCheck, Change], Floats] = {}
        given_up: list[Change] = []
        while True:
            every = [*first, *rest]
            effects = self._on_failing_guard(judge, every) or self._on_failing_checks(
                judge, every, known
            )
            if not effects:
                if (admitted := self._admitted(judge, first, rest)) == rest:
                    # The last change to go may have made room for some that went before it.
                    every = self._extended(judge, every, given_up[::-1] if known else [])
                    return [_Draft(judge, every)] if judge.is_valid(every) else []
                rest = admitted
                continue
            if not rest:
                return []
            added = np.array(effects[len(first) :])
            harm = (added / (np.abs(added).sum(axis=0) + 1e-12)).sum(axis=1)
            gains = [judge.gain(every[: len(first) + k], change) for k, change in enumerate(rest)]
            given_up.append(rest.pop(int(np.argmax(harm / np.maximum(gains, judge.least_gain)))))
            rest, _ = best_first(judge, first, rest)

    def _extended(self, judge: Judge, order: list[Change], more: list[Change]) -> list[Change]:
        """Append each of `more` with which the list is still valid, gains, and passes."""
        for change in more:
            trial = [*order, change]
            fits = judge.is_valid(trial) and judge.gains_enough(order, change)
            if fits and self._passes_checks(judge, trial, len(order)) and judge.passes_guard(trial):
                order = trial
        return order

    def _on_failing_guard(self, judge: Judge, changes: list[Change]) -> list[Floats]:
        """Return what each change adds to those of the four figures that fail, if any does."""
        if judge.passes_guard(changes):
            return []
        assert self._guard is not None
        steering = self._guard.assess(judge.plan_with(changes))
        delay = np.maximum(
            steering.figures - steering.allowed, judge.delays(changes) - self._guard.unseen_limits
        )
        fails = np.append(-judge.at(changes).room, delay) > 0
        return [judge.effects(change, changes)[fails] for change in changes]

    def _on_failing_checks(
        self, judge: Judge, changes: list[Change], known: dict[tuple[ListCheck, Change], Floats]
    ) -> list[Floats]:
        """Return what each change adds to the failing figures of the first check that has any.

        That is measured once, against the whole list as it then is, and kept in `known`.
        """
        plan = judge.plan_with(changes)
        for check in self._checks:
            if (fails := check.excess(plan) > 0).any():
                self._note_failure(check)
                for change in changes:
                    if (check, change) not in known:
                        without = judge.plan_with([each for each in changes if each != change])
                        known[check, change] = check.effects(without, plan, change)
                return [known[check, change][fails] for change in changes]
        return []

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
        kept, order = len(passing[0].changes), self._extended(judge, passing[0].changes, fitting)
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
