"""How many trains serve each station and each pair of stations."""

from collections import defaultdict
from math import inf

import numpy as np

from stopwise.model.plan import Flags
from stopwise.model.problem import PairMinimum
from stopwise.optimiser.backends.linear import ZERO, Linear, total
from stopwise.optimiser.exact.formulation import Cell, Formulation
from stopwise.optimiser.exact.reach import Reach


def station_service(f: Formulation) -> None:
    """Eq. 5: min_service(m) <= Σi x(i, m) <= max_service(m)"""
    held = f.reach.must_stop[~f.free].sum(axis=0).tolist()
    for m, station in enumerate(f.network.problem.stations):
        stopping = total(f.x(i, m) for i in f.trains if f.reach.may_stop[i, m]) + held[m]
        f.require(f"service_{m}", stopping, station.min_service, station.max_service)


def direct_trains(f: Formulation, *, timed: bool = True) -> None:
    """Eq. 7: Σi w(i, m, n) >= A(m, n), with w(i, m, n) <= x(i, m) and w(i, m, n) <= x(i, n).

    For a period, w(i, m, n) = 1 also needs start <= d(i, m) < end. Without `timed` it only needs
    a train that can leave then.
    """
    must = f.reach.must_stop.astype(np.int64)
    sure_all_day = must.T @ must
    partners: dict[Cell, dict[int, Linear]] = defaultdict(dict)
    for number, pair in enumerate(f.network.problem.od_minimum):
        m, n = pair.origin, pair.destination
        if not pair.period and sure_all_day[m, n] >= pair.trains:
            continue
        sure, able = pair_servers(f.reach, pair)
        if (needed := pair.trains - int(sure.sum())) <= 0:
            continue
        start, end = pair.period if pair.period and timed else (-inf, inf)
        serving = []
        for i in np.flatnonzero(able & ~sure).tolist():
            leaves = f.d(i, m) if timed else ZERO
            w = f.only_if(f"w_{i}_{number}", [f.x(i, m), f.x(i, n)], leaves, start, end - 1)
            serving.append(w)
            if not (must[i, m] or must[i, n]):
                partners[i, m][n] = partners[i, n][m] = w
        f.require(f"od_minimum_{number}", total(serving), low=needed)
    _limit_partners(f, partners)


def pair_servers(reach: Reach, pair: PairMinimum) -> tuple[Flags, Flags]:
    """The trains that are sure to count for this pair, and those that can."""
    m, n = pair.origin, pair.destination
    sure = reach.must_stop[:, m] & reach.must_stop[:, n]
    able = reach.may_stop[:, m] & reach.may_stop[:, n]
    if pair.period:
        start, end = pair.period
        earliest, latest = reach.earliest_call[:, m], reach.latest_departure[:, m]
        sure &= (start <= earliest) & (latest < end)
        able &= np.maximum(start, earliest) <= np.minimum(end - 1, latest)
    return sure, able


def _limit_partners(f: Formulation, partners: dict[Cell, dict[int, Linear]]) -> None:
    """Σn w(i, m, n) <= (optional stops allowed − 1) · x(i, m), over optional stations n.

    Eq. 6 implies this; without it, a train that half stops everywhere half serves every pair.
    """
    spare = (f.network.max_stops - f.reach.must_stop.sum(axis=1)).tolist()
    for (i, m), served in partners.items():
        if len(served) >= spare[i]:
            f.require(f"partners_{i}", total(served.values()) - (spare[i] - 1) * f.x(i, m), high=0)
