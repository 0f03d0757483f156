"""Chooses where the optimiser runs: in this process, or on Dask workers."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

from stopwise.jobs.solve import SolveRequest, Timetables
from stopwise.tasks.optimise import optimise
from stopwise.tasks.step import do

if TYPE_CHECKING:
    from stopwise.runtime.cluster import DaskCluster

# Takes (key, request) pairs one at a time, and gives (key, result) pairs as they finish.
Optimisers = Callable[
    [Iterable[tuple[Any, SolveRequest]]], Iterator[tuple[Any, Timetables | Exception]]
]


@contextmanager
def optimisers(at_once: int, address: str | None) -> Iterator[Optimisers]:
    """Yield a function that solves requests, on a cluster if that is of use.

    `at_once` is how many problems could be solved side by side, and `address` names an existing
    Dask scheduler. A single problem without an address is solved in this process.
    """
    if at_once == 0 or (at_once == 1 and not address):
        yield _in_this_process
        return
    from stopwise.runtime.cluster import existing_cluster, local_cluster  # Dask is slow to import

    with existing_cluster(address) if address else local_cluster(at_once) as cluster:
        yield partial(_on_cluster, cluster, not address)


def _on_cluster(
    cluster: "DaskCluster", local: bool, requests: Iterable[tuple[Any, SolveRequest]]
) -> Iterator[tuple[Any, Timetables | Exception]]:
    from stopwise.runtime.cluster import compile_optimiser

    def calls() -> Iterator[tuple[Any, dict]]:
        for n, (key, request) in enumerate(requests):
            if local and n == 0 and not request.exact:
                compile_optimiser()
            yield key, {"request": replace(request, threads=request.threads or cluster.threads)}

    return cluster.map(optimise, calls())


def _in_this_process(
    requests: Iterable[tuple[Any, SolveRequest]],
) -> Iterator[tuple[Any, Timetables | Exception]]:
    for key, request in requests:
        try:
            yield key, do(optimise, request)
        except Exception as error:
            yield key, error
