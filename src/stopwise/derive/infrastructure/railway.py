"""Works out the railway's tracks and headways, and places the published trains on them.

What line.toml writes under `[track]` is taken as it stands, and the rest is inferred.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import groupby, pairwise

from stopwise.derive.infrastructure import track as evidence
from stopwise.derive.infrastructure.families import Family
from stopwise.derive.infrastructure.passing import PassingTimes, in_groups, interpolated
from stopwise.derive.infrastructure.running import RunningTimes
from stopwise.derive.infrastructure.track import Headways, near_pairs, runs_by_section, shortfall
from stopwise.derive.trains.published import PublishedTrain
from stopwise.settings.layout import Layout, Undirected
from stopwise.settings.names import fold
from stopwise.settings.tables import RuleSettings, TrackSettings

_SLOW, _FAST = 0, 1

_HEADWAY = 3
# This share of the published gaps may be below the headway: a few are slips or second platforms.
_CLOSE_SHARE = 0.05
_SLIPS = 2  # when the track is inferred, at least this many may be, however few the trains

Choice = tuple[int, int]  # a group's first train, and where on its route the stretch starts


@dataclass(frozen=True, kw_only=True)
class Railway:
    """The sections with their single and parallel tracks, the headways, and the stations' room."""

    layout: Layout
    headways: Headways
    single: frozenset[Undirected]
    parallel: frozenset[Undirected]
    side_by_side: Mapping[Undirected, int]  # the pairs of trains, where parallel track is inferred
    overtaking: frozenset[int] | None = None  # stations that allow it; None means all
    standing: Mapping[int, int] | None = None  # most trains at once by station; None: no limit


def place_on_track(
    trains: Sequence[PublishedTrain],
    families: Sequence[Family],
    running: RunningTimes,
    layout: Layout,
    position: Mapping[str, int],
    given: TrackSettings,
    rules: RuleSettings,
) -> tuple[Railway, list[PublishedTrain]]:
    """Return the railway, and the trains with their tracks and estimated passing times.

    `position` gives each station's index by its folded name. The railway's limits at stations are
    added later, by `with_stations`.
    """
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
    placed, pairs = None, {}
    if given.infer and given.parallel is None:
        pairs = evidence.parallel_tracks(placed := estimated(usual))
        parallel = set(pairs)
        if given.single is not None:
            parallel -= single
    if given.single is None:
        single -= parallel
    if parallel:
        trains, placed = _with_tracks(trains, families, parallel, usual), None
    slips = _SLIPS if given.infer else 0
    found = _headways([train for train in trains if not train.obstacle], slips)
    headways = Headways(
        *(seen if own is None else own for own, seen in zip(wanted, found, strict=True))
    )
    railway = Railway(
        layout=layout,
        headways=headways,
        single=frozenset(single),
        parallel=frozenset(parallel),
        side_by_side=pairs,
    )
    return railway, placed if placed and headways == usual else estimated(headways)


def with_stations(
    railway: Railway,
    trains: Sequence[PublishedTrain],
    names: Sequence[str],
    position: Mapping[str, int],
    given: TrackSettings,
) -> tuple[Railway, list[str]]:
    """Return the railway with where trains may overtake and how many may stand, and any warning."""
    overtaking, standing, warnings = None, None, []
    if given.overtaking is not None:
        overtaking = frozenset(position[fold(name)] for name in given.overtaking)
    elif given.infer:
        overtaking = frozenset(evidence.overtakes(trains))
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
    """Return the sections of the stretches that line.toml lists by station names."""
    routes = (layout.stretch(position[fold(name)] for name in each) for each in stretches or ())
    return {frozenset(section) for route in routes for section in pairwise(route or ())}


def _headways(trains: Sequence[PublishedTrain], slips: int) -> Headways:
    """Estimate the headways from the published times at stops, on each track."""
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
    """Return the smallest usual gap, ignoring at least the `slips` smallest, within 1 to 3 min."""
    gaps = sorted(later - time for each in times for time, later in pairwise(sorted(each)))
    usual = gaps[max(slips, int(_CLOSE_SHARE * len(gaps))) :]
    return max(1, min([_HEADWAY, *usual[:1]]))


def _with_tracks(
    trains: Sequence[PublishedTrain],
    families: Sequence[Family],
    parallel: Collection[Undirected],
    headways: Headways,
) -> list[PublishedTrain]:
    """Return the trains, each with one track for each unbroken stretch of parallel tracks.

    Trains that pass most stations start on the fast track. Each then moves to the other track if it
    clashes less there.
    """
    choice: dict[tuple[int, int], Choice] = {}
    by_stops: dict[Choice, int] = {}
    for group in in_groups(trains, families):
        train = trains[group[0]]
        steps = groupby(enumerate(train.sections), lambda step: frozenset(step[1]) in parallel)
        for stretch in ([k for k, _ in each] for is_parallel, each in steps if is_parallel):
            stations = set(train.route[stretch[0] : stretch[-1] + 2])
            passes = len(stations.difference(train.positions))
            by_stops[group[0], stretch[0]] = _FAST if 2 * passes >= len(stations) else _SLOW
            choice |= {(i, k): (group[0], stretch[0]) for i in group for k in stretch}

    clashes: dict[Choice, Counter[Choice]] = defaultdict(Counter)
    for section, runs in runs_by_section(trains).items():
        for one, other in near_pairs(runs, max(headways)) if section in parallel else ():
            a, b = choice[one.train, one.step], choice[other.train, other.step]
            if one.start == other.start and a != b:
                short = shortfall(other.begins - one.begins, other.ends - one.ends, headways)
                clashes[a][b] += short
                clashes[b][a] += short

    def total_clash(track: dict[Choice, int]) -> int:
        return sum(n for a in clashes for b, n in clashes[a].items() if track[a] == track[b])

    track = min(
        (_settled(start, clashes) for start in (by_stops, _worst_clashes_first(by_stops, clashes))),
        key=total_clash,
    )
    return [
        replace(
            train,
            track=tuple(
                track[choice[i, k]] if (i, k) in choice else _SLOW for k in range(len(train.track))
            ),
        )
        for i, train in enumerate(trains)
    ]


def _worst_clashes_first(
    usual: dict[Choice, int], clashes: dict[Choice, Counter[Choice]]
) -> dict[Choice, int]:
    """Return a second starting point, which assigns tracks to the worst clashes first."""
    track: dict[Choice, int] = {}
    pairs = sorted((-short, a, b) for a in clashes for b, short in clashes[a].items() if short)
    for each in (each for _, *pair in pairs for each in pair):
        if each not in track:
            track[each] = _freer_track(each, usual[each], track, clashes)
    return usual | track


def _settled(start: dict[Choice, int], clashes: dict[Choice, Counter[Choice]]) -> dict[Choice, int]:
    """Move trains to the track with fewer clashes until none moves any more."""
    track, moved = dict(start), True
    while moved:
        moved = False
        for each in clashes:
            freer = _freer_track(each, track[each], track, clashes)
            moved, track[each] = moved or freer != track[each], freer
    return track


def _freer_track(
    choice: Choice, usual: int, track: dict[Choice, int], clashes: dict[Choice, Counter[Choice]]
) -> int:
    """Return the track on which a train clashes less, or `usual` if there is no difference."""

    def cost(own: int) -> int:
        return sum(short for other, short in clashes[choice].items() if track.get(other) == own)

    return min((usual, _SLOW + _FAST - usual), key=cost)
