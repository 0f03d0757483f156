"""What running times say about a station's place, where the order of calls does not say it."""

from collections.abc import Sequence
from functools import cache
from itertools import pairwise
from math import inf
from statistics import median

import numpy as np

from stopwise.adding.journeys import Journey

_APART_MIN = 1.5  # stations nearer than this may be one, under two names
_MISFIT_MIN = 5
_DETOUR_MIN, _STOP_MIN = 10, 6  # beyond the line's own time, and what each stop may cost


def is_detour(along: Sequence[Journey], line: list[str], station: str) -> bool:
    """Whether the few trains that call there lose much more time than their stops explain."""
    reached = [dict(zip(*journey, strict=True)) for journey in along]
    calling = [minutes for minutes in reached if station in minutes]
    others = [minutes for minutes in reached if station not in minutes]

    @cache
    def usual(start: str, end: str) -> float:
        return median([o[end] - o[start] for o in others if start in o and end in o] or [inf])

    def is_late(minutes: dict[str, int]) -> bool:
        names = list(minutes)
        at = names.index(station)
        start = next((name for name in names[at::-1] if name in line), None)
        end = next((name for name in names[at:] if name in line), None)
        if start is None or end is None:
            return False
        stops = names.index(end) - names.index(start) - 1
        return minutes[end] - minutes[start] > usual(start, end) + _DETOUR_MIN + stops * _STOP_MIN

    return len(calling) < len(others) and 2 * sum(map(is_late, calling)) > len(calling)


def place_by_time(
    along: Sequence[Journey], line: list[str], station: str, sections: range
) -> int | None:
    """The station's index in the line, or None if it may as well lie on another route.

    If every train calls either there or at its rivals, that is how a branch looks too.
    """
    index = {name: m for m, name in enumerate([*line, station])}
    new, first, last = len(line), sections[0], sections[-1] + 1
    legs = [
        (here, there, arrives - leaves)
        for journey in along
        for (here, leaves), (there, arrives) in pairwise(
            (index[name], minutes) for name, minutes in zip(*journey, strict=True) if name in index
        )
    ]
    if not any(here <= first and last <= there < new for here, there, _ in legs):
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
