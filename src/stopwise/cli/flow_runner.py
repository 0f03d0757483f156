"""Runs a flow from the command line: with a server, a quiet terminal and a progress bar."""

from collections.abc import Sequence
from concurrent.futures import Executor
from contextlib import nullcontext
from importlib import import_module
from typing import TYPE_CHECKING, Any

from stopwise.cli.garbage import collect_rarely
from stopwise.cli.output import say
from stopwise.cli.services.checker import checker
from stopwise.cli.services.environment import keep_logs_off_the_terminal
from stopwise.cli.services.server import server_for_a_run
from stopwise.model.errors import StopwiseError
from stopwise.model.workspace import Workspace

if TYPE_CHECKING:
    from stopwise.tasks.outcome import Outcome

# Loaded while a temporary server starts in its own process, which takes about as long.
SLOW_IMPORTS = ("stopwise.validation.before", "stopwise.optimiser.solve", "stopwise.report.page")


def run_flow(workspace: Workspace, entrypoint: str, **parameters: Any) -> Sequence["Outcome"]:
    """Return how each line ended, the failed ones too."""
    collect_rarely()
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
        return _watched(flow, elsewhere, home=str(workspace.home), **parameters)


def _watched(flow: Any, checks: Executor | None, **parameters: Any) -> Sequence["Outcome"]:
    import httpx
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker

    from stopwise.cli.progress import search_bar
    from stopwise.tasks.outcome import LinesFailed
    from stopwise.tasks.validate import CHECKER
    from stopwise.tasks.watch import WATCHER, Watcher

    CHECKER.set(checks)
    WATCHER.set(Watcher(say, search_bar))
    try:
        outcomes: Sequence[Outcome] = flow(**parameters)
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
