"""The terminal display that a command hands to its flow. Importing this does not import Prefect."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from contextvars import ContextVar
from typing import Any, NamedTuple


class Watcher(NamedTuple):
    """The callbacks through which a flow shows messages and progress."""

    say: Callable[[str], None]
    search_bar: Callable[[], AbstractContextManager[Any]]
    busy: Callable[[str], AbstractContextManager[Any]]  # shows that a step is under way


NOBODY = Watcher(lambda message: None, nullcontext, nullcontext)
# A flow's parameters go to the server as JSON, so the command line sets this beside them.
WATCHER: ContextVar[Watcher] = ContextVar("watcher", default=NOBODY)
