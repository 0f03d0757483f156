"""The track, as written or inferred, and the published trains placed on it."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from stopwise.derive import track_evidence as evidence
from stopwise.derive.families import Family
from stopwise.derive.occupation import Headways
from stopwise.derive.parallel import with_tracks
from stopwise.derive.passing import PassingTimes, interpolated
from stopwise.derive.published_train import Obstacle, PublishedTrain
from stopwise.derive.running import RunningTimes
from stopwise.settings.layout import Layout, Undirected
from stopwise.settings.line import LineSettings
from stopwise.settings.names import fold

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
    settings: LineSettings,
) -> tuple[Railway, list[PublishedTrain]]:
    """The sections' tracks, and the trains with their own tracks and their passing times."""
    given = settings.track
    trains = [interpolated(train, running) for train in trains]
    single, parallel = (
        _sections(each, layout, settings) for each in (given.single, given.parallel)
    )
    if given.infer and given.single is None:
        single = evidence.single_track(trains, layout)

    def estimated(headways: Headways) -> list[PublishedTrain]:
        return PassingTimes(running, headways, single, given.margin).estimate(trains, families)

    rules = settings.rules
    wanted = rules.departure_headway, rules.arrival_headway
    usual = Headways(*(_HEADWAY if each is None else each for each in wanted))
    placed = None
    if given.infer and given.parallel is None:
        parallel = evidence.parallel_tracks(placed := estimated(usual))
        parallel, single = (
            (parallel, single - parallel) if given.single is None else (parallel - single, single)
        )
    elif given.single is None:
        single -= parallel
    if parallel:
        trains, placed = with_tracks(trains, families, parallel, usual), None
    found = _headways([train for train in trains if not train.obstacle], _SLIPS * given.infer)
    headways = Headways(
        *(seen if own is None else own for own, seen in zip(wanted, found, strict=True))
    )
    railway = Railway(
        layout=layout, headways=headways, single=frozenset(single), parallel=frozenset(parallel)
    )
    return railway, placed if placed and headways == usual else estimated(headways)


def with_stations(
    railway: Railway, trains: Sequence[PublishedTrain], settings: LineSettings
) -> tuple[Railway, list[str]]:
    """Add where trains may overtake and how many may stand, for the trains of the problem."""
    given, position = settings.track, settings.positions()
    overtaking, standing, warnings = None, None, []
    if given.overtaking is not None:
        overtaking = frozenset(position[fold(name)] for name in given.overtaking)
    elif given.infer:
        alike = [train for train in trains if train.obstacle != Obstacle.OPPOSITE]
        overtaking = frozenset(evidence.overtaking_stations(alike))
    if given.standing is not None or given.infer:
        written = {position[fold(name)]: most for name, most in (given.standing or {}).items()}
        seen = evidence.most_standing(trains)
        standing = {
            m: max(written.get(m, 1), seen.get(m, 0)) for m in range(len(settings.stations))
        }
        more = [
            f"{settings.stations[m]} ({most})"
            for m, most in standing.items()
            if most > written.get(m, 1)
        ]
        if more and given.standing is not None:
            warnings.append(
                f"More published trains stand at once than `track.standing` says, so it is raised "
                f"at {', '.join(more)}. To enforce a limit, write `tracks` under [station.NAME]."
            )
    return replace(railway, overtaking=overtaking, standing=standing), warnings


def _sections(
    stretches: Iterable[Sequence[str]] | None, layout: Layout, settings: LineSettings
) -> set[Undirected]:
    position = settings.positions()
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
