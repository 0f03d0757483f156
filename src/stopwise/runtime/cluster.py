"""Runs the optimiser on Dask workers, which get a problem and return a timetable."""

import logging
import time
from collections.abc import Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from typing import Any

import dask
from dask.system import CPU_COUNT
from distributed import KilledWorker
from prefect import Task
from prefect.runtime import flow_run
from prefect.settings import PREFECT_CLIENT_SERVER_VERSION_CHECK_ENABLED, temporary_settings
from prefect_dask import DaskTaskRunner

from stopwise.jobs import Interrupted
from stopwise.model.errors import InputError, StopwiseError
from stopwise.runtime.watch import busy, stop_event, stop_searches, tell

CONNECT_S = 15
NO_WORKER_S = 300  # long enough for a cluster that scales up on demand
# Ctrl-C reaches a terminal's whole process group, and the workers must hand in their best first.
IGNORE_CTRL_C = "import signal\nsignal.signal(signal.SIGINT, signal.SIG_IGN)\n"


class DaskCluster:
    """A Dask cluster, and the tasks that this flow run has submitted to it."""

    def __init__(self, runner: DaskTaskRunner, threads: int) -> None:
        self._runner = runner
        self.threads = threads  # how many threads each task may use
        self._running: list[tuple[Any, Any]] = []
        self._told_to_stop = False

    def map(self, task: Task, calls: Iterable[tuple[Any, dict]]) -> Iterator[tuple[Any, Any]]:
        """Run `task` for each (key, parameters), and yield (key, result or exception) as each ends.

        If a worker dies, Dask gives its task to another.
        """
        for key, parameters in calls:
            try:
                self._running.append((key, self._submit(task, parameters)))
            except Exception as error:
                yield key, StopwiseError(f"The Dask cluster did not take the line: {error}")
            yield from self._finished()
        while self._running:
            with busy(f"optimising, {len(self._running)} to go"):
                ended = self._wait()
            yield from ended

    def _wait(self) -> list[tuple[Any, Any]]:
        """Wait until a task ends, or fail all tasks if the cluster stays without workers."""
        had_workers_at = time.monotonic()
        while not (ended := list(self._finished())):
            if self._has_workers():
                had_workers_at = time.monotonic()
            elif stop_event().is_set():
                return self._give_up(Interrupted("Interrupted while no Dask worker was up."))
            elif time.monotonic() - had_workers_at > NO_WORKER_S:
                reason = f"The Dask cluster had no worker for {NO_WORKER_S} s. Start some."
                return self._give_up(StopwiseError(reason))
            time.sleep(0.1)
        return ended

    def stop(self) -> None:
        """Tell the workers to end their searches and return their best timetables."""
        if self._running and not self._told_to_stop:
            self._told_to_stop = True
            with suppress(Exception):  # a cluster that is gone has stopped
                self._runner.client.run(stop_searches, flow_run.id, on_error="ignore")

    def _submit(self, task: Task, parameters: dict) -> Any:
        # A worker on another machine cannot reach a server on our 127.0.0.1, and need not.
        with temporary_settings({PREFECT_CLIENT_SERVER_VERSION_CHECK_ENABLED: False}):
            return self._runner.submit(task, parameters)

    def _finished(self) -> Iterator[tuple[Any, Any]]:
        if stop_event().is_set():
            self.stop()
        for entry in [entry for entry in self._running if entry[1].wrapped_future.done()]:
            self._running.remove(entry)
            yield entry[0], _result(entry[1])

    def _give_up(self, error: Exception) -> list[tuple[Any, Exception]]:
        waiting, self._running = self._running, []
        return [(key, error) for key, _ in waiting]

    def _has_workers(self) -> bool:
        try:
            return bool(self._runner.client.nthreads())
        except Exception:
            return False


@contextmanager
def local_cluster(at_once: int) -> Iterator[DaskCluster]:
    """Start a cluster on this machine for `at_once` problems, with at most a worker per core."""
    workers = min(at_once, CPU_COUNT)
    options = {
        "n_workers": workers,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "scheduler_kwargs": {"dashboard": False},
        "memory_limit": 0,
        "silence_logs": logging.CRITICAL,
        "preload": [IGNORE_CTRL_C],
    }
    tell(f"Optimising on a local Dask cluster, {workers} at a time.")
    # Dask's profiler would interrupt the optimiser a hundred times a second.
    no_profiler = dask.config.set({"distributed.worker.profile.enabled": False})
    with no_profiler, DaskTaskRunner(cluster_kwargs=options) as runner:
        runner.client  # noqa: B018 (starts it, so that the workers load while lines are read)
        yield from _until_done(DaskCluster(runner, CPU_COUNT // workers))


@contextmanager
def existing_cluster(address: str) -> Iterator[DaskCluster]:
    """Connect to the Dask scheduler at `address`, or raise InputError if none answers."""
    with DaskTaskRunner(address=address, client_kwargs={"timeout": CONNECT_S}) as runner:
        try:
            workers = len(runner.client.nthreads())
        except (OSError, ValueError, TypeError) as error:
            raise InputError(
                f"No Dask scheduler answers at {address}: {error}. Start one with "
                "`dask scheduler`, or leave out --cluster."
            ) from None
        tell(f"Optimising on the Dask cluster at {address}; workers now: {workers}.")
        # A Dask worker takes one task for each of its threads.
        yield from _until_done(DaskCluster(runner, threads=1))


def compile_optimiser() -> None:
    """Fill Numba's cache in this process, so that local workers do not all compile at once."""
    with busy("compiling"), suppress(Exception):  # a worker meets the same error, and reports it
        from stopwise.optimiser.precompile import precompile

        precompile()


def _until_done(cluster: DaskCluster) -> Iterator[DaskCluster]:
    try:
        yield cluster
    finally:
        cluster.stop()


def _result(future: Any) -> Any:
    """Return a finished task's result, or the exception that ended it."""
    try:
        return future.result()
    except KilledWorker:
        return StopwiseError("Every Dask worker that took this line died. See the workers' logs.")
    except CancelledError:
        return StopwiseError("The Dask scheduler went away. Run again to finish the other lines.")
    except Exception as error:
        return error
