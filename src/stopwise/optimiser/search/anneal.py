"""The annealing loop, which is the search's only compiled entry point, and one move of it.

A move picks a train, may change its stops, takes it and a few others off the track, and puts them
back. It is undone unless the Metropolis rule accepts the new cost.

Where the number of changed trains is limited, each has a price. A worthwhile change takes many
moves to build, and the first seldom pays that price. So one unchanged train at a time gets a
"trial", in which it changes for free. When the trial ends, the train pays or goes back to its
published path.
"""

from math import inf, log

from stopwise.optimiser.search import parameters
from stopwise.optimiser.search.compiled import borrow, entry_point, inlined
from stopwise.optimiser.search.delays import pass_delays_on, queue_all
from stopwise.optimiser.search.figures import cost_of_figures, review_prices, weighed_figures
from stopwise.optimiser.search.paths import copy_path
from stopwise.optimiser.search.penalties import review_weights, reweigh
from stopwise.optimiser.search.ruin_recreate import put_pending, recreate, remove, ruin
from stopwise.optimiser.search.state import CHANGED_TRAINS, State, between, happens, uniform
from stopwise.optimiser.search.stops import (
    NO_MOVE,
    apply_flips,
    board_alike,
    pick_stop,
    price_flips,
    propose,
)

_TRIES = 24  # random draws to find a changed, or an unchanged, train

TOLERANCE = 1e-7
# In temperatures. The chance of accepting a greater rise in cost is one in ten million.
_MOST_LUCK = 16


@entry_point
def anneal(state: State, moves: int, temperature: float, retime_share: float) -> None:
    """Put the pending trains on their paths in `state.best`, and then make `moves` moves.

    `retime_share` is the least share of moves that change only times. The results are left in
    `state`.
    """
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


@inlined
def step(s: State, temperature: float, retime_share: float) -> None:
    """Propose one move, and keep it or undo it."""
    now, constants = s.now, s.constants
    i, trial_ends = _next_in_trial(s, temperature) if constants.limits_changes else (-1, False)
    i, m = pick_stop(s, i, trial_ends)
    train, j, cost, loss = s.trains[i], i, 0.0, _loss(s, i)
    if s.trains[train.leader].fixed:
        return
    now.flips, now.recounts = 0, 0
    restoring = train.changed and train.may_keep and (trial_ends or happens(s, parameters.RESTORE))
    unpriced = False
    # The more that better times could save, the more often the move leaves the stops alone.
    at_stake = min((loss + now.timed_penalty) / constants.stop_price, 1.0)
    in_time = now.wanted_at >= 0 and s.visits[i, m].stops  # it stops there, but at a wrong time
    if not (
        restoring or in_time or happens(s, retime_share + parameters.RETIME_FOR_LOSS * at_stake)
    ):
        j = propose(s, i, m)
        if j == NO_MOVE:
            return
        unpriced = _has_family(s, i) or _has_family(s, j) or not board_alike(s, i, j)
        cost = 0.0 if unpriced else price_flips(s, i, j)
        loss += _loss(s, j) if j != i else 0.0
    # `hope` is an optimistic guess at what re-timing will save after the change of stops.
    hope = parameters.HOPE_OF_LOSS * max(loss, 0.0)
    hope += parameters.HOPE_OF_TIMED_PENALTY * now.timed_penalty
    hope += parameters.HOPE_MINUTES * constants.minute_cost
    if constants.has_passengers or constants.has_delays:
        hope += parameters.HOPE_STOPS * constants.stop_price
    if cost - hope > _MOST_LUCK * temperature:
        return
    # `luck` is the rise in cost that the Metropolis rule accepts for this move. Drawing it first
    # lets the move be given up as soon as it cannot pass.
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
        if constants.has_figures:
            for f in range(len(s.figures)):
                s.figures[f].value = s.figures[f].before_move


@inlined
def _next_in_trial(s: State, temperature: float) -> tuple[int, bool]:
    """Start and end trials, and choose the train for this move.

    Return the train, or -1 for any, and whether its trial has just ended.
    """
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
    """Draw a changed or an unchanged train whose family fits the limit on changes, or return -1."""
    for _ in range(_TRIES):
        i = s.movable[between(s, 0, len(s.movable) - 1)]
        train = s.trains[i]
        fits = train.end_member - train.first_member <= s.figures[CHANGED_TRAINS].limit
        if train.changed == changed and fits:
            return i
    return -1


@inlined
def _loss(s: State, i: int) -> float:
    """Return the most that better times for train i could save."""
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
    """Save the current timetable in `best` if it breaks less, or as little at a lower cost.

    Invalid timetables are saved too, so that a failed search can say which rules it could not keep.
    """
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
