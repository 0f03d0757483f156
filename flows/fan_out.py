"""Where the optimiser runs: in this process, or on Dask workers."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

from stopwise.jobs.order import SolveRequest, Timetables
from stopwise.runtime.compiler import compile_here
from stopwise.runtime.watch import wait_for_the_compiler
from stopwise.tasks.optimise import optimise
from stopwise.tasks.step import do

if TYPE_CHECKING:
    from stopwise.runtime.cluster import DaskCluster

# Takes (key, order) pairs one at a time, and gives (key, result) pairs as they finish.
Optimisers = Callable[
    [Iterable[tuple[Any, SolveRequest]]], Iterator[tuple[Any, Timetables | Exception]]
]


@contextmanager
def optimisers(at_once: int, address: str | None) -> Iterator[Optimisers]:
    """For `at_once` problems that could be solved side by side. One starts no cluster."""
    if at_once == 0 or (at_once == 1 and not address):
        yield _here
        return
    from stopwise.runtime.cluster import existing_cluster, local_cluster  # Dask is slow to import

    with existing_cluster(address) if address else local_cluster(at_once) as cluster:
        yield partial(_on, cluster, not address)


def _on(
    cluster: "DaskCluster", local: bool, orders: Iterable[tuple[Any, SolveRequest]]
) -> Iterator[tuple[Any, Timetables | Exception]]:
    def calls() -> Iterator[tuple[Any, dict]]:
        for n, (key, order) in enumerate(orders):
            if local and n == 0 and not order.exact:  # once, and not in every worker at once
                with suppress(Exception):  # the worker then fails that line alone
                    wait_for_the_compiler()
                    compile_here()
            yield key, {"order": replace(order, threads=order.threads or cluster.threads)}

    return cluster.map(optimise, calls())


def _here(
    orders: Iterable[tuple[Any, SolveRequest]],
) -> Iterator[tuple[Any, Timetables | Exception]]:
    for key, order in orders:
        try:
            wait_for_the_compiler()
            yield key, do(optimise, order)
        except Exception as error:
            yield key, error
