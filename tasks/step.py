"""How Stopwise declares and calls its Prefect tasks."""

from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

from prefect import Task, task
from prefect.cache_policies import NO_CACHE
from prefect.utilities.annotations import opaque

from stopwise.runtime.watch import busy

P = ParamSpec("P")
R = TypeVar("R")


def step(run_name: str) -> Callable[[Callable[P, R]], Task[P, R]]:
    """Return a decorator that makes a task, whose runs are named by the template `run_name`.

    Prefect neither caches nor stores its result, because the warehouse knows what is unchanged.
    """
    return task(task_run_name=run_name, cache_policy=NO_CACHE, persist_result=False)


def do(action: Task[P, R], *args: P.args, **kwargs: P.kwargs) -> R:
    """Run a task in this process, with a spinner, and return its result.

    The arguments are marked opaque, or Prefect would search every timetable in them for futures.
    """
    hidden: Any = [opaque(value) for value in args]
    hidden_by_name: Any = {name: opaque(value) for name, value in kwargs.items()}
    with busy(action.name.replace("_", " ")):
        return action(*hidden, **hidden_by_name)
