"""`python -m ...server_process PORT temporary|full`: Prefect's server, on 127.0.0.1.

It prints its port at once, before the slow imports, so that the parent can do its own meanwhile.
It prints a second line when it is ready.
"""

import asyncio
import gc
import os
import socket
import sys
import threading
import time
from pathlib import Path

from stopwise.runtime.child import when_parent_ends

HOST = "127.0.0.1"
PATIENCE_S = 3

_serving = threading.Event()
_stopping = threading.Event()


def main(port: int, temporary: bool) -> None:
    when_parent_ends(_stop)
    try:
        listener = socket.create_server((HOST, port))
    except OSError as error:
        sys.exit(f"Cannot listen on {HOST}:{port}: {error.strerror}")
    port = listener.getsockname()[1]
    print(port, flush=True)
    # Prefect's default lets any web page that the user opens call the API.
    origins = f"http://{HOST}:{port},http://localhost:{port}"
    os.environ.setdefault("PREFECT_SERVER_CORS_ALLOWED_ORIGINS", origins)
    os.environ["PREFECT_API_URL"] = f"http://{HOST}:{port}/api"
    gc.disable()  # the imports make millions of objects and no garbage
    asyncio.run(_serve(listener, temporary))


def _stop() -> None:
    """Ask a running server to finish its writes, but do not depend on it."""
    _stopping.set()
    time.sleep(PATIENCE_S if _serving.is_set() else 0)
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
    gc.freeze()
    gc.enable()
    if server.started:
        _serving.set()
        print("ready", flush=True)
    while not (_stopping.is_set() or serving.done()):
        await asyncio.sleep(0.05)
    server.should_exit = True
    await serving
    os._exit(0)  # everything is written, and unloading Prefect takes a second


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
        if made_by == "unfinished":  # killed while making it; SQLite cannot resume that
            for ending in ("", "-wal", "-shm"):
                Path(f"{database}{ending}").unlink(missing_ok=True)
        if not database.exists():
            note.write_text("unfinished")
        await provide_database_interface().create_db()
        note.write_text(prefect.__version__)


if __name__ == "__main__":
    main(int(sys.argv[1]), temporary=sys.argv[2] == "temporary")
