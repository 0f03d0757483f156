"""Finds changes in an updated feed that the published feed gives no reason to think possible.

It compares the two feeds' rows, to the second, and knows nothing of the problem that was solved. So
it also catches what the problem could not express.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from datetime import date
from functools import cache
from itertools import pairwise, product
from typing import NamedTuple

from stopwise.exports.gtfs_update.feed_file import FeedRow
from stopwise.exports.gtfs_update.source import SourceFeed, SourceTrip
from stopwise.exports.gtfs_update.stop_times import BOARDING, TIMES, seconds_in
from stopwise.exports.gtfs_update.trips import Dates, TripVersion, dates_of
from stopwise.model.clock import to_clock

_PASSING = False, False


class _Call(NamedTuple):
    """A timed row of a trip, in seconds."""

    station: str
    visit: int  # counts the trip's earlier rows at this station
    arrival: int
    departure: int
    boarding: tuple[bool, ...]  # whether passengers may board, and whether they may alight
    stop_id: str


class _Running(NamedTuple):
    """A trip's calls on some of its dates."""

    dates: Dates
    calls: list[_Call]


class FeedAudit:
    """Compares changed trips with all the published ones. Make it before the feed is edited.

    `station_of` gives one name to a station that the feed has under several. `spare` has the
    seconds by which records of real running show that a leg can be quicker than published.
    """

    def __init__(
        self,
        feed: SourceFeed,
        station_of: Callable[[str], str],
        days: Sequence[date],
        spare: Mapping[tuple[str, str], int] = {},
    ) -> None:
        self._feed, self._spare = feed, spare
        self._dates = cache(lambda service: dates_of(service, days))
        self._station: dict[str, str] = {}
        self._published: dict[SourceTrip, list[_Call]] = {}
        for trip in feed.trips:
            rows = [feed.stop_times[position] for position in trip.positions]
            timed = []
            for row, call in zip(rows, trip.calls, strict=True):
                self._station[row.id("stop_id")] = station_of(call.station or row.id("stop_id"))
                if call.is_timed:
                    timed.append((row, call.arrival, call.departure))
            self._published[trip] = self._calls(timed)
        self._quickest: dict[tuple[str, str], int] = {}
        self._shortest: dict[str, int] = {}
        self._times: dict[str, list[int]] = defaultdict(list)
        self._stopping: dict[str, set[tuple]] = defaultdict(set)
        for calls in self._published.values():
            self._learn(calls)

    def faults(self, changed: Mapping[str, list[TripVersion]], longer_day: int | None) -> list[str]:
        """Return a sentence for each fault in the new versions of the `changed` trips.

        A station's day may grow by `longer_day` minutes at either end, or freely if that is None.
        """
        found, running = [], defaultdict(list)
        for trip in self._feed.trips:
            dates, was = self._dates(trip.service), self._published[trip]
            for version in (each for each in changed.get(trip.id, ()) if each.trip is trip):
                rows = (row for rows in version.rows.values() for row in rows)
                now = self._calls(
                    (r, seconds_in(r[TIMES[0]]), seconds_in(r[TIMES[1]])) for r in rows
                )
                faults = *self._leg_faults(was, now), *self._stop_faults(was, now)
                faults += tuple(() if longer_day is None else self._hours(now, 60 * longer_day))
                found += [f"Trip {trip.id} {fault}." for fault in faults]
                running[trip.id].append(_Running(version.dates, now))
                dates -= version.dates
            running[trip.id].append(_Running(dates, was))
        found += [*self._transfer_faults(running), *self._block_faults(running, changed)]
        return list(dict.fromkeys(found))

    def _calls(self, rows: Iterable[tuple[FeedRow, int | None, int | None]]) -> list[_Call]:
        """Return the rows that have a time as calls. A trip does not stand at its two ends."""
        calls, visits = [], Counter[str]()
        for row, *both in rows:
            if times := [time for time in both if time is not None]:
                station = self._station.get(stop_id := row.id("stop_id"), stop_id)
                boarding = tuple(row[key].strip()[:1] != "1" for key in BOARDING)
                calls.append(
                    _Call(station, visits[station], times[0], times[-1], boarding, stop_id)
                )
                visits[station] += 1
        if calls:
            calls[0] = calls[0]._replace(arrival=calls[0].departure)
            calls[-1] = calls[-1]._replace(departure=calls[-1].arrival)
        return calls

    def _learn(self, calls: list[_Call]) -> None:
        """Note what one published trip shows to be possible."""
        for a, b in pairwise(calls):
            ends, seconds = (a.station, b.station), b.arrival - a.departure
            self._quickest[ends] = min(seconds, self._quickest.get(ends, seconds))
        stations = tuple(call.station for call in calls)
        for k, call in enumerate(calls):
            self._times[call.station] += call.arrival, call.departure
            if call.boarding != _PASSING:
                self._stopping[call.station].add((stations, k, call.boarding))
                if (stood := call.departure - call.arrival) > 0:
                    self._shortest[call.station] = min(
                        stood, self._shortest.get(call.station, stood)
                    )

    def _leg_faults(self, was: list[_Call], now: list[_Call]) -> Iterator[str]:
        """Compare each leg with the trip's own, or else with the quickest between its stations."""
        own = {(a[:2], b[:2]): b.arrival - a.departure for a, b in pairwise(was)}
        for k, (a, b) in enumerate(pairwise(now)):
            least = own.get((a[:2], b[:2]), self._quickest.get((a.station, b.station), 1))
            # A timed row off the line, such as a yard, shares the spare time of the leg around it.
            around = product(reversed(now[: k + 1]), now[k + 1 :]) if self._spare else ()
            spare = (self._spare.get((one.station, other.station)) for one, other in around)
            least -= min(next((each for each in spare if each is not None), 0), max(least - 1, 0))
            if (seconds := b.arrival - a.departure) < least and a.station != b.station:
                yield (
                    f"takes {seconds} s from {a.station} to {b.station}, where the published "
                    f"feed shows no less than {least} s"
                )

    def _stop_faults(self, was: list[_Call], now: list[_Call]) -> Iterator[str]:
        """Yield the stops that are too short, or added where no train like this one stops."""
        old = {call[:2]: call for call in was}
        kept = [was.index(old[call[:2]]) if call[:2] in old else None for call in now]
        for k, call in enumerate(now):
            before, least = old.get(call[:2]), self._shortest.get(call.station, 0)
            if call.boarding == _PASSING:
                continue
            if before and before.boarding != _PASSING:
                least = min(least, before.departure - before.arrival)
            elif not (like := self._like(call.station, was, kept[:k], kept[k + 1 :])):
                yield f"stops at {call.station}, where no published train stops on its way"
            elif call.boarding not in like:
                yield f"has a boarding rule at {call.station} that no train like it has"
            if 0 < k < len(now) - 1 and (stood := call.departure - call.arrival) < least:
                yield f"stands {stood} s at {call.station}, where it needs {least} s"

    def _like(
        self, station: str, was: list[_Call], earlier: list[int | None], later: list[int | None]
    ) -> set[tuple]:
        """Return the boarding rules of the trips that stop at a station on this trip's way.

        `earlier` and `later` give the places in `was` of the new calls on either side of the stop.
        A call that was dropped beside it may have lain on either side.
        """
        previous = max((k for k in earlier if k is not None), default=-1)
        following = min((k for k in later if k is not None), default=len(was))
        before, after = (
            {c.station for c in part} for part in (was[:following], was[previous + 1 :])
        )
        return {
            boarding
            for stations, k, boarding in self._stopping[station]
            if before.intersection(stations[:k]) and after.intersection(stations[k + 1 :])
        }

    def _hours(self, calls: list[_Call], allowed: int) -> Iterator[str]:
        for call in calls:
            times = self._times[call.station] or [call.arrival, call.departure]
            if call.arrival < min(times) - allowed or call.departure > max(times) + allowed:
                day = f"{to_clock(min(times) // 60)} to {to_clock(max(times) // 60)}"
                time = to_clock(call.arrival // 60)
                yield f"is at {call.station} at {time}, outside its hours of {day}"

    def _transfer_faults(self, running: Mapping[str, list[_Running]]) -> Iterator[str]:
        """Yield the transfers that name a dropped call, or that held and no longer do."""
        parents = {
            row.id("stop_id"): row.id("parent_station")
            for _, row in self._feed.table("stops", "stop_id")
        }

        def named(row: FeedRow, side: str, calls: list[_Call]) -> _Call | None:
            stop = row.id(f"{side}_stop_id")
            found = [c for c in calls if stop in ("", c.stop_id, parents.get(c.stop_id))]
            return found[-1 if side == "from" else 0] if found else None

        for position, row in self._feed.table("transfers", "transfer_type"):
            ends = []
            for side in "from", "to":
                versions = running.get(trip := row.id(f"{side}_trip_id"), [])
                calls = [(dates, named(row, side, calls)) for dates, calls in versions]
                if calls and calls[-1][1] and not all(call for _, call in calls):
                    yield f"Trip {trip} drops the call that transfers.txt names in row {position}."
                ends.append([(dates, call) for dates, call in calls if call])
            if not all(ends) or row.id("transfer_type").startswith("3"):
                continue
            written = row.id("min_transfer_time").removesuffix(".0")
            least = int(written) if written.isdecimal() else 0
            held = ends[1][-1][1].departure - ends[0][-1][1].arrival >= least
            for (dates, arrives), (later_dates, leaves) in product(*ends):
                if held and dates & later_dates and leaves.departure - arrives.arrival < least:
                    yield (
                        f"Trip {row.id('to_trip_id')} leaves {leaves.station} too early for the "
                        f"transfer from trip {row.id('from_trip_id')} in row {position} of "
                        "transfers.txt."
                    )

    def _block_faults(
        self, running: Mapping[str, list[_Running]], changed: Iterable[str]
    ) -> Iterator[str]:
        """Yield the trips of one vehicle that were apart, and now overlap on some date."""
        block_of = {trip: self._feed.trip_row(trip).id("block_id") for trip in running}
        blocks = defaultdict(list)
        for trip, block in block_of.items():
            if block and all(calls for _, calls in running[trip]):
                blocks[block].append(trip)
        for trip in changed:
            for other in blocks[block_of[trip]]:
                for first, second in (trip, other), (other, trip):
                    overlaps = [
                        (later[0].departure < calls[-1].arrival, dates & later_dates)
                        for (dates, calls), (later_dates, later) in product(
                            running[first], running[second]
                        )
                    ]
                    # The last of these pairs the two published trips.
                    if not overlaps[-1][0] and any(map(all, overlaps)):
                        yield f"Trip {second} leaves before trip {first} of its block arrives."
