"""Finds the earlier changes that each change depends on.

A set of changes that holds all that its members need should keep every rule. That is certain for
conflicts between two trains and for counts of trains. The other rules, such as the longest wait or
a station's tracks, are tried on many such sets, and each failure adds a dependency.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from stopwise.optimiser.changes.judge import Change, Judge
from stopwise.optimiser.changes.service_rows import service_rows

_RANDOM_SETS = 100


def needs_of(judge: Judge, order: Sequence[Change]) -> list[set[int]]:
    """Return, for each change, the places in `order` of all that it needs, directly or not."""
    place = {change: k for k, change in enumerate(order)}
    needs = [
        {place[c] for c in judge.displaced(change, order[:k])} for k, change in enumerate(order)
    ]
    if not judge.is_valid(()):
        needs = [each | {0} if k else each for k, each in enumerate(needs)]
    _close(needs)
    for spare, adds in service_rows(judge.arrays, judge.plan, order):
        _share_out(spare, adds, needs)
    for wanted in _trial_sets(needs):
        while _learn_from(judge, order, _with_needs(wanted, needs), needs):
            pass
    return needs


def _close(needs: list[set[int]]) -> None:
    """Add to each change's needs the needs of those that it needs."""
    for each in needs:
        each.update(*(needs[k] for k in list(each)))


def _with_needs(wanted: set[int], needs: list[set[int]]) -> list[int]:
    return sorted(wanted.union(*(needs[k] for k in wanted)))


def _share_out(spare: int, adds: Sequence[int], needs: list[set[int]]) -> None:
    """Cover each train that a change takes from one count, by a spare one or an earlier
    change's.
    """
    givers: list[int] = []
    for k, added in enumerate(adds):
        repaid = min(max(-spare, 0), max(added, 0))  # where the published timetable falls short
        spare += repaid
        givers += [k] * (added - repaid)
        for _ in range(-added):
            needed = [giver for giver in givers if giver in needs[k]]
            if spare > 0 and not needed:
                spare -= 1
            elif givers:
                givers.remove(giver := (needed or givers)[0])
                needs[k].add(giver)
    _close(needs)


def _trial_sets(needs: list[set[int]]) -> Iterator[set[int]]:
    """Yield each change alone, the list without each change, and then seeded random sets."""
    count, random = len(needs), np.random.default_rng(0)
    yield from ({k} for k in range(count))
    for left_out in range(count):
        yield {k for k in range(count) if k != left_out and left_out not in needs[k]}
    for _ in range(_RANDOM_SETS if count > 2 else 0):
        absent = set(np.flatnonzero(random.random(count) > random.random()).tolist())
        yield {k for k in range(count) if k not in absent and absent.isdisjoint(needs[k])}


def _learn_from(
    judge: Judge, order: Sequence[Change], chosen: list[int], needs: list[set[int]]
) -> bool:
    """If the chosen changes break a rule, add a dependency that mends that, and return True."""

    def is_valid(places: Sequence[int]) -> bool:
        return judge.is_valid([order[k] for k in places])

    if not chosen or is_valid(chosen):
        return False
    size = next(size for size in range(1, len(chosen) + 1) if not is_valid(chosen[:size]))
    culprit, made = chosen[size - 1], chosen[:size]
    # With all the earlier changes it is valid. Give up as many of them as possible, latest first.
    missing = [k for k in range(culprit) if k not in made]
    for k in missing[::-1]:
        fewer = [n for n in missing if n != k and k not in needs[n]]
        if is_valid([*made, *fewer]):
            missing = fewer
    needs[culprit].update(missing)
    _close(needs)
    return bool(missing)
