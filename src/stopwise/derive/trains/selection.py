"""Selects the trains that use the line or network, and clips each to the part that runs on it.

A train whose calls on the line cannot be trusted is rejected, with the reason in the ledger.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date, timedelta
from itertools import pairwise
from statistics import median

import polars as pl

from stopwise.derive.trains.duplicates import (
    with_own_ids,
    without_duplicates,
    without_rival_versions,
)
from stopwise.derive.trains.ledger import Ledger, counted, some
from stopwise.derive.trains.listings import (
    ListedCall,
    Listing,
    chosen_records,
    listings_on,
    numbered,
)
from stopwise.derive.trains.published import LONG_STAND_MIN, Obstacle, PublishedTrain, Stop
from stopwise.derive.trains.vehicles import on_the_track, railway_mode
from stopwise.model.clock import DAY, to_clock
from stopwise.model.errors import InputError, suggest
from stopwise.model.values import LATEST_TIME
from stopwise.readers.raw import RawSnapshot
from stopwise.settings.layout import Layout, Route, both_ways
from stopwise.settings.line import LineSettings

# A train may take a way this much longer than the shortest, so as not to pass its own stops.
_LONGER_WAY = 1.5

# A train of the day before or after counts if it is on the line this near the planned hours.
_NEAR_MIN = 60

Calls = Sequence[ListedCall]
Piece = tuple[int, int, Route]  # its first and last call, and its route


class Selection:
    """The day's trains on the line or network, sorted into planned trains and obstacles.

    `planned` is in order of departure, with unique ids. `listings` holds the day's trains that
    touch the line, unclipped, and `layout` has its sections' lengths measured.
    """

    def __init__(
        self,
        raw: RawSnapshot,
        settings: LineSettings,
        day: date | None,
        position: Mapping[str, int],
        ledger: Ledger,
    ) -> None:
        self._raw, self._settings, self._day = raw, settings, day
        self._position, self._ledger = position, ledger
        left_out = numbered(raw, settings.leave_out)
        self._chosen = chosen_records(raw, settings.trains, settings.routes) - left_out
        station = pl.col("station")
        is_near = (station.is_in(list(position)) | station.is_null()).any().over("record")
        self._calls = raw.calls.filter(is_near & ~pl.col("record").is_in(list(left_out)))

        listings = listings_on(raw, day, self._calls, position)
        chosen = list(filter(self._is_chosen, listings))
        self._modes = {railway_mode(chosen, position)}
        self._modes |= {listing.trip.mode for listing in chosen if settings.routes}
        self.listings = [listing for listing in listings if listing.trip.mode in self._modes]
        self._guests = self._other_vehicles_on_track(listings)
        self._explain_unused_rows(
            [listing for listing in chosen if listing.trip.mode not in self._modes]
        )
        self.layout = _measured(settings, self.listings, position)

        trains = without_duplicates(list(self._clipped()), ledger)
        trains = without_rival_versions(trains, raw.services, ledger)
        self.planned = with_own_ids([train for train in trains if not train.obstacle])
        if not self.planned:
            raise InputError(self._why_no_trains())
        ledger.warnings += _unchangeable(self.planned)
        self.obstacles = [train for train in trains if train.obstacle]
        if settings.other_trains == "fixed":
            self.obstacles += [*self._of_another_day(-1), *self._of_another_day(1)]

    def _is_chosen(self, listing: Listing) -> bool:
        return not self._chosen.isdisjoint(listing.records)

    def _other_vehicles_on_track(self, listings: Sequence[Listing]) -> list[Listing]:
        others = [listing for listing in listings if listing.trip.mode not in self._modes]
        return list(on_the_track(others, self.listings))

    def _clipped(self) -> Iterator[PublishedTrain]:
        """Yield the day's trains on the line, marking as obstacles those that cannot be planned."""
        unchosen = Ledger(self._raw)
        clipper = _Clipper(self.layout, self._position, self._ledger)
        other = _Clipper(self.layout, self._position, unchosen)
        for listing in (*self.listings, *self._guests):
            if not self._is_chosen(listing) or listing.trip.mode not in self._modes:
                for train in other.clip(listing):
                    yield replace(train, obstacle=train.obstacle or Obstacle.NOT_CHOSEN)
                continue
            trains = clipper.clip(listing)
            if self.layout.is_line or not any(a.goes_to for a, _ in pairwise(trains)):
                yield from trains
                continue
            detail = (
                f"{self._ledger.place_of(trains[1])}: {trains[0].id} turns back or comes round "
                f"again at {trains[0].stops[-1].call.station}, so it keeps its published times."
            )
            self._ledger.keep_fixed(trains[0].id, listing.stops, detail)
            yield from (replace(train, obstacle=Obstacle.NO_ROUTE) for train in trains)
        lost = [
            train
            for train in unchosen.left_out
            if train.reason != "unreadable" or self._touches(train.train)
        ]
        if lost and self._settings.other_trains == "fixed":
            self._ledger.warnings.append(
                f"Conflicts with {counted(len(lost), 'unselected train')} are not checked, because "
                f"of bad data: {some([train.train for train in lost])}. {lost[0].detail}"
            )

    def _touches(self, number: str) -> bool:
        """Return whether the train with this number calls at any station of the line."""
        return self._calls.filter(number=number)["station"].is_in(list(self._position)).any()

    def _of_another_day(self, days: int) -> Iterator[PublishedTrain]:
        """Yield the trains of the day before (-1) or after (1) that come near a planned train.

        Their times are shifted to count from the planned day's midnight.
        """
        start = max(0, min(train.departure for train in self.planned) - _NEAR_MIN) - days * DAY
        end = max(train.arrival for train in self.planned) + _NEAR_MIN - days * DAY
        overlaps = (pl.col("arrival_min").max() >= start) & (pl.col("departure_min").min() <= end)
        calls = self._calls.filter(overlaps.over("record"))
        clipper = _Clipper(self.layout, self._position, Ledger(self._raw))
        passing = defaultdict(list)
        for train in self.planned:
            for (a, b), leg in zip(pairwise(train.stops), train.legs, strict=True):
                for section in both_ways(leg.sections):
                    passing[section].append((a.departure - _NEAR_MIN, b.arrival + _NEAR_MIN))
        day = self._day and self._day + timedelta(days)
        listings = listings_on(self._raw, day, calls, self._position)
        own = [listing for listing in listings if listing.trip.mode in self._modes]
        on_track = *own, *self._other_vehicles_on_track(listings)
        trains = [train for listing in on_track for train in clipper.clip(listing)]
        for train in without_duplicates(trains, Ledger(self._raw)):
            moved = replace(
                train,
                id=f"{train.id} (day {'before' if days < 0 else 'after'})",
                obstacle=Obstacle.OTHER_DAY,
                stops=tuple(
                    s._replace(
                        arrival=s.arrival + days * DAY,
                        departure=s.departure + days * DAY,
                        passes=(),
                    )
                    for s in train.stops
                ),
            )
            for part in moved.parts([stop.departure >= 0 for stop in moved.stops[:-1]]):
                if any(
                    begins <= b.arrival and a.departure <= ends
                    for (a, b), leg in zip(pairwise(part.stops), part.legs, strict=True)
                    for section in leg.sections
                    for begins, ends in passing[section]
                ):
                    yield part

    def _explain_unused_rows(self, other_vehicles: Sequence[Listing]) -> None:
        """Tell the ledger why each row may go unused, and warn of other kinds of vehicle."""
        record, raw = pl.col("record"), self._raw
        records = [each for listing in other_vehicles for each in listing.records]
        reason = (
            pl.when(~record.is_in(raw.records_on(self._day)) if self._day else pl.lit(False))
            .then(pl.lit("another day"))
            .when(~record.is_in(list(self._chosen)))
            .then(pl.lit("train not chosen"))
            .when(record.is_in(records))
            .then(pl.lit("another kind of vehicle"))
            .when(~pl.col("stops") & pl.col("fault").is_null())
            .then(pl.lit("passes without stopping"))
            .when(~pl.col("station").is_in(list(self._position)).fill_null(False))
            .then(pl.lit("station not on the line"))
            .otherwise(pl.lit("train not on the line in this direction"))
        )
        self._ledger.set_off_reasons(raw.calls.select("row_id", reason=reason))
        kept = {each.records for each in self._guests if self._settings.other_trains == "fixed"}
        linking: dict[str, Counter[str]] = defaultdict(Counter)
        for listing in other_vehicles:
            if sum(call.station in self._position for call in listing.stops) > 1:
                fate = "Kept as obstacles on this track," if listing.records in kept else "Left out"
                route = listing.trip.route[0] if listing.trip.route else ""
                linking[fate][f"{listing.trip.mode.name.lower()} route {route}"] += 1
        self._ledger.warnings += [
            f"{fate} as another kind of vehicle: {counted(routes.total(), 'trip')} of "
            f"{some(list(routes))}. To plan them too, name every route in `routes` "
            "(add-line: --routes)."
            for fate, routes in linking.items()
        ]

    def _why_no_trains(self) -> str:
        """Return the message that explains why no train is left to plan."""
        settings, found = self._settings, set(self._position.values())
        if self._ledger.left_out:
            first = self._ledger.left_out[0]
            return f"Every train on the line is rejected. The first: {first.detail}"
        if len(found) < 2:
            name = next(name for m, name in enumerate(settings.stations) if m not in found)
            hint = suggest(name, self._raw.calls["station"].drop_nulls().unique())
            return (
                f"The source has no station {name!r}.{hint} Correct `stations` in {settings.file}, "
                "or give the station `aliases` there."
            )
        way = f" from {settings.stations[0]} towards {settings.stations[-1]}"
        return (
            f"No train calls at two of the line's stations{way if self.layout.is_line else ''}"
            f"{f' on {self._day}' if self._day else ''}. Check the order of `stations`, and "
            f"`trains`, `routes` and `service_day`, in {settings.file}."
        )


def _unchangeable(trains: Sequence[PublishedTrain]) -> Iterator[str]:
    """Yield a warning for the headway-based trains, and one for those with a very long stand."""
    if ids := [train.id for train in trains if train.is_headway_based]:
        cure = "If they do keep these times, set exact_times to 1 in frequencies.txt."
        if len(ids) == len(trains):
            yield (
                "Every train is headway-based: the feed promises an interval and no times. A run "
                f"will describe the service, but cannot change any train or save any time. {cure}"
            )
        else:
            yield (
                f"Never changed, as the feed gives an interval and no times: "
                f"{counted(len(ids), 'headway-based train')} ({some(ids)}). They stay on the track "
                f"and carry passengers. {cure}"
            )
    if ids := [train.id for train in trains if train.has_long_stand]:
        yield (
            f"Not changed, as a stand of over {LONG_STAND_MIN} min is taken to be meant: "
            f"{some(ids)}. To plan such a train, set `fixed = false` for it in line.toml."
        )


def _measured(
    settings: LineSettings, listings: Sequence[Listing], position: Mapping[str, int]
) -> Layout:
    """Return the layout with lengths: a line's from its `km`, a network's from running times."""
    layout = settings.layout()
    marks = [station.km for station in settings.station_settings()]
    if layout.is_line:
        if len(known := [km for km in marks if km is not None]) == len(marks):
            layout.measure({(m, n): abs(known[n] - known[m]) for m, n in layout.lengths})
        return layout
    taken = defaultdict(list)
    for listing in listings:
        for here, there in pairwise(listing.stops):
            if here.departure is not None and there.arrival is not None:
                ends = frozenset(position.get(call.station or "") for call in (here, there))
                taken[ends].append(max(1, there.arrival - here.departure))
    timed = {s: median(taken[frozenset(s)]) for s in layout.lengths if taken[frozenset(s)]}
    usual = median(timed.values()) if timed else 1
    layout.measure({section: timed.get(section, usual) for section in layout.lengths})
    return layout


class _Untrusted(Exception):
    """A call has a fault that rejects its whole train."""

    def __init__(self, reason: str, call: ListedCall, what: str) -> None:
        self.reason, self.call, self.what = reason, call, what


class _Clipper:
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
