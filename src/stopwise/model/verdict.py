"""The judgement of a timetable: the rules that it breaks, and its figures."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple


class Fault(NamedTuple):
    """One place where a timetable breaks a rule."""

    rule: str  # the problem file's key, such as "max_wait"
    message: str


@dataclass(frozen=True, kw_only=True)
class Verdict:
    """The verifier's public answer. Its minutes and counts cover every train of the problem."""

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


@dataclass(frozen=True, kw_only=True)
class Figures:
    """All that a run says about one timetable, named as in results.runs and results.stress.

    Minutes and stops leave out the obstacles, which only stand in the planned trains' way.
    """

    objective: float
    travel_min: int
    stops: int
    dwell_min: int
    extra_min: int
    deviation_min: int
    overtakes: int
    passenger_min: float | None  # None without demand
    knock_on_min: float | None  # None if a train's rows are incomplete, so that it cannot be run
    mean_lateness_min: float | None
    # These two are None without demand, and in runs that were stored before they were counted.
    journey_min: float | None = None  # of the trips that have a journey, with changes of train
    no_journey_trips: float | None = None
    # Passenger minutes with `lateness_weight` times the trips' lateness; None without that rule.
    felt_min: float | None = None
    late_cost: float = field(default=0.0, compare=False)  # lateness's part of the objective
    changes: int = 0  # stops added to or dropped from the published ones
    changed_trains: int = 0
    stop_costs: float = field(default=0.0, compare=False)  # stored only for a run's own timetable
    faults: tuple[Fault, ...] = ()
    inherited: tuple[Fault, ...] = ()
    # Each delay figure on each simulated day. The database keeps only the means.
    daily: Mapping[str, Any] = field(default_factory=dict, compare=False, repr=False)
