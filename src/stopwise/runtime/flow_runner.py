"""Runs a flow from the command line. Prefect, the checks and the compiler all start at once."""

from collections.abc import Sequence
from contextlib import ExitStack
from functools import partial
from importlib import import_module
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

from stopwise.model.errors import StopwiseError
from stopwise.model.workspace import Workspace
from stopwise.runtime.checker import Chores, checker
from stopwise.runtime.compiler import compile_here, compiler
from stopwise.runtime.environment import keep_logs_off_the_terminal, prepare_environment
from stopwise.runtime.helper import call_by_name
from stopwise.runtime.server import server_for_a_run
from stopwise.runtime.watcher import WATCHER, Watcher

if TYPE_CHECKING:
    from stopwise.jobs.outcome import JobOutcome


def run_flow(
    workspace: Workspace, entrypoint: str, watcher: Watcher, **parameters: Any
) -> Sequence["JobOutcome"]:
    """Return how each line ended, the failed ones too."""
    keep_logs_off_the_terminal()
    prepare_environment(workspace)
    WATCHER.set(watcher)
    chores: Chores = [
        partial(import_module, "stopwise.report.page"),
        partial(call_by_name, "stopwise.report.html:load_templates"),
    ]
    with ExitStack() as stack:
        searches_here = not (parameters.get("cluster") or parameters.get("exact"))
        if searches_here and not stack.enter_context(compiler()):
            chores[:0] = [partial(import_module, "stopwise.optimiser.solve")]
            chores.append(compile_here)
        stack.enter_context(checker(chores))
        with watcher.busy("starting"):
            server = stack.enter_context(server_for_a_run(workspace))
            watcher.say("Starting Prefect..." if server.temporary else "Connecting to Prefect...")
            flow = resolve_name(entrypoint)
            server.wait()
        return _outcomes(flow, home=str(workspace.home), **parameters)


def _outcomes(flow: Any, **parameters: Any) -> Sequence["JobOutcome"]:
    import httpx
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker

    from stopwise.jobs.outcome import LinesFailed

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
