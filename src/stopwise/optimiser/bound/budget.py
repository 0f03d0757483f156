"""The time that a proof may still take."""

from dataclasses import dataclass
from math import inf
from threading import Event
from time import monotonic

from stopwise.optimiser.mip.outcome import Limits


@dataclass(frozen=True)
class Budget:
    deadline: float
    stop: Event

    @classmethod
    def of(cls, seconds: float, stop: Event | None = None) -> "Budget":
        return cls(monotonic() + seconds, stop or Event())

    @property
    def left(self) -> float:
        return 0.0 if self.stop.is_set() else max(self.deadline - monotonic(), 0.0)

    def share(self, fraction: float) -> "Budget":
        return Budget.of(fraction * self.left, self.stop)

    def limits(self) -> Limits:
        return Limits(seconds=None if self.deadline == inf else self.left, stop=self.stop)
