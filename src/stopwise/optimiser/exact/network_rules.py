"""The rules that tie two trains or more together, other than the headways."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import combinations, product

import numpy as np

from stopwise.model.network import NEVER, NONE
from stopwise.model.plan import Flags
from stopwise.optimiser.backends.linear import ONE, Linear
from stopwise.optimiser.exact.formulation import Formulation


def single_track(f: Formulation, traffic: Flags) -> None:
    """d(j, n) − a(i, n) >= margin or d(i, m) − a(j, m) >= margin, for i from m to n and j back."""
    sections, windows = f.network.sections, f.windows
    for k, section in enumerate(sections):
        if section.opposite < k:
            continue
        m, n, margin = section.start, section.end, section.margin
        down, up = (
            each.trains[traffic[each.trains]] for each in (section, sections[section.opposite])
        )
        meet = windows.earliest_departure[up, n] - windows.latest_arrival[down, n, None] < margin
        meet &= windows.earliest_departure[down, m, None] - windows.latest_arrival[up, m] < margin
        for p, q in np.argwhere(meet).tolist():
            i, j = int(down[p]), int(up[q])
            first, second = f.d(j, n) - f.a(i, n) - margin, f.d(i, m) - f.a(j, m) - margin
            _either(f, f"single_track_{i}_{j}_{m}", i, j, [first], [second])


def overtaking(f: Formulation, traffic: Flags) -> None:
    """Where it is barred, a(j, m) − a(i, m) and d(j, m) − d(i, m) have no opposite signs."""
    network, windows = f.network, f.windows
    for m, station in enumerate(network.problem.stations):
        tracks = defaultdict(list)
        barred = network.intermediate[:, m] & traffic & (not station.overtaking)
        for i in np.flatnonzero(barred).tolist():
            before = network.routes[i][network.order[i, m] - 1]
            tracks[network.section[i, before], network.section[i, m]].append(i)
        comes, goes = windows.earliest_arrival[:, m], windows.latest_departure[:, m]
        for i, j in (pair for trains in tracks.values() for pair in combinations(trains, 2)):
            if comes[i] < goes[j] and comes[j] < goes[i]:
                later = [f.a(j, m) - f.a(i, m), f.d(j, m) - f.d(i, m)]
                _either(f, f"overtaking_{i}_{j}_{m}", i, j, later, [-1 * gap for gap in later])


def links(f: Formulation) -> None:
    """least <= d(j, n) − a(i, m) <= most. Both stops are mandatory, so they are constants."""
    for i, m, j, n, least, most in f.network.links:
        f.require("links", f.d(j, n) - f.a(i, m), least, most if most < NEVER else np.inf)


def families(f: Formulation) -> None:
    """x(i, m), a(i, m) − published and d(i, m) − published are each equal for all members."""
    network, was = f.network, f.network.published
    for family, m in product(network.families, range(len(network.problem.stations))):
        arriving = [i for i in family if network.order[i, m] > 0]
        leaving = [i for i in family if network.following[i, m] != NONE]
        for members, time, published in (arriving, f.a, was.arrival), (leaving, f.d, was.departure):
            for i in members[1:]:
                lag = int(published[i, m] - published[members[0], m])
                f.require("families", time(i, m) - time(members[0], m), lag, lag)
                f.require("families", f.x(i, m) - f.x(members[0], m), 0, 0)


def _either(
    f: Formulation, name: str, i: int, j: int, first: Sequence[Linear], second: Sequence[Linear]
) -> None:
    """All amounts of one list or of the other are at least 0, unless both trains are unchanged."""
    if f.free[i] or f.free[j]:
        takes_first = f.variable(name, 0, 1, all(f.value(amount) >= 0 for amount in first))
        exempt = f.both_unchanged(i, j)
        for flag, amounts in (takes_first, first), (ONE - takes_first, second):
            for amount in amounts:
                f.require_if(name, flag - exempt, amount, 0)
