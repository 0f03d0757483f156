"""How late starts spread along the line, for many days at once."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stopwise.model.network import Network
from stopwise.model.plan import Floats, Ints, Plan


@dataclass(frozen=True, kw_only=True)
class Delays:
    """The settings of a stress test; times are in minutes."""

    days: int = 1000
    seed: int = 0
    late_chance: float = 0.2
    mean_delay: float = 5
    recovery_share: float = 0.05
    punctual_limit: float = 5


class Outcome(NamedTuple):
    knock_on: Floats  # [day]: minutes that trains are held behind others
    late: Floats  # [day, train, station]: at the origin on leaving, elsewhere on arriving


def draw_late_starts(delays: Delays, days: int, trains: int, rng: np.random.Generator) -> Floats:
    """[day, train]."""
    is_late = rng.random((days, trains)) < delays.late_chance
    return is_late * rng.exponential(delays.mean_delay, (days, trains))


def propagate(network: Network, times: Plan, late_starts: Floats, recovery_share: float) -> Outcome:
    """Run each day with its late starts. Trains keep their planned order, and never run early."""
    rules = network.problem.rules  # the bare headways: a buffer is there to be used up
    days, stations = len(late_starts), times.stops.shape[1]
    delay, knock_on = late_starts.astype(np.float64), np.zeros(days)
    late = np.zeros((days, *times.stops.shape))
    spare_dwell = np.maximum(times.departure - times.arrival - network.min_dwell, 0)

    for m in range(stations - 1):
        on = np.flatnonzero((network.origin <= m) & (m < network.destination))
        leaves, arrives = times.departure[on, m], times.arrival[on, m + 1]

        ready = np.maximum(delay[:, on] - spare_dwell[on, m], 0)
        leaving = _keep_headway(ready, leaves, arrives, rules.departure_headway)
        unhindered = np.maximum(leaving - recovery_share * (arrives - leaves), 0)
        arriving = _keep_headway(unhindered, arrives, leaves, rules.arrival_headway)

        knock_on += (leaving - ready + arriving - unhindered).sum(axis=1)
        starting = network.origin[on] == m
        late[:, on[starting], m] = leaving[:, starting]
        late[:, on, m + 1] = delay[:, on] = arriving
    return Outcome(knock_on, late)


def _keep_headway(delay: Floats, planned: Ints, tie_break: Ints, headway: int) -> Floats:
    """A train is at least as late as the one ahead, less the time to spare between them.

    A published timetable may plan trains closer than the headway. They then have no time to
    spare, but are not late on a day when all is well.
    """
    order = np.lexsort((tie_break, planned))
    gaps = np.diff(planned[order], prepend=planned[order][:1])
    spare = np.cumsum(np.maximum(gaps - headway, 0))
    # late[k] = max(own[k], late[k - 1] - spare between them), as one running maximum.
    own = delay[:, order] + spare
    held = np.empty_like(delay)
    held[:, order] = np.maximum.accumulate(own, axis=1) - own
    return delay + held
