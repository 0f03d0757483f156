"""Where each train can stop, and how early and how late it can be at each station."""

from dataclasses import dataclass

import numpy as np

from stopwise.model.network import NEVER, Network
from stopwise.model.plan import Flags, Ints


@dataclass(frozen=True)
class Reach:
    """Matrices are [train, station]. No timetable lies outside these limits.

    As in a `Plan`, arrival equals departure at a train's two ends, so a call's time is always its
    departure. A train that cannot keep its own rules has an earliest time after its latest.
    """

    must_stop: Flags
    may_stop: Flags
    earliest_arrival: Ints
    latest_arrival: Ints
    earliest_departure: Ints
    latest_departure: Ints
    earliest_call: Ints  # the earliest departure if the train stops

    @classmethod
    def of(cls, network: Network) -> "Reach":
        arrival, departure, call = _forward(
            network, network.earliest_departure, network.min_dwell, 0, 1
        )
        last_arrival, last_departure, _ = _forward(
            network, network.latest_departure, network.max_dwell, network.slack, -1
        )
        fast_from_arrival, fast = _to_the_end(network, network.must_stop, network.min_dwell, 0)
        slow_from_arrival, slow = _to_the_end(
            network, network.may_stop, network.max_dwell, network.slack
        )
        opens, closes = network.earliest_arrival[:, None], network.latest_arrival[:, None]
        earliest = np.maximum(departure, opens - slow)
        latest = np.minimum(last_departure, closes - fast)
        return cls(
            must_stop=network.must_stop,
            may_stop=network.may_stop,
            earliest_arrival=np.maximum(arrival, opens - slow_from_arrival),
            latest_arrival=np.minimum(last_arrival, closes - fast_from_arrival),
            earliest_departure=earliest,
            latest_departure=latest,
            earliest_call=np.maximum(call, earliest),
        )


def on_section(network: Network, m: int) -> Flags:
    """The trains that run from station m to the next."""
    return (network.origin <= m) & (m < network.destination)


def stands_at(network: Network, m: int) -> Flags:
    """The trains for which a stop at m is an intermediate one."""
    return (network.origin < m) & (m < network.destination)


def _forward(
    network: Network, leaves: Ints, dwell: Ints, slack: Ints | int, sign: int
) -> tuple[Ints, Ints, Ints]:
    """The earliest (sign 1) or latest (sign -1) arrival, departure and call at each station.

    The best time is kept for each number of stops made so far, so that the stop limits count.
    """
    rules, trains = network.problem.rules, np.arange(len(leaves))
    made = np.arange(network.may_stop.sum(axis=1).max() + 1)
    fewest = network.min_stops[:, None] - _sum_after(network.may_stop)
    most = network.max_stops[:, None] - _sum_after(network.must_stop)
    run, dwell = sign * (network.run + slack), sign * dwell
    start_extra, stop_extra = sign * rules.start_extra, sign * rules.stop_extra
    arrival, departure, call = (np.zeros_like(network.run) for _ in range(3))
    nears = np.full((len(trains), len(made)), NEVER)  # the next station, by stops made
    for m in range(network.run.shape[1]):
        begins = network.origin == m
        nears[begins] = NEVER
        nears[begins, 0] = sign * leaves[begins] - stop_extra
        allowed = (fewest[:, [m]] <= made) & (made <= most[:, [m]])
        passes = np.where(allowed & ~network.must_stop[:, [m]], nears, NEVER)
        halts = np.roll(nears, 1, axis=1) + stop_extra
        halts = np.where(allowed & network.may_stop[:, [m]] & (made > 0), halts, NEVER)
        call[:, m] = halts.min(axis=1) + dwell[:, m]
        arrival[:, m] = np.minimum(passes, halts).min(axis=1)
        departure[:, m] = np.minimum(passes.min(axis=1), call[:, m])
        nears = np.minimum(passes, halts + dwell[:, [m]] + start_extra) + run[:, [m]]
    return sign * arrival, sign * departure, sign * call


def _to_the_end(
    network: Network, stops: Flags, dwell: Ints, slack: Ints | int
) -> tuple[Ints, Ints]:
    """Minutes from the arrival at, and the departure from, each station to the destination."""
    rules, stations = network.problem.rules, np.arange(network.run.shape[1])
    running = (network.origin[:, None] <= stations) & (stations < network.destination[:, None])
    extras = rules.start_extra * stops + rules.stop_extra * np.roll(stops, -1, axis=1)
    legs = stops * dwell + running * (network.run + slack + extras)
    from_arrival = _sum_after(legs) + legs
    return from_arrival, from_arrival - stops * dwell


def _sum_after(values: Ints | Flags) -> Ints:
    return values.sum(axis=1, keepdims=True) - values.cumsum(axis=1)
