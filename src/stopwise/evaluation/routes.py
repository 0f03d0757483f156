"""Groups a run's trains by route and direction, and shares its gains among the sections."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import accumulate, combinations, pairwise
from statistics import median
from typing import NamedTuple

from stopwise.model.problem import Train
from stopwise.model.run_record import RunRecord
from stopwise.model.timetable import Timetable
from stopwise.schema.analysis import PAIR_PASSENGERS
from stopwise.schema.curated import TRAINS


class RouteDirection(NamedTuple):
    """Trains that go the same way, with the stations of all their routes in that order."""

    name: str | None  # the route's in the feed
    stations: list[int]
    trains: list[Train]


def section_minutes(trains: Iterable[Train], timetable: Timetable) -> dict[tuple[int, int], float]:
    """Return the median running time of each section that these trains use, in both directions."""
    taken = defaultdict(list)
    for train in trains:
        calls = pairwise(timetable.calls[train.id])
        for (m, n), (here, there) in zip(pairwise(train.route), calls, strict=True):
            taken[min(m, n), max(m, n)].append((there.arrival or 0) - (here.departure or 0))
    usual = {section: max(1.0, median(minutes)) for section, minutes in taken.items()}
    return usual | {(n, m): minutes for (m, n), minutes in usual.items()}


def in_passing_order(
    trains: Sequence[Train], stations: Sequence[int], timetable: Timetable
) -> list[Train]:
    """Sort trains by when each would have left the first station, as a printed timetable does."""
    minutes = section_minutes(trains, timetable)
    lead = accumulate((minutes.get(section, 0) for section in pairwise(stations)), initial=0)
    from_first = dict(zip(stations, lead, strict=True))
    return sorted(
        trains, key=lambda t: (timetable.calls[t.id][0].departure or 0) - from_first[t.origin]
    )


def route_directions(record: RunRecord) -> list[RouteDirection]:
    """Group the planned trains by route and direction. A line is a single group.

    Where the source names no routes, a train joins a longer one that covers its way.
    """
    if not record.is_network:
        stations = list(range(len(record.problem.stations)))
        return [RouteDirection(None, stations, list(record.planned_trains))]
    names = dict(record.curated[TRAINS.name].select("train_id", "route_name").rows())
    by_name: dict[str | None, list[RouteDirection]] = defaultdict(list)
    for train in sorted(record.planned_trains, key=lambda train: -len(train.route)):
        name = names[train.id]
        found = by_name[name]
        same_way = (each for each in found if _can_join(train.route, each))
        if not (route := next(same_way, None)):
            found.append(route := RouteDirection(name, [], []))
        _add_stations(route.stations, train.route)
        route.trains.append(train)
    return [route for name in sorted(by_name, key=str) for route in by_name[name]]


def _can_join(stations: Sequence[int], route: RouteDirection) -> bool:
    place = {m: k for k, m in enumerate(route.stations)}
    shared = [place[m] for m in stations if m in place]
    return len(shared) >= (2 if route.name else len(stations)) and shared == sorted(shared)


def _add_stations(listed: list[int], stations: Sequence[int]) -> None:
    """Merge a train's stations into the list, placing a branch next to the station it joins at."""
    known = set(listed)
    branch: list[int] = []
    for m in stations:
        if m in known:
            at = listed.index(m)
            listed[at:at], branch = branch, []
        else:
            branch.append(m)
    listed += branch


SectionGains = dict[frozenset[int], float]  # by a section's two stations, for both directions


def travel_gains(record: RunRecord) -> SectionGains:
    """Return the travel minutes saved on each section. Dwell counts half to either side."""
    gains: SectionGains = defaultdict(float)
    for train in record.planned_trains:
        both = record.published.calls[train.id], record.timetable.calls[train.id]
        earlier = []
        for was, now in zip(*both, strict=True):
            times = ((was.arrival, now.arrival), (was.departure, now.departure))
            shifts = [old - new for old, new in times if old is not None and new is not None]
            earlier.append(sum(shifts) / len(shifts))
        for section, (start, end) in zip(pairwise(train.route), pairwise(earlier), strict=True):
            gains[frozenset(section)] += end - start
    return gains


def passenger_gains(record: RunRecord) -> SectionGains:
    """Return the passenger minutes saved on each section, spread along routes by running time."""
    problem = record.problem
    position = {station.id: m for m, station in enumerate(problem.stations)}
    minutes = section_minutes(problem.trains, record.published)
    left = {
        (position[origin], position[destination]): before - after
        for origin, destination, _, before, after, _ in record.analysis[PAIR_PASSENGERS.name].rows()
        if before != after
    }
    gains: SectionGains = defaultdict(float)
    for route in sorted({train.route for train in problem.trains}, key=lambda r: (len(r), r)):
        for (k, m), (last, n) in combinations(enumerate(route), 2):
            if gain := left.pop((m, n), 0):
                sections = list(pairwise(route[k : last + 1]))
                per_minute = gain / sum(minutes[section] for section in sections)
                for section in sections:
                    gains[frozenset(section)] += per_minute * minutes[section]
    return gains
