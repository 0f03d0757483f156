"""The curated tables that describe the track, the trains' routes, and what ties trains together."""

from collections import Counter
from itertools import pairwise

import polars as pl

from stopwise.derive.links import minutes_between
from stopwise.derive.tables import Rows
from stopwise.derive.traffic import Traffic
from stopwise.model.problem import Problem
from stopwise.schema import curated_network as tables
from stopwise.schema.frames import frame_of


def network_tables(traffic: Traffic, problem: Problem) -> dict[str, pl.DataFrame]:
    ids = [station.id for station in problem.stations]
    rows = {
        tables.SECTIONS: _sections(traffic, ids),
        tables.TRAIN_SECTIONS: _train_sections(problem, ids),
        tables.FIXED_TRAINS: _fixed_trains(traffic, ids),
        tables.LINKS: _links(traffic, ids),
        tables.FAMILIES: _families(traffic),
    }
    return {table.name: frame_of(table, each) for table, each in rows.items()}


def _sections(traffic: Traffic, ids: list[str]) -> Rows:
    railway = traffic.railway
    trains = Counter(frozenset(s) for train in traffic.planned for s in train.sections)
    for number, corridor in enumerate(railway.layout.corridors, 1):
        for k, (m, n) in enumerate(pairwise(corridor), 1):
            section = frozenset((m, n))
            tracks = 2 * (1 + (section in railway.parallel)) - (section in railway.single)
            yield number, k, ids[m], ids[n], section in railway.single, tracks, trains[section]


def _train_sections(problem: Problem, ids: list[str]) -> Rows:
    for train in problem.trains:
        values = (problem.by_section(train, key) for key in ("track", "run", "max_slack"))
        for k, ((m, n), *own) in enumerate(zip(pairwise(train.stations), *values, strict=True), 1):
            yield train.id, k, ids[m], ids[n], *own


def _fixed_trains(traffic: Traffic, ids: list[str]) -> Rows:
    numbers: dict[object, int] = {}
    for train in traffic.obstacles:
        whole = numbers.setdefault((train.listing, train.obstacle), len(numbers) + 1)
        ends = ids[train.origin], ids[train.destination], train.departure, train.arrival
        first = train.stops[0].call
        yield train.id, whole, first.number, str(train.obstacle), *ends, first.row_id


def _links(traffic: Traffic, ids: list[str]) -> Rows:
    for n, (kind, source, arrival, departure, *limits) in enumerate(traffic.links, 1):
        ends = (each for t, stop in (arrival, departure) for each in (t.id, ids[stop.position]))
        yield n, kind, source, *ends, minutes_between(arrival, departure), *limits


def _families(traffic: Traffic) -> Rows:
    leaves = {train.id: train.departure for train in traffic.planned}
    for n, family in enumerate(traffic.families, 1):
        interval = min(leaves[later] - leaves[earlier] for earlier, later in pairwise(family))
        yield from ((train, n, interval) for train in family)
