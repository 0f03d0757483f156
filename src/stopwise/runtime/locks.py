"""Locks in the workspace. The system frees one when its holder dies, even by a power cut."""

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
    """Around a flow's work. Its lock tells `stopwise serve` that the run is alive."""
    path = run_lock(workspace, flow_run.id)
    with ExitStack() as stack:
        with suppress(OSError):  # a run goes on without, and is kept on another disk
            stack.callback(_remove, path)
            stack.enter_context(FileLock(path))
        with ctrl_c_keeps_the_best():
            yield


@contextmanager
def turn_of(workspace: Workspace, lines: Iterable[str], scenario: str | None) -> Iterator[None]:
    """Wait until no other run has these lines. A deployment's limit misses runs started by hand."""
    with ExitStack() as stack:
        for line in sorted(lines):  # in one order, so that no two runs wait for each other
            name = sha256(repr((line, scenario)).encode()).hexdigest()[:16]
            lock = FileLock(_folder(workspace) / f"line-{name}.lock")
            stack.callback(lock.release)
            if not _took(lock):
                tell(f"{line}: waiting for another run of this line to end.")
                while not (stop_event().wait(0.2) or _took(lock)):
                    pass
        yield


def run_lock(workspace: Workspace, flow_run_id: object) -> Path:
    return _folder(workspace) / f"run-{flow_run_id}.lock"


def is_held(path: Path) -> bool:
    lock = FileLock(path)
    try:
        return path.exists() and not _took(lock)
    finally:
        lock.release()


def _took(lock: FileLock) -> bool:
    """True also on a disk that takes no lock."""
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
