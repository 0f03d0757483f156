"""One move: change stops, lift trains, and put them back if that is cheap enough."""

from math import log

from stopwise.optimiser.search import mix
from stopwise.optimiser.search.chance import happens, uniform
from stopwise.optimiser.search.compiled import compiled, inlined
from stopwise.optimiser.search.focus import pick_stop
from stopwise.optimiser.search.lifting import lift_around
from stopwise.optimiser.search.moves import NO_MOVE, propose
from stopwise.optimiser.search.putting_back import put_back
from stopwise.optimiser.search.state import State
from stopwise.optimiser.search.stops import apply_flips, price_flips

TOLERANCE = 1e-7
_MOST_LUCK = 16  # temperatures; the chance of more is one in ten million


@compiled
def step(s: State, temperature: float, retime_share: float) -> None:
    now, fixed = s.now, s.fixed
    i, m = pick_stop(s)
    j, cost, loss = i, 0.0, _loss(s, i)
    now.flips, now.recounts = 0, 0
    at_stake = min((loss + now.timed_penalty) / fixed.stop_price, 1.0)
    if not happens(s, retime_share + mix.RETIME_FOR_LOSS * at_stake):
        j = propose(s, i, m)
        if j == NO_MOVE:
            return
        cost = price_flips(s, i, j)
        loss += _loss(s, j) if j != i else 0.0
    hope = mix.HOPE_OF_LOSS * loss + mix.HOPE_OF_TIMED_PENALTY * now.timed_penalty
    hope += mix.HOPE_MINUTES * fixed.minute_cost
    if cost - hope > _MOST_LUCK * temperature:
        return
    # Drawing the verdict first lets a move be given up as soon as it cannot pass.
    luck = -temperature * log(uniform(s))
    if cost - hope > luck:
        return
    objective, penalty, timed_penalty = now.objective, now.penalty, now.timed_penalty
    apply_flips(s, i, j, 1)
    lift_around(s, i, j)
    if not put_back(s, objective + penalty + luck + TOLERANCE):
        apply_flips(s, i, j, -1)
        now.objective, now.penalty, now.timed_penalty = objective, penalty, timed_penalty


@inlined
def _loss(s: State, i: int) -> float:
    """The most that better times for this train could save."""
    train = s.trains[i]
    return train.loss if train.placed else s.rules[train.unplaced_rule].weight
