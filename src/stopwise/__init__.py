"""Stopwise plans where a railway line's trains stop and when they run.

The names in `__all__` are the whole public interface. Every module below this one is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from stopwise.numba_cache import ensure_cache_folder

if TYPE_CHECKING:
    from stopwise.api import (
        InputError,
        NoTimetableExists,
        NoTimetableFound,
        Problem,
        Solution,
        StopwiseError,
        Timetable,
        Verdict,
        check,
        load_problem,
        load_timetable,
        query,
        save_timetable,
        solve,
    )

__version__ = "0.2.0"
__all__ = [
    "InputError",
    "NoTimetableExists",
    "NoTimetableFound",
    "Problem",
    "Solution",
    "StopwiseError",
    "Timetable",
    "Verdict",
    "check",
    "load_problem",
    "load_timetable",
    "query",
    "save_timetable",
    "solve",
]

ensure_cache_folder()  # here, so that it comes before every compiled module


def __getattr__(name: str) -> Any:
    # Imported on first use, since every command starts by importing this package.
    if name in __all__:
        return getattr(import_module("stopwise.api"), name)
    raise AttributeError(f"module 'stopwise' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
