"""File locks that show which runs are alive, and keep two runs from planning one line at once.

The operating system frees a lock when its holder dies.
"""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from hashlib import sha256
from pathlib import Path

from filelock import FileLock, Timeout
from prefect.runtime import flow_run

from stopwise.model.workspace import Workspace
from stopwise.runtime.watch import ctrl_c_keeps_the_best, stop_event, tell


@contextmanager
def running_in(workspace: Workspace) -> Iterator[None]:
    """Hold the lock that tells `stopwise serve` that this run is alive, and handle Ctrl-C."""
    path = run_lock(workspace, flow_run.id)
    with ExitStack() as stack:
        with suppress(OSError):  # on a full or read-only disk, the run goes on without a lock
            stack.callback(_remove, path)
            stack.enter_context(FileLock(path))
        with ctrl_c_keeps_the_best():
            yield


@contextmanager
def turn_of(workspace: Workspace, lines: Iterable[str], scenario: str | None) -> Iterator[None]:
    """Wait until no other run has these lines and scenario, and hold them during the block.

    A deployment's concurrency limit would miss runs that are started by hand.
    """
    with ExitStack() as stack:
        for line in sorted(lines):  # in one order, so that no two runs wait for each other
            name = sha256(repr((line, scenario)).encode()).hexdigest()[:16]
            lock = FileLock(_folder(workspace) / f"line-{name}.lock")
            stack.callback(lock.release)
            if not _try_acquire(lock):
                tell(f"{line}: waiting for another run of this line to end.")
                while not (stop_event().wait(0.2) or _try_acquire(lock)):
                    pass
        yield


def run_lock(workspace: Workspace, flow_run_id: object) -> Path:
    """Return the path of the lock that a flow run holds while it is alive."""
    return _folder(workspace) / f"run-{flow_run_id}.lock"


def is_held(path: Path) -> bool:
    """Return whether a live process holds the lock at `path`."""
    lock = FileLock(path)
    try:
        return path.exists() and not _try_acquire(lock)
    finally:
        lock.release()


def _try_acquire(lock: FileLock) -> bool:
    """Take a lock without waiting, and return False only if another run holds it."""
    try:
        lock.acquire(timeout=0)
    except Timeout:
        return False
    except (OSError, NotImplementedError):
        pass
    return True


def _remove(path: Path) -> None:
    with suppress(OSError):
        path.unlink()


def _folder(workspace: Workspace) -> Path:
    return workspace.curated / ".locks"
