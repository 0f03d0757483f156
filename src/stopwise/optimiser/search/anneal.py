"""The compiled entry point: put the pending trains on their paths, then make a batch of moves.

Where few trains may change, lets one unchanged train at a time try changes free of charge.

A worthwhile change takes many moves to build up, and the first seldom pays the price of a changed
train by itself. When its trial ends, the train pays like any other or goes back.
One move: change stops, remove trains, and put them back if that is cheap enough.
"""

from collections.abc import Callable
from math import inf, log

from numba import njit

from stopwise.optimiser.search import parameters
from stopwise.optimiser.search.compiled import SOURCE_DIGEST, borrow, inlined
from stopwise.optimiser.search.delays import pass_delays_on, queue_all
from stopwise.optimiser.search.figures import cost_of_figures, review_prices, weighed_figures
from stopwise.optimiser.search.paths import copy_path
from stopwise.optimiser.search.penalties import review_weights, reweigh
from stopwise.optimiser.search.randomness import between, happens, uniform
from stopwise.optimiser.search.recreate import put_pending, recreate
from stopwise.optimiser.search.ruin import remove, ruin
from stopwise.optimiser.search.state import CHANGED_TRAINS, State
from stopwise.optimiser.search.stops import NO_MOVE, apply_flips, pick_stop, price_flips, propose

_TRIES = 24


@inlined
def next_in_trial(s: State, temperature: float) -> tuple[int, bool]:
    """The train that this move is for, or -1 for any; and whether its trial has just ended."""
    now, on_trial = s.now, s.now.on_trial
    if on_trial >= 0 and now.moves >= now.trial_ends:
        now.on_trial, now.waived = -1, 0
        return on_trial, True
    if s.figures[CHANGED_TRAINS].price < temperature:
        return -1, False
    if on_trial < 0 and now.has_trials and now.moves >= now.trial_ends + parameters.TRIAL_PAUSE:
        now.on_trial, now.trial_ends = _any_train(s, False), now.moves + parameters.TRIAL_MOVES
    if now.on_trial >= 0 and happens(s, parameters.AT_TRIAL):
        return now.on_trial, False
    return _any_train(s, True) if happens(s, parameters.AT_CHANGED) else -1, False


@inlined
def _any_train(s: State, changed: bool) -> int:
    for _ in range(_TRIES):
        i = s.movable[between(s, 0, len(s.movable) - 1)]
        train = s.trains[i]
        fits = train.end_member - train.first_member <= s.figures[CHANGED_TRAINS].limit
        if train.changed == changed and fits:
            return i
    return -1


TOLERANCE = 1e-7
_MOST_LUCK = 16  # temperatures; the chance of more is one in ten million


@inlined
def step(s: State, temperature: float, retime_share: float) -> None:
    now, constants = s.now, s.constants
    i, trial_ends = next_in_trial(s, temperature) if constants.limits_changes else (-1, False)
    i, m = pick_stop(s, i, trial_ends)
    train, j, cost, loss = s.trains[i], i, 0.0, _loss(s, i)
    if s.trains[train.leader].fixed:
        return
    now.flips, now.recounts = 0, 0
    restoring = train.changed and train.may_keep and (trial_ends or happens(s, parameters.RESTORE))
    unpriced = False
    at_stake = min((loss + now.timed_penalty) / constants.stop_price, 1.0)
    in_time = now.wanted_at >= 0 and s.visits[i, m].stops  # it only lacks the right time
    if not (
        restoring or in_time or happens(s, retime_share + parameters.RETIME_FOR_LOSS * at_stake)
    ):
        j = propose(s, i, m)
        if j == NO_MOVE:
            return
        unpriced = _has_family(s, i) or _has_family(s, j)
        cost = 0.0 if unpriced else price_flips(s, i, j)
        loss += _loss(s, j) if j != i else 0.0
    hope = parameters.HOPE_OF_LOSS * max(loss, 0.0)
    hope += parameters.HOPE_OF_TIMED_PENALTY * now.timed_penalty
    hope += parameters.HOPE_MINUTES * constants.minute_cost
    if constants.has_passengers or constants.has_delays:
        hope += parameters.HOPE_STOPS * constants.stop_price
    if cost - hope > _MOST_LUCK * temperature:
        return
    # Drawing the verdict first lets a move be given up as soon as it cannot pass.
    luck = -temperature * log(uniform(s))
    if cost - hope > luck:
        return

    before = now.objective, now.penalty, now.timed_penalty, now.late_minutes, now.waived
    limit = now.objective + now.penalty + luck + TOLERANCE
    if constants.has_figures:
        limit += cost_of_figures(s)
        for f in range(len(s.figures)):
            s.figures[f].before_move = s.figures[f].value
    if not unpriced:
        apply_flips(s, i, j, 1)
    ruin(s, i, j, restoring, unpriced)
    if not recreate(s, limit):
        apply_flips(s, i, j, -1)
        now.objective, now.penalty, now.timed_penalty, now.late_minutes, now.waived = before
        for f in range(len(s.figures) * constants.has_figures):
            s.figures[f].value = s.figures[f].before_move


@inlined
def _loss(s: State, i: int) -> float:
    """The most that better times for this train could save."""
    train = s.trains[i]
    return train.loss if train.placed else s.rules[train.unplaced_rule].weight


@inlined
def _has_family(s: State, i: int) -> bool:
    return s.trains[i].end_member > s.trains[i].first_member + 1


@inlined
def _place_the_rest(s: State) -> None:
    """Before the first move, give each unplaced train its cheapest path, if it has any."""
    for n in range(len(s.pending)):
        if not s.trains[s.pending[n]].placed:
            remove(s, s.pending[n])
            recreate(s, inf)
    reweigh(s, 1.0, 1.0)


@inlined
def _save_if_best(s: State) -> None:
    """Fewest broken rules first, so that a failed search can say what it could not mend."""
    now, objective, broken = s.now, s.now.objective, s.now.broken
    if s.constants.has_figures:
        cost, over = weighed_figures(s)
        objective, broken = objective + cost, broken + over
    if broken < now.best_broken or (
        broken == now.best_broken and objective < now.best_objective - TOLERANCE
    ):
        now.best_broken, now.best_objective = broken, objective
        for f in range(len(s.figures)):
            s.figures[f].at_best = s.figures[f].value
        for i in range(len(s.trains)):
            if s.trains[i].unsaved:
                s.trains[i].unsaved = False
                copy_path(s, i, s.calls, i, s.best, i)


def _entry_point(digest: int) -> Callable[[State, int, float, float], int]:
    # The digest is part of the cache's key because the closure holds it.
    @njit(cache=True, nogil=True, error_model="numpy", _nrt=False)
    def anneal(state: State, moves: int, temperature: float, retime_share: float) -> int:
        s = borrow(state)
        put_pending(s)
        if moves and s.now.moves == 0:
            _place_the_rest(s)
            _save_if_best(s)
        for _ in range(moves):
            if len(s.movable):
                step(s, temperature, retime_share)
            _save_if_best(s)
            s.now.moves += 1
            review_weights(s)
            if s.constants.has_figures and s.now.moves % (1 + s.now.review_moves // 8) == 0:
                review_prices(s)
            if s.constants.has_delays and s.now.moves % (len(s.runs) // 2) == 0:
                queue_all(s)
                pass_delays_on(s)
        return digest

    return anneal


anneal = _entry_point(SOURCE_DIGEST)
