"""What holds in every valid timetable, for the exact model, the bound and the infeasibility proofs.

That is where each train can stop, how early and how late it can be at each station, and which
conflicts between published paths are inherited and may stay.
"""

from dataclasses import dataclass

import numpy as np

from stopwise.arrays import ProblemArrays, Section
from stopwise.model.plan import NEVER, Flags, Ints

SectionTimes = tuple[Ints, Ints]  # departures and arrivals


@dataclass(frozen=True)
class TimeWindows:
    """The earliest and latest minute of each train at each station, as [train, station] matrices.

    No valid timetable lies outside them. As in a `Plan`, arrival equals departure at a train's two
    ends. A train that cannot keep its own rules has an earliest time after its latest.
    """

    must_stop: Flags
    may_stop: Flags
    earliest_arrival: Ints
    latest_arrival: Ints
    earliest_departure: Ints
    latest_departure: Ints
    earliest_call: Ints  # the earliest departure if the train stops

    @classmethod
    def of(cls, arrays: ProblemArrays) -> "TimeWindows":
        """Work out the windows from each train's own rules, without regard to other trains."""
        quickest, slowest = arrays.extreme_runs
        first, last = arrays.earliest_departure, arrays.latest_departure
        soonest, deadlines = (arrays.opens, arrays.depart_from), (arrays.arrive_by, arrays.closes)
        arrival, departure, call = _forward(arrays, first, soonest, arrays.min_dwell, quickest, 1)
        last_arrival, last_departure, _ = _forward(
            arrays, last, deadlines, arrays.max_dwell, slowest, -1
        )
        fast_from_arrival, fast = _to_the_end(arrays, arrays.must_stop, arrays.min_dwell, quickest)
        slow_from_arrival, slow = _to_the_end(arrays, arrays.may_stop, arrays.max_dwell, slowest)
        opens, closes = arrays.earliest_arrival[:, None], arrays.latest_arrival[:, None]
        fixed, was = arrays.fixed[:, None], arrays.published

        def earliest(*limits: Ints, published: Ints) -> Ints:
            return np.asarray(np.maximum.reduce([*limits, published * fixed]) * arrays.on_route)

        def latest(*limits: Ints, published: Ints) -> Ints:
            own = np.where(fixed, published, NEVER)
            return np.asarray(np.minimum.reduce([*limits, own]) * arrays.on_route)

        return cls(
            must_stop=arrays.must_stop,
            may_stop=arrays.may_stop,
            earliest_arrival=earliest(arrival, opens - slow_from_arrival, published=was.arrival),
            latest_arrival=latest(last_arrival, closes - fast_from_arrival, published=was.arrival),
            earliest_departure=earliest(departure, opens - slow, published=was.departure),
            latest_departure=latest(last_departure, closes - fast, published=was.departure),
            earliest_call=earliest(call, departure, opens - slow, published=was.departure),
        )


def _forward(
    arrays: ProblemArrays,
    leaves: Ints,
    limits: tuple[Ints, Ints],
    dwell: Ints,
    run: Ints,
    sign: int,
) -> tuple[Ints, Ints, Ints]:
    """Return the earliest (`sign` 1) or latest (-1) arrival, departure and call at each station.

    The best time is kept for each number of stops made so far, so that the limits on stops count.
    `limits` holds the earliest, or latest, arrival and departure that each stop is allowed.
    """
    rules = arrays.problem.rules
    must, may, run, dwell = map(
        arrays.along_routes, (arrays.must_stop, arrays.may_stop, sign * run, sign * dwell)
    )
    least_arrival, least_departure = (arrays.along_routes(sign * each) for each in limits)
    made = np.arange(may.sum(axis=1).max() + 1)
    fewest = arrays.min_stops[:, None] - _sum_after(may)
    most = arrays.max_stops[:, None] - _sum_after(must)
    start_extra, stop_extra = sign * rules.start_extra, sign * rules.stop_extra
    arrival, departure, call = (np.zeros_like(run) for _ in range(3))
    nears = np.full((len(leaves), len(made)), NEVER)  # the next station, by stops made
    nears[:, 0] = sign * leaves - stop_extra
    for k in range(run.shape[1]):
        allowed = (fewest[:, [k]] <= made) & (made <= most[:, [k]])
        passes = np.where(allowed & ~must[:, [k]], nears, NEVER)
        halts = np.maximum(np.roll(nears, 1, axis=1) + stop_extra, least_arrival[:, [k]])
        halts = np.where(allowed & may[:, [k]] & (made > 0), halts, NEVER)
        starts = np.maximum(halts + dwell[:, [k]], least_departure[:, [k]])
        call[:, k] = starts.min(axis=1)
        arrival[:, k] = np.minimum(passes, halts).min(axis=1)
        departure[:, k] = np.minimum(passes.min(axis=1), call[:, k])
        nears = np.minimum(passes, starts + start_extra) + run[:, [k]]
    arrival, departure, call = (arrays.by_station(sign * t) for t in (arrival, departure, call))
    return arrival, departure, call


def _to_the_end(arrays: ProblemArrays, stops: Flags, dwell: Ints, run: Ints) -> tuple[Ints, Ints]:
    """Return the minutes to the destination from each station's arrival, and from its departure."""
    legs = stops * dwell + run + arrays.extras(stops)
    from_arrival = legs.sum(axis=1, keepdims=True) - arrays.sum_before(legs)
    return from_arrival, from_arrival - stops * dwell


def _sum_after(values: Flags) -> Ints:
    return np.asarray(values.sum(axis=1, keepdims=True) - values.cumsum(axis=1))


def ahead(
    arrays: ProblemArrays, section: Section, first: SectionTimes, second: SectionTimes
) -> Flags:
    """Return a matrix [p, q] of whether train p is a full headway ahead of train q on a section.

    Train p runs at its times in `first`, and train q at its times in `second`.
    """
    leaving, arriving = arrays.headways(section)
    return (first[0][:, None] + leaving <= second[0]) & (first[1][:, None] + arriving <= second[1])


def inherited_on(arrays: ProblemArrays, section: Section, trains: Ints) -> Flags:
    """Return a matrix over `trains` of the pairs whose published paths conflict on this section.

    Only trains that may keep their published paths count.
    """
    was, keeps = arrays.published, arrays.may_keep[trains]
    times = was.departure[trains, section.start], was.arrival[trains, section.end]
    clear = ahead(arrays, section, times, times)
    return np.asarray(~(clear | clear.T) & keeps & keeps[:, None] & (trains != trains[:, None]))


def inherited_pairs(arrays: ProblemArrays) -> Flags:
    """Return a [train, train] matrix of the pairs whose published paths conflict on any section."""
    pairs = np.zeros((len(arrays.origin),) * 2, np.bool_)
    for section in arrays.sections if arrays.may_keep.any() else ():
        first, second = np.nonzero(inherited_on(arrays, section, section.trains))
        pairs[section.trains[first], section.trains[second]] = True
    return pairs
