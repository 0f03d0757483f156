"""Random numbers from the state's own seed, so that a run does not depend on its thread."""

import numpy as np

from stopwise.optimiser.search.compiled import inlined
from stopwise.optimiser.search.state import State

# Knuth's linear congruential generator, of which only the upper half is used.
_MULTIPLIER, _INCREMENT = np.uint64(6364136223846793005), np.uint64(1442695040888963407)


@inlined
def _draw(s: State) -> int:
    s.now.seed = s.now.seed * _MULTIPLIER + _INCREMENT
    return np.int64(s.now.seed >> 32)  # type: ignore[return-value]


@inlined
def uniform(s: State) -> float:
    """Between 0 and 1, never either."""
    return (_draw(s) + 0.5) / 2.0**32


@inlined
def between(s: State, least: int, most: int) -> int:
    return least + (_draw(s) * (most - least + 1) >> 32)


@inlined
def happens(s: State, chance: float) -> bool:
    return uniform(s) < chance
