"""Trains keep their distance on a section, and so overtake only at stations."""

from itertools import compress

import numpy as np

from stopwise.model.network import NEVER
from stopwise.model.plan import Flags, Ints
from stopwise.optimiser.backends.linear import ONE, Linear, total
from stopwise.optimiser.exact.formulation import Cell, Formulation
from stopwise.optimiser.exact.reach import on_section


def headways(f: Formulation, crowd: Flags) -> None:
    """Eq. 15–17: y(i, j, m) is 1 if train i is ahead of train j from station m to the next.

        d(j, m) − d(i, m) >= departure_headway − M · (1 − y(i, j, m))
        a(j, m+1) − a(i, m+1) >= arrival_headway − M · (1 − y(i, j, m))

    and the same for j ahead of i, with y in place of 1 − y. Each M is the headway plus the latest
    time of the train ahead less the earliest of the train behind. Trains that cannot meet get no
    y, and two trains keep their y through a station where neither can wait for the other.
    """
    network, reach, known = f.network, f.reach, f.known
    both = network.departure_headway + network.arrival_headway
    can_wait = reach.may_stop * network.max_dwell >= both
    previous: dict[Cell, Linear] = {}
    for m in range(network.run.shape[1] - 1):
        trains = np.flatnonzero(on_section(network, m) & f.free & crowd)
        earliest = reach.earliest_departure[trains, m], reach.earliest_arrival[trains, m + 1]
        latest = reach.latest_departure[trains, m], reach.latest_arrival[trains, m + 1]
        started = known.departure[trains, m], known.arrival[trains, m + 1]
        always, ever = _ahead(f, latest, earliest), _ahead(f, earliest, latest)
        at_start = _ahead(f, started, started)
        orders = {}
        for p, q in np.argwhere(np.triu(~(always | always.T), 1)).tolist():
            i, j = int(trains[p]), int(trains[q])
            y = before = previous.get((i, j))
            if y is None or can_wait[i, m] or can_wait[j, m]:
                limits = int(not ever[q, p]), int(ever[p, q]), int(at_start[p, q])
                y = f.variable(f"y_{i}_{j}_{m}", *limits)
            orders[i, j] = y
            _keep_behind(f, m, i, j, y)
            _keep_behind(f, m, j, i, ONE - y)
            if before is not None and before is not y:
                _wait_to_be_overtaken(f, i, m, before - y)
                _wait_to_be_overtaken(f, j, m, y - before)
        previous = orders


def gaps_between_held_trains(f: Formulation) -> None:
    """Eq. 15–17 against held trains: a free train takes one gap g between two of them.

        Σg s(g) = 1,  Σg first(g) · s(g) <= d(i, m) <= Σg last(g) · s(g),  and so for a(i, m+1)

    That is five rows, however many trains it can meet, and needs no M.
    """
    network, reach, known = f.network, f.reach, f.known
    for m in range(network.run.shape[1] - 1):
        running = on_section(network, m)
        held, free = np.flatnonzero(running & ~f.free), np.flatnonzero(running & f.free)
        if not (len(held) and len(free)):
            continue
        leave = _gaps(known.departure[held, m], network.departure_headway)
        arrive = _gaps(known.arrival[held, m + 1], network.arrival_headway)
        for i in free.tolist():
            leaves = _within(leave, reach.earliest_departure[i, m], reach.latest_departure[i, m])
            arrives = _within(
                arrive, reach.earliest_arrival[i, m + 1], reach.latest_arrival[i, m + 1]
            )
            fits = (leaves[0] <= leaves[1]) & (arrives[0] <= arrives[1])
            fits &= leaves[0] + network.run[i, m] <= arrives[1]
            _take_one_gap(f, i, m, leaves[:, fits].tolist(), arrives[:, fits].tolist())


def _ahead(f: Formulation, first: tuple[Ints, Ints], second: tuple[Ints, Ints]) -> Flags:
    """[p, q]: p at its `first` departure and arrival is clear ahead of q at its `second`."""
    return (first[0][:, None] + f.network.departure_headway <= second[0]) & (
        first[1][:, None] + f.network.arrival_headway <= second[1]
    )


def _keep_behind(f: Formulation, m: int, ahead: int, behind: int, flag: Linear) -> None:
    leaving, arriving = f.d(behind, m) - f.d(ahead, m), f.a(behind, m + 1) - f.a(ahead, m + 1)
    f.require_if("departure_headway", flag, leaving, f.network.departure_headway)
    f.require_if("arrival_headway", flag, arriving, f.network.arrival_headway)


def _wait_to_be_overtaken(f: Formulation, i: int, m: int, overtaken: Linear) -> None:
    """d(i, m) − a(i, m) >= headways · (y(i, j, m−1) − y(i, j, m)): implied, but has no M."""
    if f.span(overtaken)[1] > 0:
        both = f.network.departure_headway + f.network.arrival_headway
        f.require("overtaken", f.d(i, m) - f.a(i, m) - both * overtaken, low=0)


def _gaps(times: Ints, headway: int) -> Ints:
    """The first and the last free minute before, between and after these times."""
    times = np.sort(times)
    return np.array([np.append(-NEVER, times + headway), np.append(times - headway, NEVER)])


def _within(gaps: Ints, earliest: int, latest: int) -> Ints:
    return np.array([np.maximum(gaps[0], earliest), np.minimum(gaps[1], latest)])


def _take_one_gap(
    f: Formulation, i: int, m: int, leaves: list[list[int]], arrives: list[list[int]]
) -> None:
    ends = (f.d(i, m), leaves), (f.a(i, m + 1), arrives)
    gaps = range(len(leaves[0]))
    holds = [all(first[g] <= f.value(t) <= last[g] for t, (first, last) in ends) for g in gaps]
    started = next(compress(gaps, holds), None)
    takes = [f.variable(f"s_{i}_{m}_{g}", int(len(gaps) == 1), 1, g == started) for g in gaps]
    f.require("one_gap", total(takes), 1, 1)
    for time, (first, last) in ends:
        earliest, latest = f.span(time)
        if any(minute > earliest for minute in first):
            f.require("gap", time - total(first[g] * takes[g] for g in gaps), low=0)
        if any(minute < latest for minute in last):
            f.require("gap", time - total(last[g] * takes[g] for g in gaps), high=0)
