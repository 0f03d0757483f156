"""Seeded days of primary delays, the same for every timetable of a problem."""

from typing import NamedTuple

import numpy as np

from stopwise.model.network import NEVER, Network
from stopwise.model.plan import Floats, Ints, Plan
from stopwise.model.rules import DelayModel
from stopwise.simulation import propagation
from stopwise.simulation.events import Events
from stopwise.simulation.propagation import BLOCK


class PrimaryDelays(NamedTuple):
    event: Ints
    day: Ints
    minutes: Floats


class DelayFigures(NamedTuple):
    """Each figure for each day."""

    knock_on_min: Floats  # that trains are held by others
    mean_lateness_min: Floats  # over all arrivals at a stop
    punctual_share: Floats  # of all calls; at the origin, on leaving
    end_delay_min: Floats  # the mean at the trains' destinations
    late_start_min: Floats


class SimulatedDays:
    def __init__(
        self, network: Network, model: DelayModel, primaries: PrimaryDelays | None = None
    ) -> None:
        self.model, self.events = model, Events(network)
        event, day, minutes = primaries or draw_primary_delays(self.events, model)
        at_start = np.isin(event, 2 * self.events.first + 1)
        self._late_starts = np.bincount(day[at_start], minutes[at_start], model.days).astype(float)
        key = day // BLOCK * self.events.count + event
        order = np.argsort(key, kind="stable")
        self._blocks = -(-model.days // BLOCK)
        self._first = _starts(key, self._blocks * self.events.count)
        self._day, self._minutes = day[order] % BLOCK, minutes[order].astype(np.float32)

    def run(self, plan: Plan) -> DelayFigures:
        """Any thread may call this."""
        events, count = self.events, self.events.count
        calls = events.calls(plan)
        flags = propagation.IS_CALL * calls
        flags[2 * events.first + 1] |= propagation.IS_START
        flags[2 * events.last] |= propagation.IS_END
        reserve = np.minimum(events.reserves(plan, self.model), NEVER).astype(np.float32)
        earlier, later, spare = events.precedences(plan)
        by_later = np.argsort(later, kind="stable")
        waits = _starts(later, count), earlier[by_later], spare[by_later].astype(np.float32)
        order = np.zeros(count, np.int64)
        propagation.event_order(*waits[:2], flags, order, np.zeros((3, count), np.int64))

        delay = np.zeros((count + 1, BLOCK), np.float32)
        totals = np.zeros((self._blocks, 4, BLOCK), np.float32)
        limit = np.float32(self.model.punctual_limit)
        for block, sums in enumerate(totals):
            primaries = self._first[block * count :], self._day, self._minutes
            propagation.propagate(order, flags, reserve, *waits, *primaries, limit, delay, sums)
        knock_on, lateness, punctual, at_end = np.hstack([*totals])[:, : self.model.days].astype(
            float
        )
        trains, arrivals = len(events.first), max(int(calls.sum()), 1)
        punctual /= arrivals + trains
        return DelayFigures(
            knock_on, lateness / arrivals, punctual, at_end / trains, self._late_starts
        )


def draw_primary_delays(events: Events, model: DelayModel, stream: int = 0) -> PrimaryDelays:
    """Late starts, and incidents on each section. Another `stream` gives independent days."""
    rng = np.random.default_rng([model.seed, stream])
    trains, late_days = np.nonzero(rng.random((len(events.first), model.days)) < model.late_chance)
    hours = events.network.run[events.visits] / 60
    incidents = rng.poisson(np.minimum(model.incidents_per_hour * hours, 1) * model.days)
    event = np.append(
        2 * events.first[trains] + 1, np.repeat(2 * np.arange(len(hours)) + 2, incidents)
    )
    day = np.append(late_days, rng.integers(model.days, size=incidents.sum()))
    return PrimaryDelays(event, day, rng.exponential(model.mean_delay, len(event)))


def _starts(keys: Ints, size: int) -> Ints:
    """Where each key's entries begin once they are sorted, and where the last ones end."""
    return np.append(0, np.bincount(keys, minlength=size).cumsum())
