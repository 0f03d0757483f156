"""Which Prefect server a command talks to: the team's, `stopwise serve`'s, or one of its own."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple
from urllib.parse import urlsplit

from filelock import FileLock, Timeout

from stopwise.model.errors import StopwiseError
from stopwise.model.workspace import Workspace
from stopwise.runtime.child import child
from stopwise.runtime.environment import own_home, prepare_environment, team_server, use_own_server


class Server(NamedTuple):
    url: str
    wait: Callable[[], None]  # until it is ready; raises if it never will be
    alive: Callable[[], bool] = lambda: True
    temporary: bool = False
    of_team: bool = False

    @property
    def shown(self) -> str:
        """Its address without a password."""
        return re.sub(r"(?<=//)[^/]*@", "", self.url).removesuffix("/api")


@contextmanager
def server_for_a_run(workspace: Workspace) -> Iterator[Server]:
    """Yields while a temporary server is still starting. Needs `prepare_environment` first."""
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


@contextmanager
def server_for_the_schedule(workspace: Workspace, port: int) -> Iterator[Server]:
    """Yields a server that is ready, with the scheduler and the web pages."""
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


def _served_at(home: Path) -> str | None:
    """The address of `stopwise serve`, which holds the lock for as long as it lives."""
    try:
        with FileLock(home / "serve.lock", timeout=0.2):
            return None
    except Timeout:
        return (home / "serve.url").read_text() if (home / "serve.url").exists() else None


@contextmanager
def server_process(home: Path, port: int, temporary: bool) -> Iterator[Server]:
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
    words = str(port), "temporary" if temporary else "full"
    with child("stopwise.runtime.server_process", *words, env=env, log=log) as process:

        def hear() -> str:
            assert process.stdout
            if line := process.stdout.readline():
                return line.decode().strip()
            process.wait()
            last = log.read_text(errors="replace").strip().rpartition("\n")[2]
            cure = "Choose another port with --port." if "Cannot listen" in last else f"See {log}."
            raise StopwiseError(f"The Prefect server did not start. {last.rstrip('.')}. {cure}")

        def wait() -> None:
            while hear() != "ready":
                pass

        url = f"http://127.0.0.1:{hear()}/api"
        yield Server(url, wait, lambda: process.poll() is None, temporary)


def _reach(url: str) -> None:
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
