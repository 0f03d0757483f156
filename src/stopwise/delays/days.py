"""Simulates how random primary delays spread through a timetable, over many days.

The days are seeded, and are the same for every timetable of a problem, so that two timetables can
be compared with little noise.
"""

from typing import NamedTuple

import numpy as np

from stopwise.arrays import ProblemArrays
from stopwise.delays.events import Events
from stopwise.jit import cached_njit
from stopwise.model.plan import NEVER, Floats, Ints, Plan
from stopwise.model.recorded import Singles
from stopwise.model.rules import DelayModel

BLOCK = 128  # days that are simulated together; few enough to fit the processor's cache
# The flags of an event, and the rows of the totals.
IS_CALL, IS_START, IS_END = 1, 2, 4
KNOCK_ON, LATENESS, PUNCTUAL, END_DELAY = range(4)


class PrimaryDelays(NamedTuple):
    """Delays that no other train causes. Entry k delays `event[k]` on `day[k]` by `minutes[k]`."""

    event: Ints
    day: Ints
    minutes: Floats


class DelayFigures(NamedTuple):
    """The results of a simulation, with one value for each day."""

    knock_on_min: Floats  # the total minutes for which trains are held by others
    mean_lateness_min: Floats  # over all arrivals at a stop
    punctual_share: Floats  # of all calls; at the origin, on leaving
    end_delay_min: Floats  # the mean at the trains' destinations
    late_start_min: Floats  # the total of the primary delays at the trains' origins


class SimulatedDays:
    """A fixed set of days on which any timetable of one problem can be run.

    The primary delays are drawn from `model`, unless `primaries` gives them.
    """

    def __init__(
        self, arrays: ProblemArrays, model: DelayModel, primaries: PrimaryDelays | None = None
    ) -> None:
        self.model, self.events = model, Events(arrays)
        event, day, minutes = primaries or draw_primary_delays(self.events, model)
        at_start = np.isin(event, 2 * self.events.first + 1)
        self._late_starts = np.bincount(day[at_start], minutes[at_start], model.days).astype(float)
        key = day // BLOCK * self.events.count + event
        order = np.argsort(key, kind="stable")
        self._blocks = -(-model.days // BLOCK)
        self._first = starts(key, self._blocks * self.events.count)
        self._day, self._minutes = day[order] % BLOCK, minutes[order].astype(np.float32)

    def run(self, plan: Plan) -> DelayFigures:
        """Simulate a plan on every day, and return the daily figures. It is thread-safe."""
        return self._simulate(plan)

    def lateness(self, plan: Plan) -> Floats:
        """Return the mean minutes by which each train arrives late at each station."""
        total = np.zeros(self.events.count // 2)
        self._simulate(plan, total)
        return self.events.matrix(total / self.model.days)

    def _simulate(self, plan: Plan, late_by_visit: Floats | None = None) -> DelayFigures:
        events, count = self.events, self.events.count
        calls = events.calls(plan)
        flags = IS_CALL * calls
        flags[2 * events.first + 1] |= IS_START
        flags[2 * events.last] |= IS_END
        reserve = np.minimum(events.reserves(plan, self.model), NEVER).astype(np.float32)
        (earlier, later, least), times = events.precedences(plan), events.times(plan)
        spare = times[later] - times[earlier] - least
        waits = starts(later, count), earlier, spare.astype(np.float32)
        order = np.zeros(count, np.int64)
        event_order(*waits[:2], flags, order, np.zeros((3, count), np.int64))

        delay = np.zeros((count + 1, BLOCK), np.float32)
        totals = np.zeros((self._blocks, 4, BLOCK), np.float32)
        limit = np.float32(self.model.punctual_limit)
        for block, sums in enumerate(totals):
            primaries = self._first[block * count :], self._day, self._minutes
            propagate(order, flags, reserve, *waits, *primaries, limit, delay, sums)
            if late_by_visit is not None:
                late_by_visit += delay[:-1:2].sum(axis=1)
        by_day = np.hstack([*totals])[:, : self.model.days]
        knock_on, lateness, punctual, at_end = by_day.astype(float)
        trains, arrivals = len(events.first), max(int(calls.sum()), 1)
        punctual /= arrivals + trains
        return DelayFigures(
            knock_on, lateness / arrivals, punctual, at_end / trains, self._late_starts
        )


def draw_primary_delays(events: Events, model: DelayModel, stream: int = 0) -> PrimaryDelays:
    """Draw all days' late starts and incidents. Another `stream` gives independent days."""
    rng = np.random.default_rng([model.seed, stream])
    trains, late_days = np.nonzero(rng.random((len(events.first), model.days)) < model.late_chance)
    hours = events.arrays.run[events.visits] / 60
    incidents = rng.poisson(np.minimum(model.incidents_per_hour * hours, 1) * model.days)
    event = np.append(
        2 * events.first[trains] + 1, np.repeat(2 * np.arange(len(hours)) + 2, incidents)
    )
    day = np.append(late_days, rng.integers(model.days, size=incidents.sum()))
    return PrimaryDelays(event, day, rng.exponential(model.mean_delay, len(event)))


def starts(keys: Ints, size: int) -> Ints:
    """Return where each key's entries begin once they are sorted, and where the last ones end."""
    return np.append(0, np.bincount(keys, minlength=size).cumsum())


@cached_njit()
def event_order(first_wait: Ints, earlier: Ints, flags: Ints, order: Ints, scratch: Ints) -> None:
    """Fill `order` so that each event comes after all that it waits for, by depth-first search.

    Event e waits for its train's previous event, and for `earlier[first_wait[e]:first_wait[e +
    1]]`. `scratch` is three rows of zeros.
    """
    path, tried, seen, written = scratch[0], scratch[1], scratch[2], 0
    for root in range(len(order)):
        depth = -1 if seen[root] else 0
        path[0], seen[root] = root, 1
        while depth >= 0:
            event = path[depth]
            wait = first_wait[event] + tried[event]
            tried[event] += 1
            if wait > first_wait[event + 1]:
                order[written] = event
                written, depth = written + 1, depth - 1
                continue
            before = earlier[wait] if wait < first_wait[event + 1] else event - 1
            if wait == first_wait[event + 1] and flags[event] & IS_START:
                continue
            if before >= 0 and not seen[before]:
                depth += 1
                path[depth], seen[before] = before, 1


@cached_njit(fastmath=True)
def propagate(
    order: Ints,
    flags: Ints,
    reserve: Singles,
    first_wait: Ints,
    earlier: Ints,
    spare: Singles,
    first_primary: Ints,
    day: Ints,
    minutes: Singles,
    punctual_limit: np.float32,
    delay: Singles,
    totals: Singles,
) -> None:
    """Pass delays from event to event for one block of days, and add to `totals[figure, day]`.

    An event inherits its train's delay less `reserve`, plus its primary delays. It is at least as
    late as each `earlier` event, less `spare`. `first_wait` and `first_primary` give each event's
    slice of those lists. `delay` is working space, with a row for each event and one more.
    """
    zero, own = np.float32(0), delay[-1]
    for event in order:
        late, before, back = delay[event], delay[max(event - 1, 0)], reserve[event]
        for d in range(BLOCK):
            own[d] = before[d] - back
        for k in range(first_primary[event], first_primary[event + 1]):
            own[day[k]] += minutes[k]
        for d in range(BLOCK):
            late[d] = max(own[d], zero)
        for k in range(first_wait[event], first_wait[event + 1]):
            ahead, gap = delay[earlier[k]], spare[k]
            for d in range(BLOCK):
                held = max(ahead[d] - gap - late[d], zero)
                late[d] += held
                totals[KNOCK_ON, d] += held
        if flags[event] & IS_CALL:
            for d in range(BLOCK):
                totals[LATENESS, d] += late[d]
        if flags[event] & (IS_CALL | IS_START):
            for d in range(BLOCK):
                totals[PUNCTUAL, d] += np.float32(late[d] < punctual_limit)
        if flags[event] & IS_END:
            for d in range(BLOCK):
                totals[END_DELAY, d] += late[d]
