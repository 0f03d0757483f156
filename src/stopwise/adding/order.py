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

from stopwise.adding.itineraries import Itinerary
from stopwise.adding.skeleton import changing_stations
from stopwise.adding.timing import is_detour, is_on_the_way, is_same_place, place_by_time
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


def infer_order(itineraries: Sequence[Itinerary], start: str, end: str) -> list[str]:
    skeleton = changing_stations(itineraries, start, end)
    line, parallel = _grow(itineraries, skeleton)
    # A train of a parallel line may add a station of that line where it rejoins this one.
    faithful = [itinerary for itinerary in itineraries if parallel.isdisjoint(itinerary.stations)]
    called = {station for itinerary in faithful for station in itinerary.stations}
    return [station for station in line if station in called or station in skeleton]


def _grow(itineraries: Sequence[Itinerary], skeleton: list[str]) -> tuple[list[str], set[str]]:
    """The line, and the stations of parallel ones."""
    line, parallel = list(skeleton), set[str]()
    through = Counter(
        station
        for itinerary in itineraries
        if any(a in itinerary.stations and b in itinerary.stations for a, b in pairwise(skeleton))
        for station in itinerary.stations
    )
    while True:
        along = _along(itineraries, line)
        calling = Counter(station for itinerary in along for station in itinerary.stations)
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
        branching = None
        for name in ranked:
            sections, route = candidates[name].sections(), candidates[name].route
            rivals = line[sections[0] + 1 : sections[-1] + 1]
            count = through if any(through[station] for station in rivals) else calling
            is_minor = max(count[s] for s in route) <= _MINOR_SHARE * max(count[s] for s in rivals)
            whole_routes = len(route) > 1 and len(rivals) > 1
            place = None if whole_routes else place_by_time(along, line, name, sections, is_minor)
            if place is not None:
                line.insert(place, name)
                break
            if is_minor:
                parallel.add(name)
            else:
                branching = branching or _branches(along, line, sections, route)
        else:  # Only now, so that the lists that it prints are whole.
            if branching:
                raise InputError(branching)


def _along(itineraries: Sequence[Itinerary], line: list[str]) -> list[Itinerary]:
    """The itineraries that keep to the line's order, those the other way turned round."""
    position, along = {station: m for m, station in enumerate(line)}, []
    for itinerary in itineraries:
        met = [position[station] for station in itinerary.stations if station in position]
        if len(met) > 1 and met == sorted(met):
            along.append(itinerary)
        elif len(met) > 1 and met == sorted(met, reverse=True):
            along.append(itinerary.reversed())
    return along


def _candidates(
    along: list[Itinerary], line: list[str], parallel: set[str]
) -> dict[str, _Candidate]:
    position = {station: m for m, station in enumerate(line)}
    found: dict[str, _Candidate] = defaultdict(_Candidate)
    patterns = Counter(itinerary.stations for itinerary in along)
    for stations, trains in patterns.items():
        met = [n for n, station in enumerate(stations) if station in position]
        for here, there in pairwise(met):
            between = stations[here + 1 : there]
            sections = range(position[stations[here]], position[stations[there]])
            for station in set(between) - parallel:
                found[station].votes.update(dict.fromkeys(sections, trains))
                found[station].route = max(found[station].route, between, key=len)
    # Calls before or after a train's stretch of the line count too, and may put a station outside.
    for station, (before, after) in _termini(along, position).items():
        if (
            station not in found
            and station not in parallel
            and is_on_the_way(along, before, station, after)
        ):
            found[station] = _Candidate(route=(station,))
    for stations, trains in patterns.items():
        met = [n for n, station in enumerate(stations) if station in position]
        leading = stations[: met[0]], range(-1, position[stations[met[0]]])
        trailing = stations[met[-1] :], range(position[stations[met[-1]]], len(line))
        for outer, sections in (leading, trailing):
            for station in found.keys() & set(outer):
                found[station].votes.update(dict.fromkeys(sections, trains))
    inside = range(len(line) - 1)
    return {
        station: candidate
        for station, candidate in found.items()
        if candidate.sections()[0] in inside and candidate.sections()[-1] in inside
    }


def _termini(along: list[Itinerary], position: dict[str, int]) -> dict[str, tuple[str, str]]:
    """Stations where some trains end after one of the line's, and others start before the next."""
    before = {s[-1]: s[-2] for s, _ in along if s[-1] not in position and s[-2] in position}
    after = {s[0]: s[1] for s, _ in along if s[0] not in position and s[1] in position}
    both = sorted(before.keys() & after.keys())
    return {s: (before[s], after[s]) for s in both if position[before[s]] + 1 == position[after[s]]}


def _branches(
    along: list[Itinerary], line: list[str], sections: range, route: Sequence[str]
) -> str:
    before, after = sections[0] + 1, sections[-1] + 1
    other = [*line[:before], *route, *line[after:]]
    if len(route) == after - before == 1 and is_same_place(along, line[before], route[0]):
        return (
            f"Some trains call at {line[before]} and others at {route[0]}, with the same running "
            "times. If that is one station under two names, give\n  "
            f"--alias {quote(f'{route[0]}={line[before]}')}\nwhich line.toml keeps in `aliases`. "
            f"If the line branches between {line[before - 1]} and {line[after]}, give\n  "
            f"--stations {_listed(line)} --alias {quote(f'{route[0]}=')}\nor\n  "
            f"--stations {_listed(other)} --alias {quote(f'{line[before]}=')}"
        )
    return (
        f"The line branches between {line[before - 1]} and {line[after]}: some trains call at "
        f"{', '.join(line[before:after])} and others at {', '.join(route)}. Name the stations in "
        f"order, such as\n  --stations {_listed(line)}\nor\n"
        f"  --stations {_listed(other)}"
    )


def _listed(stations: Sequence[str]) -> str:
    """As --stations takes them."""
    return quote(",".join(f'"{name}"' if "," in name else name for name in stations))
