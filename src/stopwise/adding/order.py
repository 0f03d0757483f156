"""Infers a line's stations, in order, from the trains that run on it.

The line starts as its two ends and grows by one station at a time: the one that most trains call
at, among those whose place the order of calls settles. A station whose place stays open is placed
by its running times, or lies on a parallel line, or on a branch that the user must choose.
"""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache
from itertools import pairwise
from math import inf
from shlex import quote
from statistics import median

import numpy as np

from stopwise.adding.itineraries import Itinerary
from stopwise.model.errors import InputError
from stopwise.model.values import MAX_STATIONS

_CHANGE_MIN = 30  # what a change of trains counts for, against minutes of running
_MOST_RIDES = 250

_APART_MIN = 1.5  # stations nearer than this may be one, under two names
_MISFIT_MIN = 5  # running times that differ by more than this disagree
_SLOWER = 1.5  # one leg of a way on the line takes at most this multiple of the whole way
_DETOUR_MIN, _STOP_MIN = 10, 6  # a detour loses over 10 min, beyond 6 for each of its stops

# A route with at most this share of the other one's trains is a parallel line, not a branch.
_MINOR_SHARE = 1 / 3


@dataclass
class _Candidate:
    """A station at which some train calls between two of the line's."""

    votes: Counter[int] = field(default_factory=Counter)  # trains, by the section that it may be in
    route: tuple[str, ...] = ()  # the longest run of calls off the line that it is part of

    def sections(self) -> range:
        """Return the range of the line's sections where most trains put the station."""
        most = max(self.votes.values())
        best = [section for section, votes in self.votes.items() if votes == most]
        return range(min(best), max(best) + 1)


def infer_order(itineraries: Sequence[Itinerary], start: str, end: str) -> list[str]:
    """Return the line's stations from `start` to `end`, in running order.

    Raises InputError if no trains lead there, or if the line branches on the way.
    """
    skeleton = _changing_stations(itineraries, start, end)
    line, parallel = _grow(itineraries, skeleton)
    # A train of a parallel line may add a station of that line where it rejoins this one.
    faithful = [itinerary for itinerary in itineraries if parallel.isdisjoint(itinerary.stations)]
    called = {station for itinerary in faithful for station in itinerary.stations}
    return [station for station in line if station in called or station in skeleton]


def _changing_stations(itineraries: Sequence[Itinerary], start: str, end: str) -> list[str]:
    """Return the two ends and, if no train runs through, the changes on the quickest journey."""
    best = {start: (0, start)}  # minutes, and where the last ride began
    for rides in range(_MOST_RIDES):
        before = dict(best)
        for itinerary in itineraries:
            _ride(itinerary, before, best)
        if best == before or (rides == 0 and end in best):
            break
    if end not in best:
        raise InputError(
            f"No train, and no chain of trains, runs from {start} to {end}. Check that --from and "
            "--to are the right way round, and that --date and --trains leave some trains."
        )
    skeleton = [end]
    while skeleton[-1] != start:
        skeleton.append(best[skeleton[-1]][1])
    return skeleton[::-1]


def _ride(
    itinerary: Itinerary, before: dict[str, tuple[int, str]], best: dict[str, tuple[int, str]]
) -> None:
    """Update `best` for the stations that this train reaches sooner from one in `before`."""
    aboard: tuple[int, str] | None = None
    for station, minutes in zip(*itinerary, strict=True):
        if aboard and (station not in best or aboard[0] + minutes < best[station][0]):
            best[station] = aboard[0] + minutes, aboard[1]
        if station in before:
            boarding = before[station][0] + _CHANGE_MIN - minutes, station
            aboard = min(aboard or boarding, boarding)


def _grow(itineraries: Sequence[Itinerary], skeleton: list[str]) -> tuple[list[str], set[str]]:
    """Insert stations into the skeleton, and return the line and the stations of parallel lines."""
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
            if _is_detour(along, line, name):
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
            place = None if whole_routes else _place_by_time(along, line, name, sections, is_minor)
            if place is not None:
                line.insert(place, name)
                break
            if is_minor:
                parallel.add(name)
            else:
                branching = branching or _branch_message(along, line, sections, route)
        else:  # Raise only when nothing else can be placed, so that the message lists it all.
            if branching:
                raise InputError(branching)


def _along(itineraries: Sequence[Itinerary], line: list[str]) -> list[Itinerary]:
    """Return the itineraries that follow the line's order, reversing those that run against it."""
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
    """Return the stations that may lie between the line's ends, and where the trains put them."""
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
            and _is_on_the_way(along, before, station, after)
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
    """Map each terminus that may lie between two neighbouring stations to those two.

    Some trains end there after the first neighbour, and others start there before the second.
    """
    before = {s[-1]: s[-2] for s, _ in along if s[-1] not in position and s[-2] in position}
    after = {s[0]: s[1] for s, _ in along if s[0] not in position and s[1] in position}
    both = sorted(before.keys() & after.keys())
    return {s: (before[s], after[s]) for s in both if position[before[s]] + 1 == position[after[s]]}


def _is_detour(along: Sequence[Itinerary], line: list[str], station: str) -> bool:
    """Return whether the few trains that call at a station lose more time than stops explain."""
    reached = [dict(zip(*itinerary, strict=True)) for itinerary in along]
    calling = [minutes for minutes in reached if station in minutes]
    others = [minutes for minutes in reached if station not in minutes]

    @cache
    def usual(start: str, end: str) -> float:
        return median([o[end] - o[start] for o in others if start in o and end in o] or [inf])

    def is_late(minutes: dict[str, int]) -> bool | None:
        """Return whether this train loses that much, or None if it never rejoins the line."""
        names = list(minutes)
        at = names.index(station)
        start = next((name for name in names[at::-1] if name in line), None)
        end = next((name for name in names[at:] if name in line), None)
        if start is None or end is None:
            return None
        way = [minutes[name] for name in names[names.index(start) : names.index(end) + 1]]
        late = way[-1] - way[0] - usual(start, end) > _DETOUR_MIN + (len(way) - 2) * _STOP_MIN
        return (
            late or max(b - a for a, b in pairwise(way)) > _SLOWER * usual(start, end) + _APART_MIN
        )

    verdicts = Counter(map(is_late, calling))
    return len(calling) < len(others) and verdicts[True] > verdicts[False]


def _is_on_the_way(along: Sequence[Itinerary], start: str, station: str, end: str) -> bool:
    """Return whether going by the station takes no longer than going straight plus one stop."""
    straight = _minutes(along, start, end)
    by_it = _minutes(along, start, station) + _minutes(along, station, end)
    return -_MISFIT_MIN <= by_it - straight <= min(_STOP_MIN, straight / 2)


def _is_same_place(along: Sequence[Itinerary], one: str, other: str) -> bool:
    """Return whether two stations have the same running times to and from the others."""
    beside = {name for each in along if other in each.stations for name in each.stations}
    apart = [abs(_minutes(along, name, one) - _minutes(along, name, other)) for name in beside]
    known = [minutes for minutes in apart if minutes < inf]
    return bool(known) and median(known) < _APART_MIN


def _minutes(along: Sequence[Itinerary], start: str, end: str) -> float:
    """Return the median minutes between two stations, or infinity if no train calls at both."""
    reached = (dict(zip(*itinerary, strict=True)) for itinerary in along)
    return median([o[end] - o[start] for o in reached if start in o and end in o] or [inf])


def _place_by_time(
    along: Sequence[Itinerary], line: list[str], station: str, sections: range, is_minor: bool
) -> int | None:
    """Return the station's index in the line by running times, or None if they leave it open.

    `sections` are those where it may lie. Some train must call at the line on both sides of them
    with no call between, or else the station could be on a branch. That is waived if it `is_minor`,
    with few trains.
    """
    index = {name: m for m, name in enumerate([*line, station])}
    new, first, last = len(line), sections[0], sections[-1] + 1
    legs = [
        (here, there, arrives - leaves)
        for itinerary in along
        for (here, leaves), (there, arrives) in pairwise(
            (index[name], minutes)
            for name, minutes in zip(*itinerary, strict=True)
            if name in index
        )
    ]
    if not is_minor and not any(here <= first and last <= there < new for here, there, _ in legs):
        return None

    # A leg takes the difference of its ends' distances, in minutes, plus a supplement.
    starts, ends, minutes = np.array(legs).T
    terms = np.zeros((len(legs), new + 2))
    terms[np.arange(len(legs)), starts], terms[np.arange(len(legs)), ends] = -1, 1
    terms[:, -1] = 1
    fitted = np.linalg.lstsq(terms, minutes, rcond=None)[0]
    misfit = np.abs(terms @ fitted - minutes)[(starts == new) | (ends == new)]
    ahead = fitted[new] - fitted[first : last + 1]
    if np.median(misfit) > _MISFIT_MIN or np.abs(ahead).min() < _APART_MIN:
        return None
    return first + int((ahead > 0).sum()) if ahead[0] > 0 > ahead[-1] else None


def _branch_message(
    along: list[Itinerary], line: list[str], sections: range, route: Sequence[str]
) -> str:
    """Return the message that asks the user to choose between two branches."""
    before, after = sections[0] + 1, sections[-1] + 1
    other = [*line[:before], *route, *line[after:]]
    if len(route) == after - before == 1 and _is_same_place(along, line[before], route[0]):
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
    """Return station names quoted for the shell, in the form that --stations takes."""
    return quote(",".join(f'"{name}"' if "," in name else name for name in stations))
