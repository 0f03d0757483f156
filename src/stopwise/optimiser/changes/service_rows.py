"""The service rules as linear rows over a list's changes: how many calls each adds or takes
away.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from stopwise.arrays import ProblemArrays
from stopwise.model.plan import Flags, Ints, Plan
from stopwise.optimiser.changes.judge import Change


class ServiceRow(NamedTuple):
    """A set of changes keeps one rule if `spare` plus their entries of `adds` is at least 0."""

    spare: int
    adds: tuple[int, ...]


def service_rows(arrays: ProblemArrays, plan: Plan, changes: Sequence[Change]) -> list[ServiceRow]:
    """Return the limits on stations' and pairs' trains that some set of these changes could
    break.
    """
    members = np.zeros((len(changes), len(arrays.origin)), np.int64)
    for row, change in zip(members, changes, strict=True):
        row[list(change)] = 1
    rows = set()
    for was, now, least, most in _counted_trains(arrays, plan):
        differ = np.flatnonzero(was != now)
        adds: Ints = members[:, differ] @ np.where(now[differ], 1, -1)
        for spare, signed in (int(was.sum()) - least, adds), (most - int(was.sum()), -adds):
            if spare + signed[signed < 0].sum() < 0:
                rows.add(ServiceRow(spare, tuple(signed.tolist())))
    return sorted(rows)


def _counted_trains(arrays: ProblemArrays, plan: Plan) -> Iterator[tuple[Flags, Flags, int, int]]:
    """Yield the trains that a rule counts, as published and in the plan, with its two limits."""
    was = arrays.published
    restopped = (was.stops != plan.stops).any(axis=0)
    for m, _, rules, trains in arrays.services:
        if restopped[m]:
            yield (
                was.stops[:, m] & trains,
                plan.stops[:, m] & trains,
                rules.min_service,
                rules.max_service,
            )
    for m, n, least, period in arrays.pair_minimums:
        if period or restopped[m] or restopped[n]:
            both = [arrays.direct_trains(each.stops, m, n) for each in (was, plan)]
            for direct, each in zip(both, (was, plan), strict=True) if period else ():
                assert period is not None
                direct &= (period[0] <= each.departure[:, m]) & (each.departure[:, m] < period[1])
            yield both[0], both[1], least, len(arrays.origin)
