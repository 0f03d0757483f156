"""What running times say about a station's place, where the order of calls does not say it."""

from collections import Counter
from collections.abc import Sequence
from functools import cache
from itertools import pairwise
from math import inf
from statistics import median

import numpy as np

from stopwise.adding.itineraries import Itinerary

_APART_MIN = 1.5  # stations nearer than this may be one, under two names
_MISFIT_MIN = 5
_SLOWER = 1.5
_DETOUR_MIN, _STOP_MIN = 10, 6  # beyond the line's own time, and what each stop may cost


def is_detour(along: Sequence[Itinerary], line: list[str], station: str) -> bool:
    """Whether the few trains that call there lose much more time than their stops explain."""
    reached = [dict(zip(*itinerary, strict=True)) for itinerary in along]
    calling = [minutes for minutes in reached if station in minutes]
    others = [minutes for minutes in reached if station not in minutes]

    @cache
    def usual(start: str, end: str) -> float:
        return median([o[end] - o[start] for o in others if start in o and end in o] or [inf])

    def is_late(minutes: dict[str, int]) -> bool | None:
        """None for a train that leaves the line there for good, as onto a branch."""
        names = list(minutes)
        at = names.index(station)
        start = next((name for name in names[at::-1] if name in line), None)
        end = next((name for name in names[at:] if name in line), None)
        if start is None or end is None:
            return None
        way = [minutes[name] for name in names[names.index(start) : names.index(end) + 1]]
        late = way[-1] - way[0] - usual(start, end) > _DETOUR_MIN + (len(way) - 2) * _STOP_MIN
        # No part of a way takes much longer than the whole.
        return (
            late or max(b - a for a, b in pairwise(way)) > _SLOWER * usual(start, end) + _APART_MIN
        )

    verdicts = Counter(map(is_late, calling))
    return len(calling) < len(others) and verdicts[True] > verdicts[False]


def is_on_the_way(along: Sequence[Itinerary], start: str, station: str, end: str) -> bool:
    """Whether going by the station takes no longer than going straight, with one more stop."""
    straight = _minutes(along, start, end)
    by_it = _minutes(along, start, station) + _minutes(along, station, end)
    return -_MISFIT_MIN <= by_it - straight <= min(_STOP_MIN, straight / 2)


def is_same_place(along: Sequence[Itinerary], one: str, other: str) -> bool:
    """Whether trains take as long to each from the stations before, and on to those after."""
    beside = {name for each in along if other in each.stations for name in each.stations}
    apart = [abs(_minutes(along, name, one) - _minutes(along, name, other)) for name in beside]
    known = [minutes for minutes in apart if minutes < inf]
    return bool(known) and median(known) < _APART_MIN


def _minutes(along: Sequence[Itinerary], start: str, end: str) -> float:
    """The usual running time; infinite if no train calls at both."""
    reached = (dict(zip(*itinerary, strict=True)) for itinerary in along)
    return median([o[end] - o[start] for o in reached if start in o and end in o] or [inf])


def place_by_time(
    along: Sequence[Itinerary], line: list[str], station: str, sections: range, is_minor: bool
) -> int | None:
    """The station's index in the line, or None if it may as well lie on another route.

    If every train calls either there or at its rivals, that is how a branch looks too, unless
    only a minor share of them calls there.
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
