"""Orders neighbouring stations that no train calls at together, by their running times."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from stopwise.adding.journeys import Journey

_APART_MIN = 1.5  # stations nearer than this may be one, under two names
_MISFIT_MIN = 5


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
