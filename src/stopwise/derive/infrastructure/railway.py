"""The track, as written or inferred, and the published trains placed on it.

Which of two parallel tracks each train takes: one for each unbroken stretch of them.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import groupby, pairwise

from stopwise.derive.infrastructure import track as evidence
from stopwise.derive.infrastructure.passing import PassingTimes, in_groups, interpolated
from stopwise.derive.infrastructure.running import RunningTimes
from stopwise.derive.infrastructure.track import Headways, near_pairs, runs_by_section, shortfall
from stopwise.derive.trains.published import Family, Obstacle, PublishedTrain
from stopwise.settings.layout import Layout, Undirected
from stopwise.settings.names import fold
from stopwise.settings.tables import RuleSettings, TrackSettings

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


_HEADWAY = 3
# This share of the published gaps may be below the headway: a few are slips or second platforms.
_CLOSE_SHARE = 0.05
_SLIPS = 2  # and so many, however few the trains, where nothing unproved is assumed


@dataclass(frozen=True, kw_only=True)
class Railway:
    layout: Layout
    headways: Headways
    single: frozenset[Undirected]
    parallel: frozenset[Undirected]
    overtaking: frozenset[int] | None = None  # None: everywhere
    standing: Mapping[int, int] | None = None  # None: no limit


def place_on_track(
    trains: Sequence[PublishedTrain],
    families: Sequence[Family],
    running: RunningTimes,
    layout: Layout,
    position: Mapping[str, int],
    given: TrackSettings,
    rules: RuleSettings,
) -> tuple[Railway, list[PublishedTrain]]:
    """The sections' tracks, and the trains with their own tracks and their passing times."""
    trains = [interpolated(train, running) for train in trains]
    single, parallel = (
        _sections(each, layout, position) for each in (given.single, given.parallel)
    )
    if given.infer and given.single is None:
        single = evidence.single_track(trains, layout)

    def estimated(headways: Headways) -> list[PublishedTrain]:
        return PassingTimes(running, headways, single, given.margin).estimate(trains, families)

    wanted = rules.departure_headway, rules.arrival_headway
    usual = Headways(*(_HEADWAY if each is None else each for each in wanted))
    placed = None
    if given.infer and given.parallel is None:
        parallel = evidence.parallel_tracks(placed := estimated(usual))
        if given.single is not None:
            parallel -= single
    if given.single is None:
        single -= parallel
    if parallel:
        trains, placed = with_tracks(trains, families, parallel, usual), None
    slips = _SLIPS if given.infer else 0
    found = _headways([train for train in trains if not train.obstacle], slips)
    headways = Headways(
        *(seen if own is None else own for own, seen in zip(wanted, found, strict=True))
    )
    railway = Railway(
        layout=layout, headways=headways, single=frozenset(single), parallel=frozenset(parallel)
    )
    return railway, placed if placed and headways == usual else estimated(headways)


def with_stations(
    railway: Railway,
    trains: Sequence[PublishedTrain],
    names: Sequence[str],
    position: Mapping[str, int],
    given: TrackSettings,
) -> tuple[Railway, list[str]]:
    """Add where trains may overtake and how many may stand, for the trains of the problem."""
    overtaking, standing, warnings = None, None, []
    if given.overtaking is not None:
        overtaking = frozenset(position[fold(name)] for name in given.overtaking)
    elif given.infer:
        alike = [train for train in trains if train.obstacle != Obstacle.OPPOSITE]
        overtaking = frozenset(evidence.overtaking_stations(alike))
    if given.standing is not None or given.infer:
        written = {position[fold(name)]: most for name, most in (given.standing or {}).items()}
        seen = evidence.most_standing(trains)
        standing = {m: max(written.get(m, 1), seen.get(m, 0)) for m in range(len(names))}
        more = [f"{names[m]} ({most})" for m, most in standing.items() if most > written.get(m, 1)]
        if more and given.standing is not None:
            warnings.append(
                f"More published trains stand at once than `track.standing` says, so it is raised "
                f"at {', '.join(more)}. To enforce a limit, write `tracks` under [station.NAME]."
            )
    return replace(railway, overtaking=overtaking, standing=standing), warnings


def _sections(
    stretches: Iterable[Sequence[str]] | None, layout: Layout, position: Mapping[str, int]
) -> set[Undirected]:
    routes = (layout.stretch(position[fold(name)] for name in each) for each in stretches or ())
    return {frozenset(section) for route in routes for section in pairwise(route or ())}


def _headways(trains: Sequence[PublishedTrain], slips: int) -> Headways:
    """From the published stops alone, on each track."""
    leaving, arriving = defaultdict(list), defaultdict(list)
    for train in trains:
        stops = set(train.positions)
        for k, (m, n) in enumerate(train.sections):
            if m in stops:
                leaving[m, n, train.track[k]].append(train.times[k][1])
            if n in stops:
                arriving[m, n, train.track[k]].append(train.times[k + 1][0])
    return Headways(_headway(leaving.values(), slips), _headway(arriving.values(), slips))


def _headway(times: Iterable[list[int]], slips: int) -> int:
    gaps = sorted(later - time for each in times for time, later in pairwise(sorted(each)))
    usual = gaps[max(slips, int(_CLOSE_SHARE * len(gaps))) :]
    return max(1, min([_HEADWAY, *usual[:1]]))
