"""Where few trains may change, lets one unchanged train at a time try changes free of charge.

A worthwhile change takes many moves to build up, and the first seldom pays the price of a changed
train by itself. When its trial ends, the train pays like any other or goes back.
"""

from stopwise.optimiser.search import parameters
from stopwise.optimiser.search.compiled import inlined
from stopwise.optimiser.search.randomness import between, happens
from stopwise.optimiser.search.state import CHANGED_TRAINS, State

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
