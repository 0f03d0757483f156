"""The rules on how stations and pairs of stations are served, and on a station's tracks.

Each public function but `pair_servers` adds one family of rows to a `Formulation`.
"""

from collections import defaultdict
from math import inf

import numpy as np

from stopwise.arrays import ProblemArrays
from stopwise.model.plan import Flags
from stopwise.model.problem import PairMinimum
from stopwise.optimiser.backends.model import ZERO, Linear, total
from stopwise.optimiser.exact.formulation import Cell, Formulation
from stopwise.optimiser.time_windows import TimeWindows


def station_service(f: Formulation) -> None:
    """Keep the trains that stop at each station, and in each direction, in range (eq. 5).

    min_service(m) <= Σi x(i, m) <= max_service(m)
    """
    for v, (m, _, rules, trains) in enumerate(f.arrays.services):
        held = int((f.windows.must_stop[:, m] & trains & ~f.free).sum())
        free = np.flatnonzero(f.windows.may_stop[:, m] & trains & f.free).tolist()
        stopping = total(f.x(i, m) for i in free) + held
        f.require(f"service_{v}", stopping, rules.min_service, rules.max_service)


def direct_trains(f: Formulation, *, timed: bool = True) -> None:
    """Give each pair of stations its minimum A of direct trains (eq. 7).

        Σi w(i, m, n) >= A(m, n),  w(i, m, n) <= x(i, m),  w(i, m, n) <= x(i, n)

    For a period, w(i, m, n) = 1 also needs start <= d(i, m) < end. Without `timed` it only needs
    a train that can leave then.
    """
    must = f.windows.must_stop
    partners: dict[Cell, dict[int, Linear]] = defaultdict(dict)
    for number, pair in enumerate(f.arrays.pair_minimums):
        m, n = pair.origin, pair.destination
        sure, able = pair_servers(f.arrays, f.windows, pair)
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


def pair_servers(
    arrays: ProblemArrays, windows: TimeWindows, pair: PairMinimum
) -> tuple[Flags, Flags]:
    """Flag the trains that are certain to count towards a pair's minimum, and those that can."""
    m, n = pair.origin, pair.destination
    sure = arrays.direct_trains(windows.must_stop, m, n)
    able = arrays.direct_trains(windows.may_stop, m, n)
    if pair.period:
        start, end = pair.period
        earliest, latest = windows.earliest_call[:, m], windows.latest_departure[:, m]
        sure &= (start <= earliest) & (latest < end)
        able &= np.maximum(start, earliest) <= np.minimum(end - 1, latest)
    return sure, able


def _limit_partners(f: Formulation, partners: dict[Cell, dict[int, Linear]]) -> None:
    """Add cuts that limit how many pairs a train can serve from each optional stop.

        Σn w(i, m, n) <= (optional stops allowed − 1) · x(i, m),  over optional stations n

    Eq. 6 implies them, but in the LP a train that half stops everywhere would half serve every
    pair.
    """
    spare = (f.arrays.max_stops - f.windows.must_stop.sum(axis=1)).tolist()
    for (i, m), served in partners.items():
        if len(served) >= spare[i]:
            f.require(f"partners_{i}", total(served.values()) - (spare[i] - 1) * f.x(i, m), high=0)


def tracks(f: Formulation, traffic: Flags) -> None:
    """Let no more trains stand at a station at once than it has tracks.

    With o(i, j) = 1 if j stands at m as i arrives, x(i, m) + Σj o(i, j) <= tracks(m), and

        o(i, j) >= x(i, m) + x(j, m) − 1 − later(i, j) − gone(i, j)

    `later` needs a(j, m) > a(i, m), and `gone` needs d(j, m) < a(i, m). A station is fullest as
    some train arrives, so no other minute needs a row.
    """
    windows = f.windows
    for m, station in enumerate(f.arrays.problem.stations):
        if station.tracks is None:
            continue
        trains = np.flatnonzero(f.arrays.intermediate[:, m] & windows.may_stop[:, m] & traffic)
        arrives = windows.earliest_arrival[trains, m]
        meets = (arrives <= windows.latest_arrival[trains, m, None]) & (
            arrives[:, None] <= windows.latest_departure[trains, m]
        )
        np.fill_diagonal(meets, True)
        at_risk = (meets.sum(axis=1) > station.tracks) & (meets & f.free[trains]).any(axis=1)
        for i, others in zip(trains[at_risk].tolist(), meets[at_risk], strict=True):
            beside = (_stands_on_arrival(f, m, i, j) for j in trains[others].tolist() if j != i)
            f.require("tracks", f.x(i, m) + total(beside), high=station.tracks)


def first_and_last_calls(f: Formulation, *, timed: bool = True) -> None:
    """Give each station a call by its `first_by`, and one from its `last_from` on.

    Σi c(i) >= 1, where c(i) <= x(i, m), and c(i) = 1 needs d(i, m) <= first_by(m); likewise for
    d(i, m) >= last_from(m). Without `timed`, any train that is able to call then will do.
    """
    windows = f.windows
    for m, _, station, counted in f.arrays.services:
        earliest = windows.earliest_call[:, m]
        latest = np.minimum(windows.latest_departure[:, m], f.arrays.closes[:, m])
        must, may = windows.must_stop[:, m] & counted, windows.may_stop[:, m] & counted
        periods: dict[str, tuple[float, float]] = {}
        if station.first_by is not None:
            periods["first_by"] = -inf, station.first_by
        if station.last_from is not None:
            periods["last_from"] = station.last_from, inf
        for name, (start, end) in periods.items():
            if (must & (start <= earliest) & (latest <= end)).any():
                continue
            able = np.flatnonzero(may & (start <= latest) & (earliest <= end))
            calls = (
                f.only_if(f"{name}_{i}_{m}", [f.x(i, m)], f.d(i, m), start, end)
                if timed
                else f.x(i, m)
                for i in able.tolist()
            )
            f.require(name, total(calls), low=1)


def longest_waits(f: Formulation) -> None:
    """Require that each call is the day's last, or that another follows within `max_wait`.

        x(i, m) <= last(i) + Σj next(i, j)

    next(i, j) <= x(j, m), and it needs 1 <= d(j, m) − d(i, m) <= max_wait(m). last(i) needs
    d(i, m) >= close(m), and close(m) >= d(j, m) for every train j that stops.
    """
    windows = f.windows
    for m, _, station, counted in f.arrays.services:
        if station.max_wait is None or not (windows.may_stop[:, m] & counted & f.free).any():
            continue
        wait, trains = station.max_wait, np.flatnonzero(windows.may_stop[:, m] & counted)
        earliest, latest = windows.earliest_call[trains, m], windows.latest_departure[trains, m]
        close = _last_call(f, m, trains.tolist())
        for p in np.flatnonzero(~_surely_followed(f, m, trains, wait)).tolist():
            i = int(trains[p])
            able = trains[(earliest[p] < latest) & (earliest <= latest[p] + wait)].tolist()
            following = total(
                f.only_if(f"next_{i}_{j}_{m}", [f.x(j, m)], f.d(j, m) - f.d(i, m), 1, wait)
                for j in able
            )
            last = f.only_if(f"last_{i}_{m}", [], f.d(i, m) - close, low=0)
            f.require("max_wait", following + last - f.x(i, m), low=0)


def _stands_on_arrival(f: Formulation, m: int, i: int, j: int) -> Linear:
    """Return o(i, j), which is forced to 1 if train j stands at m when i arrives to stop."""
    later = f.only_if(f"later_{i}_{j}_{m}", [], f.a(j, m) - f.a(i, m), low=1)
    gone = f.only_if(f"gone_{i}_{j}_{m}", [], f.a(i, m) - f.d(j, m), low=1)
    forced = f.x(i, m) + f.x(j, m) - later - gone - 1
    if f.span(forced)[0] >= 0:
        return forced
    stands = f.variable(f"o_{i}_{j}_{m}", 0, 1, max(f.value(forced), 0), integer=False)
    f.require("stands", stands - forced, low=0)
    return stands


def _last_call(f: Formulation, m: int, trains: list[int]) -> Linear:
    """Return close(m), a time that is no earlier than any of these trains' calls at m."""
    windows = f.windows
    earliest = int(windows.earliest_call[trains, m][windows.must_stop[trains, m]].max(initial=0))
    late = [j for j in trains if windows.latest_departure[j, m] > earliest]
    latest = int(windows.latest_departure[late, m].max(initial=earliest))
    start = f.known.departure[trains, m][f.known.stops[trains, m]].max(initial=earliest)
    close = f.variable(f"close_{m}", earliest, latest, int(start))
    for j in late:
        f.require_if("close", f.x(j, m), close - f.d(j, m), 0)
    return close


def _surely_followed(f: Formulation, m: int, trains: np.ndarray, wait: int) -> Flags:
    """Flag the trains whose call, whenever it is, has a compulsory call within `wait` after it."""
    windows = f.windows
    earliest, latest = windows.earliest_call[trains, m], windows.latest_departure[trains, m]
    sure = windows.must_stop[trains, m] & (latest - wait < earliest)
    minutes = int(latest.max()) + 2
    earliest = np.minimum(earliest, minutes - 1)
    opens = np.bincount(np.maximum(latest[sure] - wait, 0), minlength=minutes)
    closes = np.bincount(earliest[sure], minlength=minutes)
    unsafe_before = np.append(0, np.cumsum(np.cumsum(opens - closes) == 0))
    return unsafe_before[latest + 1] <= unsafe_before[earliest]
