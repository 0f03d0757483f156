"""The result of deriving a line, and the curated tables that describe its railway and trains."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from itertools import pairwise
from typing import Any

import polars as pl

from stopwise.derive.infrastructure.classes import planned_sections
from stopwise.derive.infrastructure.railway import Railway
from stopwise.derive.infrastructure.running import FitQuality
from stopwise.derive.rules.links import minutes_between
from stopwise.derive.rules.trains import TimingLimits
from stopwise.derive.traffic import Traffic
from stopwise.derive.trains.ledger import LeftOut
from stopwise.model.problem import Problem
from stopwise.model.timetable import Timetable
from stopwise.readers.raw import RawSnapshot
from stopwise.schema import curated as tables
from stopwise.schema.columns import frame_of
from stopwise.settings.tables import StationSettings

Rows = Iterator[tuple[Any, ...]]


@dataclass(frozen=True, kw_only=True)
class Curated:
    """Everything that is derived from one snapshot under one line's settings."""

    frames: Mapping[str, pl.DataFrame]  # by table name, as in schema.curated
    problem: Problem
    published: Timetable  # each train's whole route, with passing times estimated
    warnings: tuple[str, ...]
    service_day: date | None  # None where the source names no dates
    time_zone: str | None
    pinned: frozenset[str]  # trains whose times the planner set
    obstacles: frozenset[str]  # trains of the problem that are not planned
    left_out: tuple[LeftOut, ...]
    fit: FitQuality  # of the running times to the published legs
    limits: TimingLimits
    railway: Railway

    @property
    def planned_count(self) -> int:
        """The number of trains that the optimiser may change."""
        return len(self.problem.trains) - len(self.obstacles)

    @property
    def fixed_count(self) -> int:
        """The number of obstacle trains, each counted once however many stretches it shares."""
        return self.frames[tables.FIXED_TRAINS.name]["train_no"].n_unique()

    @property
    def rejected_share(self) -> float:
        """The trains rejected as faulty, as a share of those and the planned trains together."""
        faulty = sum(train.faulty for train in self.left_out)
        return faulty / (faulty + self.planned_count)


def describing_tables(
    raw: RawSnapshot,
    position: Mapping[str, int],
    traffic: Traffic,
    problem: Problem,
    stations: Sequence[StationSettings],
) -> dict[str, pl.DataFrame]:
    """Return the tables that describe the stations, the track and the ties between trains.

    `position` gives the index of each station by the source's name for it.
    """
    ids = [station.id for station in problem.stations]
    rows = {
        tables.STATIONS: _stations(raw, position, problem, stations),
        tables.CALL_ROWS: _call_rows(traffic),
        tables.RUNNING_TIMES: _running_times(traffic, problem, ids),
        tables.SECTIONS: _sections(traffic, ids),
        tables.TRAIN_SECTIONS: train_sections(problem),
        tables.FIXED_TRAINS: _fixed_trains(traffic, ids),
        tables.LINKS: _links(traffic, ids),
        tables.FAMILIES: _families(traffic),
    }
    return {table.name: frame_of(table, each) for table, each in rows.items()}


def _stations(
    raw: RawSnapshot,
    position: Mapping[str, int],
    problem: Problem,
    written: Sequence[StationSettings],
) -> Rows:
    places = raw.stations.select("station", "latitude", "longitude").drop_nulls()
    sourced = {position.get(name): (north, east) for name, north, east in places.iter_rows()}
    for m, (station, given) in enumerate(zip(problem.stations, written, strict=True)):
        north, east = sourced.get(m, (None, None))
        north = north if given.latitude is None else given.latitude
        east = east if given.longitude is None else given.longitude
        yield station.id, m + 1, station.name, given.km, north, east


def _call_rows(traffic: Traffic) -> Rows:
    for train in traffic.planned:
        for listing, listed in enumerate((train, *train.repeats), 1):
            for stop in listed.stops:
                n = train.positions.index(stop.position) + 1
                for call in filter(None, (stop.call, stop.call.joined)):
                    yield train.id, n, call.row_id, listing


def _running_times(traffic: Traffic, problem: Problem, ids: list[str]) -> Rows:
    running = traffic.running
    for name, run in running.planned.run.items():
        slack = problem.classes[name].max_slack
        for k, (m, n) in enumerate(planned_sections(traffic.railway.layout)):
            times = run[m, n], running.fitted.run[name][m, n], slack[k] if slack else 0
            yield name, k + 1, ids[m], ids[n], *times


def _sections(traffic: Traffic, ids: list[str]) -> Rows:
    railway = traffic.railway
    trains = Counter(frozenset(s) for train in traffic.planned for s in train.sections)
    for number, corridor in enumerate(railway.layout.corridors, 1):
        for k, (m, n) in enumerate(pairwise(corridor), 1):
            section = frozenset((m, n))
            is_single = section in railway.single
            tracks = 4 if section in railway.parallel else 2
            if is_single:
                tracks -= 1
            yield number, k, ids[m], ids[n], is_single, tracks, trains[section]


def train_sections(problem: Problem) -> Rows:
    """Yield the rows of curated.train_sections."""
    ids = [station.id for station in problem.stations]
    for train in problem.trains:
        values = train.track, train.run, train.max_slack
        for k, ((m, n), *own) in enumerate(zip(pairwise(train.route), *values, strict=True), 1):
            yield train.id, k, ids[m], ids[n], *own


def _fixed_trains(traffic: Traffic, ids: list[str]) -> Rows:
    numbers: dict[object, int] = {}
    for train in traffic.obstacles:
        whole = numbers.setdefault((train.listing, train.obstacle), len(numbers) + 1)
        ends = ids[train.origin], ids[train.destination], train.departure, train.arrival
        first = train.stops[0].call
        yield train.id, whole, first.number, str(train.obstacle), *ends, first.row_id


def _links(traffic: Traffic, ids: list[str]) -> Rows:
    for n, (kind, source, arrival, departure, *limits) in enumerate(traffic.ties.links, 1):
        ends = (each for t, stop in (arrival, departure) for each in (t.id, ids[stop.position]))
        yield n, kind, source, *ends, minutes_between(arrival, departure), *limits


def _families(traffic: Traffic) -> Rows:
    leaves = {train.id: (train.origin, train.departure) for train in traffic.planned}
    for n, family in enumerate(traffic.families, 1):
        starts = pairwise(sorted({leaves[train] for train in family}))
        interval = min(later - time for (here, time), (there, later) in starts if here == there)
        yield from ((train, n, interval) for train in family)
