"""Compiles the optimiser in other processes while Prefect starts, if Numba's cache lacks it."""

import sys
import zlib
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from importlib.util import find_spec
from pathlib import Path

import stopwise
from stopwise.numba_cache import cache_folder
from stopwise.runtime.helper import call_by_name, helper_process

PARTS = ("stopwise.optimiser.precompile:search", "stopwise.optimiser.precompile:the_rest")
_COMPILED_PACKAGES = ("optimiser", "delays")
_WORK: ContextVar[tuple[Future, ...]] = ContextVar("compiling", default=())


@contextmanager
def compiler() -> Iterator[bool]:
    """Yields whether it is at work. It only saves time: a solve compiles what it finds missing."""
    note = cache_folder() / f"stopwise-compiled-{_edition():08x}"
    if note.exists():
        yield False
        return
    with ExitStack() as stack:
        work = [stack.enter_context(helper_process())(part) for part in PARTS]
        stack.callback(_WORK.reset, _WORK.set(tuple(work)))
        try:
            yield True
        finally:
            if all(part.done() and not part.exception() for part in work):
                with suppress(OSError):
                    note.parent.mkdir(parents=True, exist_ok=True)
                    note.touch()


def compile_here() -> None:
    """Or read it from the cache."""
    for part in PARTS:
        call_by_name(part)


def is_compiling() -> bool:
    return not all(part.done() for part in _WORK.get())


def await_compiler(raise_if_stopped: Callable[[], None]) -> None:
    while wait(_WORK.get(), 0.1).not_done:
        raise_if_stopped()


def _edition() -> int:
    """Changes when Numba would compile again: with the source, with Numba and with Python."""
    root, numba = Path(stopwise.__file__).parent, find_spec("numba")
    files = sorted(path for name in _COMPILED_PACKAGES for path in (root / name).rglob("*.py"))
    files += [Path(numba.origin)] if numba and numba.origin else []
    return zlib.crc32(repr([sys.version, *((f, f.stat().st_mtime_ns) for f in files)]).encode())
