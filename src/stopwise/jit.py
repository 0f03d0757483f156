"""Compiles functions with Numba, into a cache that is never stale and that mends itself.

Numba renews its cache only when a function's own file changes, although constants and functions
from other files are compiled into it. It also fails for good on a damaged cache file. The remedy
uses Numba's internals.
"""

import inspect
import pickle
import re
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from hashlib import sha256
from pathlib import Path
from typing import Any, TypeVar

from numba import njit
from numba.core.caching import FunctionCache, IndexDataCacheFile

Function = TypeVar("Function", bound=Callable[..., Any])

_PACKAGE = Path(__file__).parent
_IMPORT = re.compile(r"^from stopwise([\w.]*) import (\([^)]*|.*)", re.MULTILINE)


def cached_njit(**options: Any) -> Callable[[Function], Function]:
    """Return a decorator to use in place of `njit(cache=True, nogil=True, **options)`."""

    def decorate(function: Function) -> Function:
        dispatcher = njit(nogil=True, **options)(function)
        dispatcher._cache = kept = FunctionCache(function)
        stamp = _digest(Path(inspect.getfile(function)))
        kept._cache_file = _CheckedFiles(kept.cache_path, kept._impl.filename_base, stamp)
        return dispatcher

    return decorate


def sources_of(module: Path) -> set[Path]:
    """Return a module's file, and the package's files that it imports directly or indirectly."""
    found, waiting = set(), [module]
    while waiting:
        path = waiting.pop()
        if path in found or not path.is_file():
            continue
        found.add(path)
        for parent, names in _IMPORT.findall(path.read_text("utf-8")):
            place = _PACKAGE.joinpath(*parent.split("."))
            if place.is_dir():  # a package, whose names may be modules
                waiting += [place / f"{n}.py" for n in ("__init__", *re.findall(r"\w+", names))]
            else:
                waiting.append(place.with_suffix(".py"))
    return found


@cache
def _digest(module: Path) -> bytes:
    """Return a hash of all the source that a module's compiled functions may draw on."""
    return sha256(b"".join(path.read_bytes() for path in sorted(sources_of(module)))).digest()


class _CheckedFiles(IndexDataCacheFile):
    """One function's cache files. A damaged one counts as missing, and is then written anew."""

    def _load_index(self) -> Any:
        with suppress(Exception):  # unpickling damaged bytes can raise anything
            return dict(super()._load_index())
        return {}

    def load(self, key: Any) -> Any:
        with suppress(Exception):
            saved_key, checksum, payload = super().load(key)
            # Damaged machine code would crash the process instead of raising an error.
            if (saved_key, checksum) == (key, self._checksum(payload)):
                return pickle.loads(payload)
        return None

    def save(self, key: Any, data: Any) -> None:
        payload = self._dump(data)
        with suppress(OSError):  # a full disk only costs another compilation
            super().save(key, (key, self._checksum(payload), payload))

    def _checksum(self, payload: bytes) -> bytes:
        return sha256(self._source_stamp + payload).digest()
