"""Connects a command to a Prefect server, and runs a flow against it.

The server is the team's if Prefect's settings name one, else that of a running `stopwise serve`,
else a temporary one that ends with the command.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any, NamedTuple
from urllib.parse import urlsplit

import httpx
from filelock import FileLock, Timeout

from stopwise.model.errors import StopwiseError
from stopwise.model.workspace import Workspace
from stopwise.runtime.child import child
from stopwise.runtime.environment import (
    keep_logs_off_the_terminal,
    own_home,
    prepare_environment,
    team_server,
    use_own_server,
)
from stopwise.runtime.server_process import CANNOT_LISTEN
from stopwise.runtime.watcher import WATCHER, Watcher

if TYPE_CHECKING:
    from stopwise.jobs.outcome import JobOutcome


class Server(NamedTuple):
    """A Prefect server that a command uses."""

    url: str
    wait: Callable[[], None]  # blocks until the server is ready, and raises if it fails to start
    alive: Callable[[], bool] = lambda: True
    temporary: bool = False
    of_team: bool = False

    @property
    def shown(self) -> str:
        """Return the server's address for display, without any password."""
        return re.sub(r"(?<=//)[^/]*@", "", self.url).removesuffix("/api")


def run_flow(
    workspace: Workspace, entrypoint: str, watcher: Watcher, **parameters: Any
) -> Sequence["JobOutcome"]:
    """Run a flow in this process, and return each line's outcome, failed lines included.

    `entrypoint` is the flow's dotted name, as in prefect.yaml. The caller cannot import the flow
    itself, because Prefect must be configured first.
    """
    keep_logs_off_the_terminal()
    prepare_environment(workspace)
    WATCHER.set(watcher)
    with ExitStack() as stack:
        with watcher.busy("starting"):
            server = stack.enter_context(_server_for_a_run(workspace))
            watcher.say("Starting Prefect..." if server.temporary else "Connecting to Prefect...")
            flow = resolve_name(entrypoint)
            server.wait()
        return _outcomes(flow, home=str(workspace.home), **parameters)


@contextmanager
def server_for_the_schedule(workspace: Workspace, port: int) -> Iterator[Server]:
    """Yield a ready server with a scheduler and web pages: the team's, or a new one on `port`."""
    prepare_environment(workspace)
    if url := team_server(workspace):
        _reach(url)
        yield Server(url, lambda: None, of_team=True)
        return
    home = own_home(workspace)
    lock = FileLock(home / "serve.lock")
    try:
        lock.acquire(timeout=1)
    except Timeout:
        raise StopwiseError(f"`stopwise serve` is already running with {home}.") from None
    try:
        (home / "serve.url").unlink(missing_ok=True)
        with server_process(home, port, temporary=False) as server:
            use_own_server(server.url, home)
            server.wait()
            (home / "serve.url").write_text(server.url)
            yield server
    finally:
        lock.release()


@contextmanager
def server_process(home: Path, port: int, temporary: bool) -> Iterator[Server]:
    """Start a Prefect server in a child process, and yield it while it is still starting.

    It keeps its database in `home`. Port 0 takes a free port. A temporary server has no scheduler
    and no web pages.
    """
    log = home / "server.log"
    env = {
        "PREFECT_HOME": str(home),
        "PREFECT_SERVER_DATABASE_MIGRATE_ON_START": "false",  # server_process does it, under a lock
        "PREFECT_SERVER_REGISTER_BLOCKS_ON_START": str(not temporary),
        # A temporary server would note the blocks as registered, and `serve` would then lack them.
        "PREFECT_SERVER_MEMOIZE_BLOCK_AUTO_REGISTRATION": str(not temporary),
        "PREFECT_SERVER_MEMO_STORE_PATH": str(home / "registered_blocks.toml"),
        "PREFECT_SERVER_UI_STATIC_DIRECTORY": str(home / "ui"),
    }
    arguments = str(port), "temporary" if temporary else "full"
    with child("stopwise.runtime.server_process", *arguments, env=env, log=log) as process:

        def read_line() -> str:
            assert process.stdout
            if line := process.stdout.readline():
                return line.decode().strip()
            process.wait()
            last = log.read_text(errors="replace").strip().rpartition("\n")[2]
            cure = f"See {log}."
            if process.returncode == CANNOT_LISTEN:
                cure = "Choose another port with --port."
            raise StopwiseError(f"The Prefect server did not start. {last.rstrip('.')}. {cure}")

        def wait() -> None:
            while read_line() != "ready":
                pass

        url = f"http://127.0.0.1:{read_line()}/api"
        yield Server(url, wait, lambda: process.poll() is None, temporary)


@contextmanager
def _server_for_a_run(workspace: Workspace) -> Iterator[Server]:
    """Yield the server for one command. Call its `wait` before using it."""
    if url := team_server(workspace):
        yield Server(url, lambda: _reach(url), of_team=True)
        return
    home = own_home(workspace)
    if served := _served_at(home):
        use_own_server(served, home)
        yield Server(served, lambda: _reach(served))
        return
    with server_process(home, port=0, temporary=True) as server:
        use_own_server(server.url, home)
        yield server


def _served_at(home: Path) -> str | None:
    """Return the API address of the `stopwise serve` that is running in `home`, if there is one."""
    try:
        with FileLock(home / "serve.lock", timeout=0.2):
            return None
    except Timeout:
        return (home / "serve.url").read_text() if (home / "serve.url").exists() else None


def _reach(url: str) -> None:
    """Raise a StopwiseError unless the Prefect server answers."""
    from prefect.client.orchestration import get_client

    try:
        with get_client(sync_client=True) as client:
            client.hello().raise_for_status()
    except Exception as error:  # whatever is wrong with the address, the cure is the same
        raise StopwiseError(
            f"No Prefect server answers at {urlsplit(url).netloc.rpartition('@')[2] or url} "
            f"({type(error).__name__}). Start it, or correct Prefect's setting (`prefect config "
            "view` says where it is). With PREFECT_API_URL empty, Stopwise starts its own server."
        ) from None


def _outcomes(flow: Any, **parameters: Any) -> Sequence["JobOutcome"]:
    """Call the flow and return its outcomes, whether or not some lines failed."""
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
