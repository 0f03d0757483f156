"""Runs Prefect's server on 127.0.0.1, as a child process of a command.

Usage: `python -m stopwise.runtime.server_process PORT temporary|full`. It prints the port that it
listens on, and later the line "ready".
"""

import asyncio
import os
import socket
import sys
import threading
import time
from pathlib import Path

from stopwise.runtime.child import when_parent_ends

HOST = "127.0.0.1"
SHUTDOWN_WAIT_S = 3
CANNOT_LISTEN = 98  # the exit code when the port cannot be used

_serving = threading.Event()
_stopping = threading.Event()


def main(port: int, temporary: bool) -> None:
    when_parent_ends(_stop)
    try:
        listener = socket.create_server((HOST, port))
    except OSError as error:
        print(f"Cannot listen on {HOST}:{port}: {error.strerror}", file=sys.stderr)
        sys.exit(CANNOT_LISTEN)
    port = listener.getsockname()[1]
    print(port, flush=True)
    # Prefect's default lets any web page that the user opens call the API.
    origins = f"http://{HOST}:{port},http://localhost:{port}"
    os.environ.setdefault("PREFECT_SERVER_CORS_ALLOWED_ORIGINS", origins)
    os.environ["PREFECT_API_URL"] = f"http://{HOST}:{port}/api"
    asyncio.run(_serve(listener, temporary))


def _stop() -> None:
    """Ask the server to finish its writes, and exit after a short wait even if it has not."""
    _stopping.set()
    time.sleep(SHUTDOWN_WAIT_S if _serving.is_set() else 0)
    os._exit(0)


async def _serve(listener: socket.socket, temporary: bool) -> None:
    import uvicorn
    from prefect.server.api.server import create_app

    await _migrate(Path(os.environ["PREFECT_HOME"]))
    app = create_app(ephemeral=temporary, final=True)
    server = uvicorn.Server(uvicorn.Config(app, log_level="error", timeout_graceful_shutdown=1))
    serving = asyncio.create_task(server.serve([listener]))
    while not (server.started or serving.done()):
        await asyncio.sleep(0.02)
    if server.started:
        _serving.set()
        print("ready", flush=True)
    while not (_stopping.is_set() or serving.done()):
        await asyncio.sleep(0.05)
    server.should_exit = True
    await serving
    os._exit(0)  # everything is written, so Prefect's background threads need not be awaited


async def _migrate(home: Path) -> None:
    """Bring Prefect's database up to date: one server at a time, and once per Prefect release."""
    import prefect
    from filelock import FileLock
    from prefect.server.database import provide_database_interface

    database, note = home / "prefect.db", home / "prefect.db.version"
    with FileLock(home / "prefect.db.lock"):
        made_by = note.read_text() if note.exists() else None
        if made_by == prefect.__version__ and database.exists():
            return
        if (
            made_by == "unfinished"
        ):  # a server was killed while creating the database, so start over
            for ending in ("", "-wal", "-shm"):
                Path(f"{database}{ending}").unlink(missing_ok=True)
        if not database.exists():
            note.write_text("unfinished")
        await provide_database_interface().create_db()
        note.write_text(prefect.__version__)


if __name__ == "__main__":
    main(int(sys.argv[1]), temporary=sys.argv[2] == "temporary")
