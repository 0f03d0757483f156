"""Infers a line's stations, in order, from the trains that run on it.

The line starts as its two ends and grows by one station at a time: the one that most trains call
at, among those whose place the trains' calls settle. A station whose place they leave open is
either placed by its running times, on a parallel line, or on a branch that the user must choose.
"""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from shlex import quote

from stopwise.adding.journeys import Journey
from stopwise.adding.spine import find_spine
from stopwise.adding.timing import is_detour, place_by_time
from stopwise.model.errors import InputError
from stopwise.model.values import MAX_STATIONS

# A route with at most this share of the other one's trains is a parallel line, not a branch.
_MINOR_SHARE = 1 / 3


@dataclass
class _Candidate:
    """A station at which some train calls between two of the line's."""

    votes: Counter[int] = field(default_factory=Counter)  # for the section that it may lie in
    route: tuple[str, ...] = ()  # the longest run of calls off the line that it is part of

    def sections(self) -> range:
        most = max(self.votes.values())
        best = [section for section, votes in self.votes.items() if votes == most]
        return range(min(best), max(best) + 1)


def infer_order(journeys: Sequence[Journey], start: str, end: str) -> list[str]:
    spine = find_spine(journeys, start, end)
    line, parallel = _grow(journeys, spine)
    # A train of a parallel line may add a station of that line where it rejoins this one.
    faithful = [journey for journey in journeys if parallel.isdisjoint(journey.stations)]
    called = {station for journey in faithful for station in journey.stations}
    return [station for station in line if station in called or station in spine]


def _grow(journeys: Sequence[Journey], spine: list[str]) -> tuple[list[str], set[str]]:
    """The line, and the stations of parallel ones."""
    line, parallel = list(spine), set[str]()
    through = Counter(
        station
        for journey in journeys
        if any(a in journey.stations and b in journey.stations for a, b in pairwise(spine))
        for station in journey.stations
    )
    while True:
        along = _along(journeys, line)
        calling = Counter(station for journey in along for station in journey.stations)
        candidates = _candidates(along, line, parallel)
        ranked = sorted(candidates, key=lambda name: (-through[name], -calling[name], name))
        if not ranked:
            return line, parallel
        if len(line) >= MAX_STATIONS:
            raise InputError(f"The line has over {MAX_STATIONS} stations. Add it in parts.")
        if name := next((name for name in ranked if len(candidates[name].sections()) == 1), None):
            if is_detour(along, line, name):
                parallel.add(name)
            else:
                line.insert(candidates[name].sections()[0] + 1, name)
            continue
        for name in ranked:
            sections, route = candidates[name].sections(), candidates[name].route
            rivals = line[sections[0] + 1 : sections[-1] + 1]
            whole_routes = len(route) > 1 and len(rivals) > 1
            place = None if whole_routes else place_by_time(along, line, name, sections)
            if place is not None:
                line.insert(place, name)
                break
            count = through if any(through[station] for station in rivals) else calling
            if max(count[s] for s in route) > _MINOR_SHARE * max(count[s] for s in rivals):
                raise InputError(_branches(line, sections, route))
            parallel.add(name)


def _along(journeys: Sequence[Journey], line: list[str]) -> list[Journey]:
    """The journeys that keep to the line's order, those the other way turned round."""
    position, along = {station: m for m, station in enumerate(line)}, []
    for journey in journeys:
        met = [position[station] for station in journey.stations if station in position]
        if len(met) > 1 and met == sorted(met):
            along.append(journey)
        elif len(met) > 1 and met == sorted(met, reverse=True):
            along.append(journey.reversed())
    return along


def _candidates(along: list[Journey], line: list[str], parallel: set[str]) -> dict[str, _Candidate]:
    position = {station: m for m, station in enumerate(line)}
    found: dict[str, _Candidate] = defaultdict(_Candidate)
    patterns = Counter(journey.stations for journey in along)
    for stations, trains in patterns.items():
        met = [n for n, station in enumerate(stations) if station in position]
        for here, there in pairwise(met):
            between = stations[here + 1 : there]
            sections = range(position[stations[here]], position[stations[there]])
            for station in set(between) - parallel:
                found[station].votes.update(dict.fromkeys(sections, trains))
                found[station].route = max(found[station].route, between, key=len)
    # Calls before or after a train's stretch of the line count too, and may put a station outside.
    for stations, trains in patterns.items():
        met = [n for n, station in enumerate(stations) if station in position]
        before = stations[: met[0]], range(-1, position[stations[met[0]]])
        after = stations[met[-1] :], range(position[stations[met[-1]]], len(line))
        for outer, sections in (before, after):
            for station in found.keys() & set(outer):
                found[station].votes.update(dict.fromkeys(sections, trains))
    inside = range(len(line) - 1)
    return {
        station: candidate
        for station, candidate in found.items()
        if candidate.sections()[0] in inside and candidate.sections()[-1] in inside
    }


def _branches(line: list[str], sections: range, route: Sequence[str]) -> str:
    before, after = sections[0] + 1, sections[-1] + 1
    other = [*line[:before], *route, *line[after:]]
    return (
        f"The line branches between {line[before - 1]} and {line[after]}: some trains call at "
        f"{', '.join(line[before:after])} and others at {', '.join(route)}. Name the stations in "
        f"order, such as\n  --stations {quote(','.join(line))}\nor\n"
        f"  --stations {quote(','.join(other))}"
    )
