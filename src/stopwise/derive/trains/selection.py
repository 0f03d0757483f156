"""Selects the trains that use the line or network, as planned trains or as obstacles."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date, timedelta
from itertools import pairwise
from statistics import median

import polars as pl

from stopwise.derive.trains.clipping import Clipper
from stopwise.derive.trains.duplicates import (
    with_lasting_ids,
    with_own_ids,
    without_duplicates,
    without_rival_versions,
)
from stopwise.derive.trains.ledger import Ledger, counted, some
from stopwise.derive.trains.listings import (
    Listing,
    chosen_records,
    listings_on,
    numbered,
)
from stopwise.derive.trains.published import LONG_STAND_MIN, Obstacle, PublishedTrain
from stopwise.derive.trains.vehicles import on_the_track, railway_mode
from stopwise.model.clock import DAY
from stopwise.model.errors import InputError, suggest
from stopwise.readers.raw import RawSnapshot
from stopwise.settings.layout import Layout, both_ways
from stopwise.settings.line import LineSettings

# A train of the day before or after counts if it is on the line this near the planned hours.
_NEAR_MIN = 60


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
        planned = [train for train in trains if not train.obstacle]
        self.planned = with_own_ids(with_lasting_ids(planned) if settings.format > 2 else planned)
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
        clipper = Clipper(self.layout, self._position, self._ledger)
        other = Clipper(self.layout, self._position, unchosen)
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
        clipper = Clipper(self.layout, self._position, Ledger(self._raw))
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
