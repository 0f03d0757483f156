"""Joins the published trains with their running times, their track and the ties between them."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property

from stopwise.derive.infrastructure.families import Family, find_families, join_families
from stopwise.derive.infrastructure.railway import Railway, place_on_track, with_stations
from stopwise.derive.infrastructure.running import RunningTimes
from stopwise.derive.infrastructure.shown import Shown
from stopwise.derive.rules.links import PublishedLink, Ties, TrainStop, find_ties
from stopwise.derive.rules.transfers import StatedTies
from stopwise.derive.trains.duplicates import coupled_trains, with_lasting_ids, with_own_ids
from stopwise.derive.trains.ledger import counted, some
from stopwise.derive.trains.listings import Listing
from stopwise.derive.trains.published import Obstacle, PublishedTrain
from stopwise.model.errors import InputError
from stopwise.model.values import MAX_TRAINS
from stopwise.settings.layout import Layout, Undirected
from stopwise.settings.line import LineSettings


@dataclass(frozen=True, kw_only=True)
class Traffic:
    """The published trains and the railway that they run on, before any rule is derived."""

    station_ids: Sequence[str]
    planned: Sequence[PublishedTrain]
    obstacles: Sequence[PublishedTrain]
    running: RunningTimes
    shown: Shown
    railway: Railway
    families: Sequence[Family]
    intervals: Sequence[Family]  # trains that keep a regular interval although their stops differ
    ties: Ties
    coupled: Collection[str]  # planned trains that share their times with another
    warnings: Sequence[str]

    @property
    def trains(self) -> list[PublishedTrain]:
        """The planned trains, followed by the obstacles."""
        return [*self.planned, *self.obstacles]

    @cached_property
    def usual_dwell(self) -> dict[int, int]:
        """The planned trains' usual dwell in minutes, by each station where any stops on its way.

        It is the lower quartile, or the mean if that is less, so that a new timetable is never
        made to stand longer in total than the published one.
        """
        dwells = defaultdict(list)
        for train in self.planned:
            for stop in train.stops[1:-1]:
                dwells[stop.position].append(stop.departure - stop.arrival)
        return {
            m: min(sorted(minutes)[len(minutes) // 4], round(sum(minutes) / len(minutes)))
            for m, minutes in dwells.items()
        }


def derive_traffic(
    planned: list[PublishedTrain],
    obstacles: list[PublishedTrain],
    running: RunningTimes,
    shown: Shown,
    layout: Layout,
    listings: Sequence[Listing],
    stated: StatedTies,
    settings: LineSettings,
) -> Traffic:
    """Place the trains on the track, and find their families, links and coupled portions.

    Obstacles that the settings give no reason to keep are dropped here.
    """
    track, ids = settings.track, {train.id for train in planned}
    sees_opposite = track.infer or track.single or settings.links == "keep" or settings.connection
    if not sees_opposite:
        obstacles = [train for train in obstacles if train.obstacle != Obstacle.OPPOSITE]
    if settings.other_trains != "fixed":
        obstacles = [train for train in obstacles if train.obstacle == Obstacle.OPPOSITE]
    if settings.format > 2:
        obstacles = with_lasting_ids(obstacles, {n for train in planned for n in train.numbers})
    obstacles = with_own_ids(obstacles, ids)
    families = find_families(planned, running.class_of) if settings.families == "keep" else []
    position = settings.positions()
    railway, trains = place_on_track(
        [*planned, *obstacles], families, running, layout, position, track, settings.rules
    )
    planned, intervals = trains[: len(planned)], list[Family]()
    if settings.format >= 3:
        families, intervals = join_families(planned, families)
    ties, warnings = find_ties(trains, listings, stated, layout, settings)
    obstacles, links = _trim_opposite_trains(
        trains[len(planned) :], planned, ties.links, railway.single
    )
    trains = [*planned, *obstacles]
    if len(trains) > MAX_TRAINS:
        raise InputError(
            f"The line has {len(trains):,} trains, fixed ones included, and at most {MAX_TRAINS:,} "
            "can be planned. Add it in parts, or name some in `leave_out` in line.toml."
        )
    railway, notes = with_stations(railway, trains, settings.stations, position, track)
    coupled = coupled_trains(trains, in_part=not layout.is_line) & ids
    if coupled:
        notes.append(
            f"{counted(len(coupled), 'train')} share their times and track with another, as "
            f"coupled portions do, and keep their published paths: {some(sorted(coupled))}."
        )
    if names := sorted(name for interval in intervals for name in interval):
        notes.append(
            f"{counted(len(names), 'train')} keep a regular interval although one stop differs, so "
            f"they keep their stops and move as one: {some(names)}. To let them change singly, "
            'set families = "free".'
        )
    if settings.opposite and any(
        frozenset(s) in railway.single for t in planned for s in t.sections
    ):
        notes.append(
            f"The line has single track, and keeps clear of the trains of {settings.opposite} only "
            "as they are published. To change both directions at once, use add-line --network."
        )
    tables = zip(settings.stations, settings.station_settings(), strict=True)
    return Traffic(
        station_ids=[table.id or name for name, table in tables],
        planned=planned,
        obstacles=obstacles,
        running=running,
        shown=shown,
        railway=railway,
        families=families,
        intervals=intervals,
        ties=ties._replace(links=links),
        coupled=coupled,
        warnings=warnings + notes,
    )


def _trim_opposite_trains(
    obstacles: Sequence[PublishedTrain],
    planned: Sequence[PublishedTrain],
    links: Sequence[PublishedLink],
    single: Collection[Undirected],
) -> tuple[list[PublishedTrain], list[PublishedLink]]:
    """Cut the trains of the other direction down to their legs on single track or at a link.

    Returns the obstacles, and the links with each end moved to the part that now makes the call.
    """
    arrives = {(link.arrival.train, link.arrival.stop.position) for link in links}
    leaves = {(link.departure.train, link.departure.stop.position) for link in links}
    taken = {train.id for train in (*planned, *obstacles)}
    parts: dict[PublishedTrain, list[PublishedTrain]] = {train: [train] for train in obstacles}
    for train in (each for each in obstacles if each.obstacle == Obstacle.OPPOSITE):
        needed = [
            any(frozenset(section) in single for section in leg.sections)
            or (train, leg.route[0]) in leaves
            or (train, leg.route[-1]) in arrives
            for leg in train.legs
        ]
        taken.remove(train.id)
        parts[train] = with_own_ids(list(train.parts(needed)), taken)
        taken.update(part.id for part in parts[train])

    def moved(call: TrainStop) -> TrainStop:
        cut = parts.get(call.train, [call.train])
        return call._replace(train=next(t for t in cut if call.stop.position in t.positions))

    return [part for cut in parts.values() for part in cut], [
        link._replace(arrival=moved(link.arrival), departure=moved(link.departure))
        for link in links
    ]
