"""What the verifier finds."""

from dataclasses import dataclass
from typing import NamedTuple


class Fault(NamedTuple):
    rule: str  # the problem file's key, such as "max_wait"
    message: str


@dataclass(frozen=True, kw_only=True)
class Verdict:
    """A timetable's figures, in minutes or counts, and every rule that it breaks."""

    faults: tuple[Fault, ...]
    objective: float
    travel: int
    stops: int
    dwell: int
    extra: int  # start and stop extras
    deviation: int
    overtakes: int
    changes: int  # stops added to or dropped from the published ones
    stop_costs: float
    changed_trains: int = 0  # of those that have a published path
    passenger_min: float | None = None  # None without demand
    inherited: tuple[Fault, ...] = ()  # conflicts between two unchanged trains, which are no faults

    @property
    def inherited_conflicts(self) -> int:
        return len(self.inherited)

    @property
    def valid(self) -> bool:
        return not self.faults
