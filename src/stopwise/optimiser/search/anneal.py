"""The compiled entry point: a batch of moves at one temperature."""

from collections.abc import Callable
from math import inf

from numba import njit

from stopwise.optimiser.search.compiled import SOURCE_DIGEST, borrow, compiled, inlined
from stopwise.optimiser.search.lifting import lift
from stopwise.optimiser.search.penalties import review_weights, reweigh
from stopwise.optimiser.search.putting_back import put_as_saved, put_back
from stopwise.optimiser.search.state import State
from stopwise.optimiser.search.step import TOLERANCE, step


@compiled
def _run(s: State, moves: int, temperature: float, retime_share: float) -> None:
    if moves and s.now.moves == 0:
        _lay_out(s)
    for _ in range(moves):
        step(s, temperature, retime_share)
        _save_if_best(s)
        s.now.moves += 1
        review_weights(s)


@compiled
def _lay_out(s: State) -> None:
    """Put the trains on the empty line, at the times to start from if there are any."""
    for n in range(len(s.trains)):
        i = s.first_order[n]
        if s.best[i, s.trains[i].origin].stops:
            put_as_saved(s, i)
        else:
            lift(s, i)
            put_back(s, inf)
    reweigh(s, 1.0, 1.0)
    _save_if_best(s)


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


def _entry_point(digest: int) -> Callable[[State, int, float, float], int]:
    # The digest is part of the cache's key because the closure holds it.
    @njit(cache=True, nogil=True, _nrt=False)
    def anneal(state: State, moves: int, temperature: float, retime_share: float) -> int:
        _run(borrow(state), moves, temperature, retime_share)
        return digest

    return anneal


anneal = _entry_point(SOURCE_DIGEST)
