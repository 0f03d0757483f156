"""Replays recorded days on any timetable, with the delays that trains pass on to each other.

A train starts as late as it did by its own fault, and each leg and stop takes as long as it did. It
leaves no stop before its time, unless it did so that day. It follows other trains by the headway,
the single-track margin or the link, or as closely as it really did that day if that was closer. If
two trains really changed places, neither waits for the other. So the published timetable gives the
records back.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stopwise.arrays import ProblemArrays
from stopwise.delays.days import IS_START, DelayFigures, event_order, starts
from stopwise.delays.events import Events
from stopwise.delays.own_delays import ABSENT, OwnDelays
from stopwise.jit import cached_njit
from stopwise.model.plan import Flags, Floats, Ints, Plan
from stopwise.model.recorded import Singles


class Network(NamedTuple):
    """All that a replay needs but the planned times: it holds while stops and order are kept."""

    order: Ints  # the events, each after all that it waits for
    overrun: Singles  # as in `OwnDelays`, for this plan's stops
    release: Singles
    recorded: Singles  # `OwnDelays.late`
    first_wait: Ints  # each event's slice of the next three
    earlier: Ints
    least: Singles
    published_gap: Singles


class Replayed(NamedTuple):
    """The result of a replay, as tables of [event, day]."""

    real: Singles  # the minutes by which it happens after its published time
    cause: NDArray[np.int32]  # the departure whose planned time decides that
    held: Singles  # the minutes of it that other trains add at this event
    own_cause: NDArray[np.int32]  # the cause if they added none


class RecordedReplay:
    """Some of a problem's recorded days, on which any of its timetables can be run."""

    def __init__(
        self,
        arrays: ProblemArrays,
        dates: Sequence[int],
        *,
        repeated: bool = False,
        own: OwnDelays | None = None,
    ) -> None:
        """`dates` are places in the recorded dates. Pass `own` to save working it out again.

        With `repeated`, few planning days are made more by borrowing; see own_delays.py.
        """
        self.arrays, self.events = arrays, Events(arrays)
        self.own = own or OwnDelays.of(self.events)
        self.days = np.flatnonzero(np.isin(self.own.date, dates)) if repeated else np.array(dates)
        self.published = self.events.times(arrays.published)
        self.recorded, self.overrun, self.release = (
            np.ascontiguousarray(table[:, self.days])
            for table in (self.own.late, self.own.overrun, self.own.release)
        )
        self.ran = self.recorded[::2] > ABSENT  # by visit and day

    def on(self, dates: Sequence[int], *, repeated: bool = False) -> "RecordedReplay":
        """Return the replay of other days of the same records."""
        return RecordedReplay(self.arrays, dates, repeated=repeated, own=self.own)

    def network(self, plan: Plan) -> Network:
        """Return who waits for whom in a plan, and how long its legs and stops take."""
        arrays, events, published = self.arrays, self.events, self.published
        stops, was = plan.stops[events.visits], arrays.published.stops[events.visits]
        overrun, release = self.overrun.copy(), self.release.copy()
        extras = (arrays.extras(plan.stops) - arrays.extras(arrays.published.stops))[events.visits]
        overrun[2::2] += extras[:-1, None]
        added, dropped = (2 * np.flatnonzero(flags) + 1 for flags in (stops & ~was, was & ~stops))
        overrun[added] = self.own.usual_dwell[events.visits[1][added // 2], None]
        overrun[dropped] = (published[dropped - 1] - published[dropped])[:, None]
        release[added] = ABSENT * ~self.ran[added // 2]
        release[::2] = release[2 * np.flatnonzero(~stops) + 1] = 2 * ABSENT
        release[2 * events.last + 1], overrun[2 * events.last + 1] = 2 * ABSENT, 0

        earlier, later, least = events.precedences(plan, self.own.link_minutes)
        first_wait, flags = starts(later, events.count), np.zeros(events.count, np.int64)
        flags[2 * events.first + 1] = flags[2 * events.first] = IS_START
        order = np.zeros(events.count, np.int64)
        event_order(first_wait, earlier, flags, order, np.zeros((3, events.count), np.int64))
        gap = (published[later] - published[earlier]).astype(np.float32)
        waits = first_wait, earlier, least.astype(np.float32), gap
        return Network(order, overrun, release, self.recorded, *waits)

    def shifts(self, plan: Plan) -> Singles:
        """Return the minutes by which the plan puts each event after its published time."""
        return (self.events.times(plan) - self.published).astype(np.float32)

    def replayed(self, network: Network, shifts: Singles) -> Replayed:
        """Replay every day, with each event planned `shifts` minutes after its published time."""
        real, held = np.zeros((2, *self.recorded.shape), np.float32)
        cause, own_cause = np.zeros((2, *self.recorded.shape), np.int32)
        result = Replayed(real, cause, held, own_cause)
        replay(*network, shifts, *result)
        return result

    def minutes_late(self, plan: Plan) -> Singles:
        """Return how late each visit's arrival is on each day. An early one counts as 0."""
        shifts = self.shifts(plan)
        real = self.replayed(self.network(plan), shifts).real
        return np.asarray(np.maximum(real[::2] - shifts[::2, None], 0))

    def lateness(self, plan: Plan) -> Floats:
        """Return the mean minutes by which each train arrives late at each station."""
        days = np.maximum(self.ran.sum(axis=1), 1)
        return self.events.matrix(self.minutes_late(plan).sum(axis=1, dtype=float) / days)

    def weighed(self, plan: Plan, weights: Floats) -> Floats:
        """Return each day's sum of minutes late, with a weight for each visit.

        A train without records on a day counts at its mean, so every day is a whole one.
        """
        late, days = self.minutes_late(plan), np.maximum(self.ran.sum(axis=1), 1)
        mean = late.sum(axis=1, dtype=float) / days
        spread = (late - mean[:, None]) * self.ran
        return np.asarray(weights @ mean + (weights * len(self.days) / days) @ spread)

    def counted(self, plan: Plan) -> Flags:
        """Flag, by visit and day, the plan's arrivals at a stop that the records speak of.

        At an added stop, these are the days on which any arrival of the train was recorded.
        """
        events, seen = self.events, self.own.seen[::2][:, self.days]
        any_seen = np.logical_or.reduceat(seen, events.first)[events.visits[0]]
        was = self.arrays.published.stops[events.visits]
        return np.asarray(np.where(was[:, None], seen, any_seen) & events.calls(plan)[::2, None])

    def run(self, plan: Plan) -> DelayFigures:
        """Replay a plan, and return the daily figures. It is thread-safe.

        A day differs from the mean of all arrivals in proportion to its number of records.
        """
        events, shifts, counted = self.events, self.shifts(plan), self.counted(plan)
        real, _, held, _ = self.replayed(self.network(plan), shifts)
        late, origins = np.maximum(real - shifts[:, None], 0), 2 * events.first + 1
        limit, left = (
            self.arrays.problem.delays.punctual_limit,
            self.own.seen[origins][:, self.days],
        )

        def daily(values: NDArray[np.generic], counts: Flags) -> Floats:
            total, each = (values * counts).sum(axis=0, dtype=float), counts.sum(axis=0)
            mean = total.sum() / max(each.sum(), 1)
            return np.asarray(mean + (total - mean * each) / max(each.mean(), 1e-9))

        calls = np.vstack([late[::2], late[origins]]), np.vstack([counted, left])
        return DelayFigures(
            knock_on_min=held.sum(axis=0, dtype=float),
            mean_lateness_min=daily(late[::2], counted),
            punctual_share=daily(calls[0] < limit, calls[1]),
            end_delay_min=daily(late[2 * events.last], counted[events.last]),
            late_start_min=np.maximum(self.release[origins], 0).sum(axis=0, dtype=float),
        )


@cached_njit()
def replay(
    order: Ints,
    overrun: Singles,
    release: Singles,
    recorded: Singles,
    first_wait: Ints,
    earlier: Ints,
    least: Singles,
    published_gap: Singles,
    shifts: Singles,
    real: Singles,
    cause: NDArray[np.int32],
    held: Singles,
    own_cause: NDArray[np.int32],
) -> None:
    """Fill in the tables of `Replayed` for the events in `order`; see `Network`."""
    days = real.shape[1]
    for event in order:
        before, shift = max(event - 1, 0), shifts[event]
        for d in range(days):
            running, due = real[before, d] + overrun[event, d], shift + release[event, d]
            real[event, d], held[event, d] = max(running, due), 0
            cause[event, d] = own_cause[event, d] = cause[before, d] if running > due else event
        for k in range(first_wait[event], first_wait[event + 1]):
            ahead, gap = earlier[k], published_gap[k]
            for d in range(days):
                real_gap = abs(gap) + recorded[event, d] - recorded[ahead, d]
                clear = real[ahead, d] - gap + min(least[k], real_gap)
                if clear > real[event, d] and real_gap >= 0 and recorded[event, d] > ABSENT:
                    held[event, d] += clear - real[event, d]
                    real[event, d], cause[event, d] = clear, cause[ahead, d]


def load_replay() -> None:
    """Compile `replay`, or load it from Numba's cache, by replaying no event."""
    ints, singles = np.zeros(0, np.int64), np.zeros(0, np.float32)
    table, causes = np.zeros((0, 0), np.float32), np.zeros((0, 0), np.int32)
    network = Network(ints, table, table, table, ints, ints, singles, singles)
    replay(*network, singles, *Replayed(table, causes, table, causes))
