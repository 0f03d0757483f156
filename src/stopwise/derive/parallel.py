"""Which of two parallel tracks each train takes: one for each unbroken stretch of them."""

from collections import Counter, defaultdict
from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import groupby

from stopwise.derive.families import Family
from stopwise.derive.occupation import Headways, near_pairs, runs_by_section, shortfall
from stopwise.derive.passing import in_groups
from stopwise.derive.published_train import PublishedTrain
from stopwise.settings.layout import Undirected

Choice = tuple[int, int]  # a group's first train, and where on its route the stretch starts
SLOW, FAST = 0, 1


def with_tracks(
    trains: Sequence[PublishedTrain],
    families: Sequence[Family],
    parallel: Collection[Undirected],
    headways: Headways,
) -> list[PublishedTrain]:
    """Trains that pass most stations start on the fast track. Each then takes the freer one."""
    choice: dict[tuple[int, int], Choice] = {}
    by_stops: dict[Choice, int] = {}
    for group in in_groups(trains, families):
        train = trains[group[0]]
        steps = groupby(enumerate(train.sections), lambda step: frozenset(step[1]) in parallel)
        for stretch in ([k for k, _ in each] for is_parallel, each in steps if is_parallel):
            stations = set(train.route[stretch[0] : stretch[-1] + 2])
            passes = len(stations.difference(train.positions))
            by_stops[group[0], stretch[0]] = FAST if 2 * passes >= len(stations) else SLOW
            choice |= {(i, k): (group[0], stretch[0]) for i in group for k in stretch}

    clashes: dict[Choice, Counter[Choice]] = defaultdict(Counter)
    for section, runs in runs_by_section(trains).items():
        for one, other in near_pairs(runs, max(headways)) if section in parallel else ():
            a, b = choice[one.train, one.step], choice[other.train, other.step]
            if one.start == other.start and a != b:
                short = shortfall(other.begins - one.begins, other.ends - one.ends, headways)
                clashes[a][b] += short
                clashes[b][a] += short

    def left(track: dict[Choice, int]) -> int:
        return sum(n for a in clashes for b, n in clashes[a].items() if track[a] == track[b])

    track = min(
        (_settled(start, clashes) for start in (by_stops, _in_turn(by_stops, clashes))), key=left
    )
    return [
        replace(
            train,
            track=tuple(
                track[choice[i, k]] if (i, k) in choice else SLOW for k in range(len(train.track))
            ),
        )
        for i, train in enumerate(trains)
    ]


def _in_turn(usual: dict[Choice, int], clashes: dict[Choice, Counter[Choice]]) -> dict[Choice, int]:
    """Another start: the worst clashes first, each on the track that its rivals leave free."""
    track: dict[Choice, int] = {}
    pairs = sorted((-short, a, b) for a in clashes for b, short in clashes[a].items() if short)
    for each in (each for _, *pair in pairs for each in pair):
        if each not in track:
            track[each] = _freer(each, usual[each], track, clashes)
    return usual | track


def _settled(start: dict[Choice, int], clashes: dict[Choice, Counter[Choice]]) -> dict[Choice, int]:
    track, moved = dict(start), True
    while moved:
        moved = False
        for each in clashes:
            freer = _freer(each, track[each], track, clashes)
            moved, track[each] = moved or freer != track[each], freer
    return track


def _freer(
    choice: Choice, usual: int, track: dict[Choice, int], clashes: dict[Choice, Counter[Choice]]
) -> int:
    def cost(own: int) -> int:
        return sum(short for other, short in clashes[choice].items() if track.get(other) == own)

    return min((usual, SLOW + FAST - usual), key=cost)
