"""The compiled entry point: put the pending trains on their paths, then make a batch of moves."""

from collections.abc import Callable
from math import inf

from numba import njit

from stopwise.optimiser.search.compiled import SOURCE_DIGEST, borrow, inlined
from stopwise.optimiser.search.delays import pass_delays_on, queue_all
from stopwise.optimiser.search.figures import review_prices, weighed_figures
from stopwise.optimiser.search.paths import copy_path
from stopwise.optimiser.search.penalties import review_weights, reweigh
from stopwise.optimiser.search.recreate import put_pending, recreate
from stopwise.optimiser.search.ruin import remove
from stopwise.optimiser.search.state import State
from stopwise.optimiser.search.step import TOLERANCE, step


@inlined
def _place_the_rest(s: State) -> None:
    """Before the first move, give each unplaced train its cheapest path, if it has any."""
    for n in range(len(s.pending)):
        if not s.trains[s.pending[n]].placed:
            remove(s, s.pending[n])
            recreate(s, inf)
    reweigh(s, 1.0, 1.0)


@inlined
def _save_if_best(s: State) -> None:
    """Fewest broken rules first, so that a failed search can say what it could not mend."""
    now, objective, broken = s.now, s.now.objective, s.now.broken
    if s.constants.has_figures:
        cost, over = weighed_figures(s)
        objective, broken = objective + cost, broken + over
    if broken < now.best_broken or (
        broken == now.best_broken and objective < now.best_objective - TOLERANCE
    ):
        now.best_broken, now.best_objective = broken, objective
        for f in range(len(s.figures)):
            s.figures[f].at_best = s.figures[f].value
        for i in range(len(s.trains)):
            if s.trains[i].unsaved:
                s.trains[i].unsaved = False
                copy_path(s, i, s.calls, i, s.best, i)


def _entry_point(digest: int) -> Callable[[State, int, float, float], int]:
    # The digest is part of the cache's key because the closure holds it.
    @njit(cache=True, nogil=True, error_model="numpy", _nrt=False)
    def anneal(state: State, moves: int, temperature: float, retime_share: float) -> int:
        s = borrow(state)
        put_pending(s)
        if moves and s.now.moves == 0:
            _place_the_rest(s)
            _save_if_best(s)
        for _ in range(moves):
            if len(s.movable):
                step(s, temperature, retime_share)
            _save_if_best(s)
            s.now.moves += 1
            review_weights(s)
            if s.constants.has_figures and s.now.moves % (1 + s.now.review_moves // 8) == 0:
                review_prices(s)
            if s.constants.has_delays and s.now.moves % (len(s.runs) // 2) == 0:
                queue_all(s)
                pass_delays_on(s)
        return digest

    return anneal


anneal = _entry_point(SOURCE_DIGEST)
