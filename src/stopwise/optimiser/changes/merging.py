"""Makes every change of a list gain, by joining the others to the changes that they serve."""

from collections.abc import Sequence
from math import inf

import numpy as np

from stopwise.optimiser.changes.judge import Change, Changes, Judge, joined

_PARTNERS_TRIED = 8


def merged(judge: Judge, changes: Sequence[Change]) -> list[Change]:
    """Join each change that gains too little to the one that it makes room for, or pays for.

    Every prefix of `changes` must be valid, and so is every prefix of the result. A change for
    which no partner is found stays as it is.
    """
    order, k = list(changes), 0 if judge.is_valid(()) else 1
    while k < len(order):
        better = None
        if judge.gain(order[:k], order[k]) < judge.least_gain:
            better = _joined_to_dependant(judge, order, k) or _joined_to_debtor(judge, order, k)
        if better:
            order, k = better, max(k - 1, 0 if judge.is_valid(()) else 1)
        else:
            k += 1
    return order


def _joined_to_dependant(judge: Judge, order: list[Change], k: int) -> list[Change] | None:
    """Join change k to the first later one that breaks a rule without it.

    If none does, take the one that gains most from it, provided that makes up for change k.
    """
    loser, rest = order[k], [*order[:k], *order[k + 1 :]]
    most, partner = judge.least_gain - judge.gain(order[:k], loser), None
    with_loser = [judge.gain(order[: n + 1], rest[n]) for n in range(k, len(rest))]
    for n, gain in enumerate(with_loser, k):
        if not judge.is_valid(rest[: n + 1]):
            partner = n
            break
        if (helped := gain - judge.gain(rest[:n], rest[n])) > most:
            most, partner = helped, n
    if partner is None:
        return None
    rest[partner] = joined([rest[partner], loser])
    return rest


def _joined_to_debtor(judge: Judge, order: list[Change], k: int) -> list[Change] | None:
    """Join change k, which holds a figure at its published level, to one that worsens the
    figure.
    """
    if not (judge.guard and judge.guard.limits) or len(order) < 2:
        return None
    effects = np.array([judge.effects(change, order) for change in order])
    effects /= np.abs(effects).sum(axis=0) + 1e-12
    owed = np.maximum(effects, 0) @ np.maximum(-effects[k], 0)
    for n in [n for n in np.argsort(-owed, kind="stable").tolist() if n != k][:_PARTNERS_TRIED]:
        both = joined([order[k], order[n]])
        for place in sorted((k, n)):
            trial = [
                both if j == place else c
                for j, c in enumerate(order)
                if j == place or j not in (k, n)
            ]
            sizes = range(min(k, n) + 1, max(k, n) + 1)
            is_valid = all(judge.is_valid(trial[:size]) for size in sizes)
            if is_valid and judge.gain(trial[: trial.index(both)], both) >= judge.least_gain:
                return trial
    return None


def best_first(
    judge: Judge, made: Changes, changes: Changes, *, level: bool = False
) -> tuple[list[Change], list[Change]]:
    """Order changes greedily by gain on top of those `made`, so that each is valid and gains
    enough.

    Return that order, and the changes that found no place in it. With `level`, a change that seems
    to make a figure worse than published waits while any other can go first.
    """
    order: list[Change] = []
    stuck: list[Change] = []
    adds, room = dict.fromkeys(changes, np.zeros(4)), np.zeros(4)
    if level and judge.guard and judge.guard.limits:
        every = [*made, *changes]
        adds = {change: judge.effects(change, every) for change in changes}
        room = np.append(judge.at(made).room, judge.guard.unseen_limits - judge.delays(made))
    # Gains rarely grow as other changes are made, so a change is judged again only when it leads.
    gains, judged = dict.fromkeys(sorted(changes), inf), set[Change]()
    while candidates := [change for change in gains if change not in stuck]:
        fitting = [change for change in candidates if (adds[change] <= np.maximum(room, 0)).all()]
        change, before = max(fitting or candidates, key=gains.__getitem__), [*made, *order]
        if not judge.is_valid([*before, change]):
            stuck.append(change)
        elif change not in judged:
            gains[change] = round(judge.gain(before, change), 6)
            judged.add(change)
        elif judge.gains_enough(before, change):
            order.append(change)
            del gains[change]
            room, stuck, judged = room - adds[change], [], set()
        else:
            stuck.append(change)
    return order, stuck
