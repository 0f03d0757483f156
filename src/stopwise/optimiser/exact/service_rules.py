"""How many trains serve each station and each pair of stations."""

from collections import defaultdict
from math import inf

import numpy as np

from stopwise.model.network import Network
from stopwise.model.plan import Flags
from stopwise.model.problem import PairMinimum
from stopwise.optimiser.backends.linear import ZERO, Linear, total
from stopwise.optimiser.exact.formulation import Cell, Formulation
from stopwise.optimiser.time_windows import TimeWindows


def station_service(f: Formulation) -> None:
    """Eq. 5: min_service(m) <= Σi x(i, m) <= max_service(m), and so for each direction."""
    for v, (m, _, rules, trains) in enumerate(f.network.services):
        held = int((f.windows.must_stop[:, m] & trains & ~f.free).sum())
        free = np.flatnonzero(f.windows.may_stop[:, m] & trains & f.free).tolist()
        stopping = total(f.x(i, m) for i in free) + held
        f.require(f"service_{v}", stopping, rules.min_service, rules.max_service)


def direct_trains(f: Formulation, *, timed: bool = True) -> None:
    """Eq. 7: Σi w(i, m, n) >= A(m, n), with w(i, m, n) <= x(i, m) and w(i, m, n) <= x(i, n).

    For a period, w(i, m, n) = 1 also needs start <= d(i, m) < end. Without `timed` it only needs
    a train that can leave then.
    """
    must = f.windows.must_stop
    partners: dict[Cell, dict[int, Linear]] = defaultdict(dict)
    for number, pair in enumerate(f.network.pair_minimums):
        m, n = pair.origin, pair.destination
        sure, able = pair_servers(f.network, f.windows, pair)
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


def pair_servers(network: Network, windows: TimeWindows, pair: PairMinimum) -> tuple[Flags, Flags]:
    """The trains that are sure to count for this pair, and those that can."""
    m, n = pair.origin, pair.destination
    sure = network.direct_trains(windows.must_stop, m, n)
    able = network.direct_trains(windows.may_stop, m, n)
    if pair.period:
        start, end = pair.period
        earliest, latest = windows.earliest_call[:, m], windows.latest_departure[:, m]
        sure &= (start <= earliest) & (latest < end)
        able &= np.maximum(start, earliest) <= np.minimum(end - 1, latest)
    return sure, able


def _limit_partners(f: Formulation, partners: dict[Cell, dict[int, Linear]]) -> None:
    """Σn w(i, m, n) <= (optional stops allowed − 1) · x(i, m), over optional stations n.

    Eq. 6 implies this; without it, a train that half stops everywhere half serves every pair.
    """
    spare = (f.network.max_stops - f.windows.must_stop.sum(axis=1)).tolist()
    for (i, m), served in partners.items():
        if len(served) >= spare[i]:
            f.require(f"partners_{i}", total(served.values()) - (spare[i] - 1) * f.x(i, m), high=0)
