"""The compiled entry point: a batch of moves at one temperature."""

from collections.abc import Callable
from math import inf

from numba import njit

from stopwise.optimiser.search.compiled import SOURCE_DIGEST, borrow, compiled, inlined
from stopwise.optimiser.search.lifting import lift
from stopwise.optimiser.search.penalties import REVIEW_MOVES, review_weights
from stopwise.optimiser.search.state import State
from stopwise.optimiser.search.step import TOLERANCE, put_back, step


@inlined
def _save_if_best(s: State) -> None:
    """Fewest broken rules first, so that a failed search can say what it could not mend."""
    now = s.now
    if now.broken < now.best_broken or (
        now.broken == now.best_broken and now.objective < now.best_objective - TOLERANCE
    ):
        now.best_broken, now.best_objective = now.broken, now.objective
        for i in range(len(s.trains)):
            train = s.trains[i]
            if train.unsaved:
                train.unsaved = False
                for m in range(train.origin, train.destination + 1):
                    s.best[i, m] = s.calls[i, m]


@compiled
def _lay_out(s: State) -> None:
    """Put the trains on the empty line, those with fewest chances to wait first."""
    for n in range(len(s.trains)):
        lift(s, s.first_order[n])
        put_back(s, inf)
    review_weights(s, 1.0, 1.0)
    _save_if_best(s)


@compiled
def _run(s: State, moves: int, temperature: float) -> None:
    now = s.now
    if moves and now.moves == 0:
        _lay_out(s)
    for _ in range(moves):
        step(s, temperature)
        _save_if_best(s)
        now.moves += 1
        if now.moves % int(s.knobs[26]) == 0:
            review_weights(s, s.knobs[27], s.knobs[28])


def _entry_point(digest: str) -> Callable[[State, int, float], str]:
    # The digest is part of the cache's key because the closure holds it.
    @njit(cache=True, nogil=True, _nrt=False)
    def anneal(state: State, moves: int, temperature: float) -> int:
        _run(borrow(state), moves, temperature)
        return digest

    return anneal


anneal = _entry_point(int(SOURCE_DIGEST[:15], 16))
