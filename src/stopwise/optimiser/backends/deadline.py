"""One allowance of time, shared by the building and the solving of several models."""

from math import inf
from threading import Event
from time import monotonic

from stopwise.optimiser.backends.outcome import Limits


class Deadline:
    """With no `seconds` it passes only when `stop` is set."""

    def __init__(self, seconds: float | None, stop: Event | None = None) -> None:
        self.end = inf if seconds is None else monotonic() + seconds
        self.stop = stop

    @property
    def left(self) -> float:
        return self.end - monotonic()

    def passed(self) -> bool:
        return self.left <= 0 or (self.stop is not None and self.stop.is_set())

    def share(self, part: float) -> "Deadline":
        """An earlier deadline, with this part of the time that is left."""
        return Deadline(part * self.left, self.stop)

    def limits(self, *, nodes: int | None = None, threads: int = 1, small: bool = False) -> Limits:
        seconds = None if self.end == inf else self.left
        return Limits(seconds=seconds, nodes=nodes, threads=threads, stop=self.stop, small=small)
