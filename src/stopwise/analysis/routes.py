"""Trains and stations in the order in which a printed timetable lists them."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import accumulate, pairwise
from statistics import median
from typing import NamedTuple

from stopwise.model.problem import Train
from stopwise.model.run_record import RunRecord
from stopwise.model.timetable import Timetable
from stopwise.schema.curated import TRAINS


class RouteDirection(NamedTuple):
    """Trains that go one way, and the stations of all their routes in that order."""

    name: str | None  # the route's in the feed
    stations: list[int]
    trains: list[Train]


def section_minutes(trains: Iterable[Train], timetable: Timetable) -> dict[tuple[int, int], float]:
    """The usual running time of each section that these trains use, under both its directions."""
    taken = defaultdict(list)
    for train in trains:
        calls = pairwise(timetable.calls[train.id])
        for (m, n), (here, there) in zip(pairwise(train.stations), calls, strict=True):
            taken[min(m, n), max(m, n)].append((there.arrival or 0) - (here.departure or 0))
    usual = {section: max(1.0, median(minutes)) for section, minutes in taken.items()}
    return usual | {(n, m): minutes for (m, n), minutes in usual.items()}


def in_passing_order(
    trains: Sequence[Train], stations: Sequence[int], timetable: Timetable
) -> list[Train]:
    """By the time a train would have left the first station, so that rows read in time order."""
    minutes = section_minutes(trains, timetable)
    lead = accumulate((minutes.get(section, 0) for section in pairwise(stations)), initial=0)
    from_first = dict(zip(stations, lead, strict=True))
    return sorted(
        trains, key=lambda t: (timetable.calls[t.id][0].departure or 0) - from_first[t.origin]
    )


def route_directions(record: RunRecord) -> list[RouteDirection]:
    """A line is one. Without the feed's routes, a train joins a longer one that covers its way."""
    if not record.is_network:
        stations = list(range(len(record.problem.stations)))
        return [RouteDirection(None, stations, list(record.planned_trains))]
    names = dict(record.curated[TRAINS.name].select("train_id", "route_name").rows())
    by_name: dict[str | None, list[RouteDirection]] = defaultdict(list)
    for train in sorted(record.planned_trains, key=lambda train: -len(train.stations)):
        name = names[train.id]
        found = by_name[name]
        same_way = (each for each in found if _can_join(train.stations, each))
        if not (route := next(same_way, None)):
            found.append(route := RouteDirection(name, [], []))
        _add_stations(route.stations, train.stations)
        route.trains.append(train)
    return [route for name in sorted(by_name, key=str) for route in by_name[name]]


def _can_join(stations: Sequence[int], route: RouteDirection) -> bool:
    place = {m: k for k, m in enumerate(route.stations)}
    shared = [place[m] for m in stations if m in place]
    return len(shared) >= (2 if route.name else len(stations)) and shared == sorted(shared)


def _add_stations(listed: list[int], stations: Sequence[int]) -> None:
    """A branch stands next to the station where it joins, or after the rest if it ends apart."""
    known = set(listed)
    branch: list[int] = []
    for m in stations:
        if m in known:
            at = listed.index(m)
            listed[at:at], branch = branch, []
        else:
            branch.append(m)
    listed += branch
