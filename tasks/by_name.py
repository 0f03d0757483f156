"""Apart from the tasks, so that another process can load it without Prefect."""

from pkgutil import resolve_name
from typing import Any


def call_by_name(function: str, *args: object) -> Any:
    """`function` is "module:name"."""
    return resolve_name(function)(*args)
