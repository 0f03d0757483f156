"""Derives where each train can stop, which stops it must keep, and who may board and alight.

A change of stops is allowed only where the source shows it to be possible. docs/planning.md gives
the reason for each limit.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

from stopwise.derive.traffic import Traffic
from stopwise.derive.trains.listings import ListedCall
from stopwise.derive.trains.published import PublishedTrain

Stations = frozenset[str | None]  # by the source's names
Boarding = tuple[bool, bool]  # whether passengers may board, and whether they may alight


class StopRules(NamedTuple):
    """One train's rules on stopping, named as in `Train`. Each is a set of stations."""

    must_stop: set[int]
    must_pass: set[int]
    no_boarding: set[int]
    no_alighting: set[int]


class _Visit(NamedTuple):
    """A published stop, with the stations where the same trip stops before it and after it."""

    before: Stations
    after: Stations
    boarding: Boarding


class StopEvidence:
    """Judges each train's possible changes of stops by what the other published trains do.

    The planner has set the service of the `unrestricted` stations, so any train may stop or pass
    there.
    """

    def __init__(self, traffic: Traffic, unrestricted: Collection[int]) -> None:
        self._traffic, self._unrestricted = traffic, set(unrestricted)
        # By the station before, the station itself and the station after, on the trains' routes.
        self._visits: dict[tuple[int, ...], Counter[_Visit]] = defaultdict(Counter)
        for train in traffic.trains:
            for stop in train.stops[1:-1]:
                if stop.call.is_timed and not stop.call.joined:
                    before, after = _split_trip(train, stop.call)
                    boarding = stop.call.boards, stop.call.alights
                    visit = _Visit(before, after - {stop.call.station}, boarding)
                    self._visits[_way_through(train, stop.position)][visit] += 1

    def rules(self, train: PublishedTrain, run: Sequence[int] | None) -> StopRules:
        """Return a train's rules on stopping.

        `run` holds its own pure running times, by which its new legs are compared with the
        published ones. It is None where the planner has chosen the class's times instead.
        """
        boarding = {stop.position: (stop.call.boards, stop.call.alights) for stop in train.stops}
        must_stop, must_pass = set[int](), set[int]()
        if not train.obstacle:
            for m, like in self._boarding_if_added(train):
                if like:
                    boarding[m] = like
                else:
                    must_pass.add(m)
            _keep_unmodelled_rows(train, must_stop, must_pass)
            if run is not None:
                self._forbid_quick_legs(train, run, must_stop, must_pass)
        must_pass -= self._unrestricted
        possible = boarding.keys() - must_pass
        return StopRules(
            must_stop - self._unrestricted - {train.origin, train.destination},
            must_pass,
            no_boarding={m for m in possible - {train.destination} if not boarding[m][0]},
            no_alighting={m for m in possible - {train.origin} if not boarding[m][1]},
        )

    def _boarding_if_added(self, train: PublishedTrain) -> Iterator[tuple[int, Boarding | None]]:
        """Yield each station that the train passes, with the boarding rule of its like there.

        Its like stop there, on the same sections, and share a stop with it on either side. That
        tells the line from a chord beside it. The rule is None if there is no such train.
        """
        for leg, end in zip(train.legs, train.stops[1:], strict=True):
            if not leg.route[1:-1]:
                continue
            behind, ahead = _split_trip(train, end.call)
            for m in leg.route[1:-1]:
                votes = Counter[tuple[int, Boarding]]()
                for visit, trains in self._visits[_way_through(train, m)].items():
                    shared = len(visit.before & behind), len(visit.after & ahead)
                    if all(shared):
                        votes[sum(shared), visit.boarding] += trains
                # The trains with most stops in common decide, and a tie goes to the stricter rule.
                likes = sorted(votes, key=lambda vote: (-vote[0], -votes[vote], vote[1]))
                yield m, likes[0][1] if likes else None

    def _forbid_quick_legs(
        self, train: PublishedTrain, run: Sequence[int], must_stop: set[int], must_pass: set[int]
    ) -> None:
        """Add to the two sets until no new leg can be quicker than any published between its ends.

        A leg that is too quick without some stop makes that stop stay. One that is too quick next
        to an added stop forbids that stop. Short legs are tested first, as they may settle longer.
        """
        running, quickest = self._traffic.running, self._traffic.shown.quickest_leg
        route, stops, elapsed = train.route, set(train.positions), [0, *accumulate(run)]
        rows = train.timed_rows
        arrives, leaves = _odd_seconds(train)
        for length in range(1, len(route)):
            for first in range(len(route) - length):
                m, *between, n = route[first : first + length + 1]
                added = [each for each in (n, m) if each not in rows]
                dropped = [each for each in between if each in rows]
                is_possible = must_pass.isdisjoint(added) and all(
                    each in stops and each not in must_stop for each in dropped
                )
                if not is_possible or not (added or dropped):
                    continue
                minutes = elapsed[first + length] - elapsed[first]
                if m in stops or m in added:
                    minutes += running.start_extra
                if n in stops or n in added:
                    minutes += running.stop_extra
                if 60 * minutes + arrives[n] - leaves[m] < max(quickest.get((m, n), 0), 1):
                    if added:
                        must_pass.add(added[0])
                    else:
                        must_stop.add(dropped[len(dropped) // 2])


def _way_through(train: PublishedTrain, m: int) -> tuple[int, ...]:
    """Return station m with its two neighbours on the train's route."""
    k = train.route.index(m)
    return train.route[k - 1 : k + 2]


def _split_trip(train: PublishedTrain, call: ListedCall) -> tuple[Stations, Stations]:
    """Return the stations where a call's trip stops before it, and those from the call on.

    Stations off the line count too.
    """
    trip = [
        each
        for each in train.listing.stops
        if call.record in (each.record, (each.joined or each).record) and each.is_timed
    ]
    k = next((k for k, each in enumerate(trip) if each.row_id == call.row_id), 0)
    stations = [each.station for each in trip]
    return frozenset(stations[:k]), frozenset(stations[k:])


def _odd_seconds(train: PublishedTrain) -> tuple[dict[int, int], dict[int, int]]:
    """Return by station the seconds past the minute of the train's arrival, and its departure.

    An added stop gets those of the last departure before it, as in the updated feed.
    """
    arrives, leaves, seconds = {}, {}, 0
    for m in train.route:
        call = train.timed_rows.get(m)
        arrives[m] = call.arrival_seconds if call else seconds
        leaves[m] = seconds = call.departure_seconds if call else seconds
    return arrives, leaves


def _keep_unmodelled_rows(train: PublishedTrain, must_stop: set[int], must_pass: set[int]) -> None:
    """Add to the two sets where the source says more, or less, than the problem can hold."""
    for (start, end), leg in zip(pairwise(train.stops), train.legs, strict=True):
        # Nothing says how a change of stops would move the time at a place that is not modelled.
        if end.off_line or end.other_passes:
            must_stop |= {start.position, end.position}
            must_pass.update(leg.route[1:-1])
        # A trip needs its last call, and nothing shows what a stop without times costs.
        if end.call.joined or not end.call.is_timed:
            must_stop.add(end.position)
    # A second listing changes alike, but what is possible for one may not be for the other.
    if any(not train.runs_like(repeat) for repeat in train.repeats):
        must_stop.update(train.positions)
        must_pass.update(set(train.route) - set(train.positions))
