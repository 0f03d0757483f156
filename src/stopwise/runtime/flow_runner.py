"""Runs a flow from the command line: with a server, a quiet terminal and a progress bar."""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from contextlib import nullcontext
from importlib import import_module
from typing import TYPE_CHECKING, Any

from stopwise.model.errors import StopwiseError
from stopwise.model.workspace import Workspace
from stopwise.runtime.checker import CHECKER, checker
from stopwise.runtime.environment import keep_logs_off_the_terminal
from stopwise.runtime.gc_tuning import raise_gc_threshold
from stopwise.runtime.server import server_for_a_run

if TYPE_CHECKING:
    from stopwise.jobs.outcome import JobOutcome

# Loaded while a temporary server starts in its own process, which takes about as long.
SLOW_IMPORTS = ("stopwise.validation.before", "stopwise.optimiser.solve", "stopwise.report.page")


def run_flow(
    workspace: Workspace,
    entrypoint: str,
    say: Callable[[str], None],
    search_bar: Callable[[], Any],
    **parameters: Any,
) -> Sequence["JobOutcome"]:
    """Return how each line ended, the failed ones too."""
    raise_gc_threshold()
    keep_logs_off_the_terminal()
    with (
        server_for_a_run(workspace) as server,
        nullcontext() if server.temporary else checker() as elsewhere,
    ):
        say("Starting Prefect..." if server.temporary else "Connecting to Prefect...")
        module, _, name = entrypoint.rpartition(".")
        flow = getattr(import_module(module), name)
        for slow in SLOW_IMPORTS if server.temporary else ():
            import_module(slow)
        server.wait()
        from stopwise.runtime.watch import WATCHER, Watcher

        WATCHER.set(Watcher(say, search_bar))
        return _watched(flow, elsewhere, home=str(workspace.home), **parameters)


def _watched(flow: Any, checks: Executor | None, **parameters: Any) -> Sequence["JobOutcome"]:
    import httpx
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker

    from stopwise.jobs.outcome import LinesFailed

    CHECKER.set(checks)
    try:
        outcomes: Sequence[JobOutcome] = flow(**parameters)
    except LinesFailed as failure:
        return failure.outcomes
    except httpx.HTTPError as error:
        raise StopwiseError(
            f"The Prefect server stopped answering ({type(error).__name__}). Runs that were "
            "stored are whole, and `stopwise runs` lists them."
        ) from None
    finally:
        # Task states and logs are sent in the background, and our own server is about to stop.
        EventsWorker.drain_all(timeout=5)
        APILogWorker.drain_all(timeout=5)
    return outcomes
