"""A second process for the data checks, which imports Great Expectations while Prefect starts."""

import gc
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from importlib import import_module
from types import ModuleType
from typing import Any

from stopwise.runtime.helper import HelperGone, Submit, call_by_name, helper_process

# A third of Great Expectations' import, for tests of distributions and their charts.
_RARELY_USED = ("scipy.stats", "altair")
Chores = list[Callable[[], object]]
_CHECKER: ContextVar[tuple[Submit, Chores] | None] = ContextVar("checker", default=None)


@contextmanager
def checker(meanwhile: Chores) -> Iterator[None]:
    """This process takes its chores from `meanwhile` whenever it would only wait for a check."""
    with helper_process() as submit:
        submit(f"{__name__}:load")
        token = _CHECKER.set((submit, meanwhile))
        try:
            yield
        finally:
            _CHECKER.reset(token)


def call_in_checker(function: str, *args: object) -> Any:
    """`function` is "module:name". Without a second process, it runs in this one."""
    if elsewhere := _CHECKER.get():
        submit, chores = elsewhere
        with suppress(HelperGone):
            work = submit(function, *args)
            while chores and not work.done():
                chores.pop(0)()
            return work.result()
    return call_by_name(function, *args)


class _ImportedOnUse(ModuleType):
    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        if sys.modules.get(self.__name__) is self:
            del sys.modules[self.__name__]
        return getattr(import_module(self.__name__), name)


def load() -> None:
    stand_ins = {name: _ImportedOnUse(name) for name in _RARELY_USED if name not in sys.modules}
    sys.modules.update(stand_ins)
    try:
        import_module("great_expectations")
    finally:
        for name, stand_in in stand_ins.items():
            if sys.modules.get(name) is stand_in:
                del sys.modules[name]
    import_module("stopwise.validation.stages")
    # Its progress bars would make a semaphore, which a killed process leaves behind.
    import_module("tqdm").tqdm.set_lock(threading.RLock())
    gc.freeze()
