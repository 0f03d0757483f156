"""Where the optimiser runs: in this process, or on Dask workers."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from stopwise.tasks.optimise import Order, Timetables, optimise
from stopwise.tasks.step import do

# Takes (key, order) pairs one at a time, and gives (key, result) pairs as they finish.
Optimisers = Callable[[Iterable[tuple[Any, Order]]], Iterator[tuple[Any, Timetables | Exception]]]


@contextmanager
def optimisers(at_once: int, address: str | None) -> Iterator[Optimisers]:
    """For `at_once` problems that could be solved side by side. One starts no cluster."""
    if at_once == 0 or (at_once == 1 and not address):
        yield _here
        return
    from stopwise.flows.cluster import existing_cluster, local_cluster  # Dask is slow to import

    with existing_cluster(address) if address else local_cluster(at_once) as cluster:
        yield cluster.optimise


def _here(orders: Iterable[tuple[Any, Order]]) -> Iterator[tuple[Any, Timetables | Exception]]:
    for key, order in orders:
        try:
            yield key, do(optimise, order)
        except Exception as error:
            yield key, error
