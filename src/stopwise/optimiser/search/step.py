"""One move: change stops, remove trains, and put them back if that is cheap enough."""

from math import log

from stopwise.optimiser.search import parameters
from stopwise.optimiser.search.compiled import inlined
from stopwise.optimiser.search.figures import cost_of_figures
from stopwise.optimiser.search.randomness import happens, uniform
from stopwise.optimiser.search.recreate import recreate
from stopwise.optimiser.search.ruin import ruin
from stopwise.optimiser.search.selection import pick_stop
from stopwise.optimiser.search.state import State
from stopwise.optimiser.search.stop_moves import NO_MOVE, propose
from stopwise.optimiser.search.stops import apply_flips, price_flips
from stopwise.optimiser.search.trials import next_in_trial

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
