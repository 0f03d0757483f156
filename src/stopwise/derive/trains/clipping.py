"""Clips each listed train to the part that runs on the line or network.

A train whose calls on the line cannot be trusted is rejected, with the reason in the ledger.
"""

from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise

from stopwise.derive.trains.ledger import Ledger
from stopwise.derive.trains.listings import (
    ListedCall,
    Listing,
)
from stopwise.derive.trains.published import Obstacle, PublishedTrain, Stop
from stopwise.model.clock import DAY, to_clock
from stopwise.model.values import LATEST_TIME
from stopwise.settings.layout import Layout, Route

# A train may take a way this much longer than the shortest, so as not to pass its own stops.
_LONGER_WAY = 1.5

Calls = Sequence[ListedCall]
Piece = tuple[int, int, Route]  # its first and last call, and its route


class _Untrusted(Exception):
    """A call has a fault that rejects its whole train."""

    def __init__(self, reason: str, call: ListedCall, what: str) -> None:
        self.reason, self.call, self.what = reason, call, what


class Clipper:
    """Cuts listings down to the trains that they run on the line or network."""

    def __init__(self, layout: Layout, position: Mapping[str, int], ledger: Ledger) -> None:
        self._layout, self._position, self._ledger = layout, position, ledger

    def clip(self, listing: Listing) -> list[PublishedTrain]:
        """Return a train for each stretch run without turning back, or none if it is rejected."""
        calls = listing.stops
        try:
            return list(self._trains(listing, calls))
        except _Untrusted as fault:
            place = self._ledger.place
            number = next((call.number for call in calls if call.number), place(calls[0].row_id))
            detail = f"{place(fault.call.row_id)}: {fault.what.rstrip('.')}."
            self._ledger.reject_train(number, calls, fault.reason, detail)
            return []

    def _trains(self, listing: Listing, listed: Calls) -> Iterator[PublishedTrain]:
        calls, repeats = self._without_repeats(listed)
        on_line = [(n, m) for n, call in enumerate(calls) if (m := self._at(call)) is not None]
        pieces = list(self._pieces(on_line))
        for first, _, _ in pieces[1:]:
            if later := calls[first].joined:  # two trips after all: the vehicle turns here
                ends = calls[first]._replace(departure=None, joined=None)
                yield from self._trains(listing, [*calls[:first], ends])
                yield from self._trains(listing, [later, *calls[first + 1 :]])
                return
        is_planned = any(self._layout.is_planned(route) for *_, route in pieces)
        # A call that names no station could be anywhere, unless the train plainly runs elsewhere.
        if is_planned or (len(on_line) < 2 and any(call.station is None for call in calls)):
            for call in calls:
                if call.fault:
                    raise _Untrusted("unreadable", call, call.fault)
        if is_planned and self._layout.is_line:
            _check_order([calls[n] for n, _ in on_line], [m for _, m in on_line])
        for first, last, route in pieces:
            if self._layout.is_planned(route):
                yield self._train(listing, calls, (first, last, route), None)
                self._reject_rows(listing, calls[first : last + 1], repeats)
                continue
            try:
                yield self._train(listing, calls, (first, last, route), Obstacle.OPPOSITE)
            except _Untrusted:  # the other direction's own line reports it
                continue

    def _at(self, call: ListedCall) -> int | None:
        """Return the index of a call's station, or None if it is not on the line."""
        return self._position.get(call.station or "")

    def _pieces(self, on_line: list[tuple[int, int]]) -> Iterator[Piece]:
        """Split (call index, station) pairs into runs that reach no station twice."""
        called = {m for _, m in on_line}
        piece: Piece | None = None
        for (first, m), (last, n) in pairwise(on_line):
            way = self._way(m, n, called) if m != n else None
            if piece and way and set(piece[2]).isdisjoint(way[1:]):
                piece = piece[0], last, piece[2] + way[1:]
                continue
            if piece:
                yield piece
            piece = (first, last, way) if way else None
        if piece:
            yield piece

    def _way(self, m: int, n: int, called: set[int]) -> Route | None:
        """Return the route from `m` to `n`, avoiding the train's other stops where it can."""
        layout = self._layout
        way = layout.route(m, n)
        if way and not called.isdisjoint(way[1:-1]):
            other = layout.route_avoiding(m, n, called)
            if other and layout.length(other) <= _LONGER_WAY * layout.length(way):
                return other
        return way

    def _train(
        self, listing: Listing, calls: Calls, piece: Piece, obstacle: Obstacle | None
    ) -> PublishedTrain:
        first, last, route = piece
        way = list(calls[first : last + 1])
        way[0], way[-1] = way[0].joined or way[0], way[-1]._replace(joined=None)
        numbers = list(dict.fromkeys(call.number for call in (*way, *listing.stops) if call.number))
        return PublishedTrain(
            id=numbers[0] if numbers else f"train-{listing.records[0]}",
            listing=listing,
            route=route,
            stops=self._with_passes(self._stops(way), listing, route),
            comes_from=calls[first - 1].station if first else None,
            goes_to=calls[last + 1].station if last + 1 < len(calls) else None,
            other_numbers=tuple(numbers[1:]),
            obstacle=obstacle,
        )

    def _stops(self, way: Calls) -> tuple[Stop, ...]:
        stops: list[Stop] = []
        off_line: list[ListedCall] = []
        for call in way:
            if (m := self._at(call)) is None:
                off_line.append(call)
                continue
            times = [time for time in (call.arrival, call.departure) if time is not None]
            if not times:
                raise _Untrusted("no time", call, f"the call at {call.station} has no time")
            arrival = times[-1] if call is way[0] else times[0]
            departure = times[0] if call is way[-1] else times[-1]
            for earlier, later in pairwise(
                (stops[-1].departure if stops else 0, arrival, departure)
            ):
                if later < earlier:
                    what = f"{to_clock(later)} at {call.station} comes after {to_clock(earlier)}"
                    raise _Untrusted("times run backwards", call, what)
            if departure > LATEST_TIME - 2 * DAY:
                raise _Untrusted(
                    "no time", call, f"{to_clock(departure)} is not on this service day"
                )
            stops.append(Stop(m, arrival, departure, call, tuple(off_line)))
            off_line = []
        return tuple(stops)

    def _with_passes(
        self, stops: tuple[Stop, ...], listing: Listing, route: Route
    ) -> tuple[Stop, ...]:
        """Return the stops, each with the rows since the stop before that time a pass."""
        if all(call.stops for call in listing.calls):
            return stops
        order = {
            c.row_id: k for k, call in enumerate(listing.calls) for c in (call, call.joined) if c
        }
        timed = [stops[0]]
        for start, end in pairwise(stops):
            first, last = order[start.call.row_id], order[end.call.row_id]
            way = route[route.index(start.position) + 1 : route.index(end.position)]
            passes, others, time = [], [], start.departure
            for call in listing.calls[first + 1 : last]:
                if call.stops or not call.is_timed or call.departure is None:
                    continue
                m = self._at(call)
                runs_through = (
                    time <= call.departure <= end.arrival and call.arrival == call.departure
                )
                if m is not None and m in way and runs_through:
                    passes.append((m, call))
                    way, time = way[way.index(m) + 1 :], call.departure
                else:
                    others.append(call)
            timed.append(end._replace(passes=tuple(passes), other_passes=tuple(others)))
        return tuple(timed)

    def _reject_rows(
        self, listing: Listing, way: Calls, repeats: list[tuple[ListedCall, ListedCall]]
    ) -> None:
        """Reject the repeated and unreadable rows of a train that is otherwise kept."""
        row_ids = {call.row_id for call in way}
        for repeat, original in repeats:
            if original.row_id in row_ids:
                what = f"{repeat.station} is listed again."
                self._ledger.reject_row(repeat, "repeated call", what)
        for call in listing.calls:
            if call.fault and not call.stops:
                self._ledger.reject_row(call, "unreadable", f"{call.fault.rstrip('.')}.")

    def _without_repeats(
        self, listed: Calls
    ) -> tuple[list[ListedCall], list[tuple[ListedCall, ListedCall]]]:
        """Return the calls without repeats, and each repeat paired with the call that it repeats.

        Two rows that give the arrival and the departure of one stop are joined into one call.
        """
        calls: list[ListedCall] = []
        repeats = []
        seen: dict[int | str | None, tuple[ListedCall, set[int]]] = {}
        for call in listed:
            where = call.station if (m := self._at(call)) is None else m
            times = {time % DAY for time in (call.arrival, call.departure) if time is not None}
            earlier, earlier_times = seen.get(where, (None, set()))
            if earlier is None or call.fault or earlier.fault:
                calls.append(call)
            elif times and times <= earlier_times:
                repeats.append((call, earlier))
                continue
            elif earlier is calls[-1] and _is_same_stay(earlier, call):
                repeats.append((call, earlier))
                calls[-1] = earlier.leaving_as(call)
            else:
                calls.append(call)
            seen[where] = calls[-1], times
        return calls, repeats


def _is_same_stay(first: ListedCall, second: ListedCall) -> bool:
    """Return whether two successive rows at one station describe a single stop."""
    arrives = first.departure in (None, first.arrival) or first.departure == second.departure
    leaves = second.arrival in (None, second.departure, first.arrival)
    return (arrives and leaves) or (first.arrival is None and first.departure == second.departure)


def _check_order(calls: Calls, positions: list[int]) -> None:
    """Raise `_Untrusted` unless the calls run once down the line.

    A run in the other direction may come before or after.
    """
    forward = [k for k, (here, there) in enumerate(pairwise(positions)) if here < there]
    first, last = forward[0], forward[-1] + 1
    for k, (here, there) in enumerate(pairwise(positions)):
        if here == there:
            what = f"{calls[k].station} is listed again with other times"
            raise _Untrusted("repeated call", calls[k + 1], what)
        # One short step back at either end is two calls in the wrong order, and no run back.
        swapped = (k == last == len(positions) - 2 and there > positions[k - 1]) or (
            k == first - 1 == 0 and here < positions[k + 2]
        )
        if here > there and (first <= k < last or swapped):
            what = f"{calls[k + 1].station} follows {calls[k].station}, against the line's order"
            raise _Untrusted("calls out of order", calls[k + 1], what)
