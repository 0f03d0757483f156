"""Writes changed trips into the feed, and finds the dates on which the changes hold.

A trip that also runs on other dates is split in two, and each part gets a service of its own.
"""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from datetime import date, timedelta
from itertools import count, permutations, product
from typing import NamedTuple

from stopwise.exports.gtfs_update.feed_file import FeedRow
from stopwise.exports.gtfs_update.source import SourceFeed, SourceTrip, TripCalls
from stopwise.readers.dates import EVERY_DAY, RunningDays

Dates = frozenset[date]
# Feeds that "never end" say 2099. Only so many days either side of the planned one are looked at.
_HORIZON = timedelta(3 * 366)
# Rows that name a trip, and so hold for its copies too: table, a field of its header, and fields.
_MENTIONS = (
    ("transfers", "transfer_type", ("from_trip_id", "to_trip_id")),
    ("translations", "table_name", ("record_id",)),
    ("attributions", "organization_name", ("trip_id",)),
)


def dates_of(service: RunningDays, planned: Collection[date]) -> Dates:
    """Return the dates on which a service runs, up to about three years from the `planned` ones."""
    first, last = (
        max(service.first, min(planned) - _HORIZON),
        min(service.last, max(planned) + _HORIZON),
    )
    span = (last - first).days + 1 if service.weekdays else 0
    days = {first + timedelta(n) for n in range(span)}
    days.update(*(dates_of(part, planned) for part in service.parts))
    return frozenset(filter(service.runs_on, days)) | service.added


def dates_like(
    day: date, trips: Iterable[SourceTrip], station_of: Callable[[str | None], str | None]
) -> Dates:
    """Return the dates on which the same trains as on `day` run between the run's stations."""
    services: dict[tuple[TripCalls, bool], set[RunningDays]] = defaultdict(set)
    for trip in trips:
        if len({station_of(call.station) for call in trip.calls} - {None}) > 1:
            services[trip.calls, trip.is_headway_based].add(trip.service)
    dates = {service: dates_of(service, [day]) for service in set().union(*services.values())}
    alike = set[date]().union(*dates.values())
    for either in set(map(frozenset, services.values())):
        runs = set[date]().union(*(dates[service] for service in either))
        alike = alike & runs if day in runs else alike - runs
    return frozenset(alike)


def new_id(old: str, word: str, taken: set[str]) -> str:
    """Return an unused id of the form OLD-WORD or OLD-WORD-2, and add it to `taken`."""
    names = (f"{old}-{word}-{n}" if n > 1 else f"{old}-{word}" for n in count(1))
    taken.add(name := next(name for name in names if name not in taken))
    return name


class Services:
    """Adds services to the feed. The old ones stay, for the trips that keep them."""

    def __init__(self, feed: SourceFeed) -> None:
        self._exceptions = feed.table("calendar_dates", "service_id")
        self._files = [
            feed.table(name, "service_id") for name in ("calendar", "calendar_attributes")
        ]
        self._rows: dict[tuple[object, str], list[FeedRow]] = defaultdict(list)
        for file in self._exceptions, *self._files:
            for _, row in file:
                self._rows[file, row.id("service_id")].append(row)
        self._taken = {name for _, name in self._rows}
        self._made: dict[tuple[str, Dates, bool], str] = {}

    def only(self, service_id: str, dates: Dates) -> str:
        """Return the id of a new service like `service_id` that runs only on these dates."""
        return self._service(service_id, dates, runs=True)

    def without(self, service_id: str, dates: Dates) -> str:
        """Return the id of a copy of the service that does not run on these dates."""
        return self._service(service_id, dates, runs=False)

    def _service(self, old: str, dates: Dates, runs: bool) -> str:
        if (old, dates, runs) in self._made:
            return self._made[old, dates, runs]
        name = new_id(old, "changed" if runs else "unchanged", self._taken)
        self._made[old, dates, runs] = name
        calendar, attributes = self._files
        days = {f"{day:%Y%m%d}" for day in dates}
        copied = {attributes: self._rows[attributes, old]}
        if not runs:
            copied[calendar] = self._rows[calendar, old]
            others = self._rows[self._exceptions, old]
            copied[self._exceptions] = [row for row in others if _date(row) not in days]
        for file, rows in copied.items():
            file.append(row.but({"service_id": name}) for row in rows)
        if runs or copied[calendar]:
            kind = "1" if runs else "2"
            self._exceptions.append(
                FeedRow(service_id=name, date=day, exception_type=kind) for day in sorted(days)
            )
        return name


def _date(row: FeedRow) -> str:
    return row.id("date").removesuffix(".0").replace("-", "").replace("/", "")


class TripVersion(NamedTuple):
    """A trip's changed stop times, and the dates on which they hold."""

    trip: SourceTrip
    dates: Dates
    rows: Mapping[int, list[FeedRow]]  # of stop_times.txt, by the position of the old row


class TripWriter:
    """Writes the changed versions of trips into a feed."""

    def __init__(self, feed: SourceFeed) -> None:
        self._feed, self._services = feed, Services(feed)
        self._taken = set(feed.trip_positions)
        self._copies: dict[str, list[str]] = defaultdict(list)
        self._dates: dict[str, Dates] = {}  # of each changed trip and each copy
        # By trip id and old stop_sequence: the call's trip id and number in each version.
        self._calls: dict[tuple[str, str], list[tuple[str, str]]] = {}
        self._frequencies: dict[str, list[int]] = defaultdict(list)
        for position, row in feed.table("frequencies", "trip_id"):
            self._frequencies[row.id("trip_id")].append(position)

    def write(self, trip_id: str, dates: Dates, versions: Sequence[TripVersion]) -> None:
        """Replace a trip by its versions on their dates. `dates` are all those on which it runs."""
        feed, trips = self._feed, self._feed.table("trips", "trip_id")
        own: dict[int, Dates] = {}  # the dates of each of the trip's rows in trips.txt
        for position in feed.trip_positions[trip_id]:
            service = feed.services.get(trips[position].id("service_id"), EVERY_DAY)
            own[position] = frozenset(filter(service.runs_on, dates))

        def row_on(position: int, days: Dates) -> list[FeedRow]:
            """Return a row of the trip cut down to these days, or none if it has none of them."""
            row = trips[position]
            if not own[position] & days:
                return []
            if own[position] <= days:
                return [row]
            only = self._services.only(row.id("service_id"), own[position] & days)
            return [row.but({"service_id": only})]

        changed = frozenset().union(*(version.dates for version in versions))
        if changed == dates:  # nothing is left of the old trip, so a version takes its id
            first, *versions = versions
            self._dates[trip_id] = first.dates
            self._note_calls(trip_id, trip_id, first)
            for position in own:
                trips.replace(position, row_on(position, first.dates))
            for old, rows in first.rows.items():
                feed.stop_times.replace(old, rows)
            for old in self._frequencies[trip_id]:
                feed.table("frequencies", "trip_id").replace(old, [])
        else:
            self._dates[trip_id] = dates - changed
            for old in versions[0].rows:
                number = feed.stop_times[old].id("stop_sequence")
                self._calls[trip_id, number] = [(trip_id, number)]
            for position, days in own.items():
                row = trips[position]
                if days <= changed:
                    trips.replace(position, [])
                elif days & changed:
                    rest = self._services.without(row.id("service_id"), days & changed)
                    trips.replace(position, [row.but({"service_id": rest})])
        for version in versions:
            named = {"trip_id": new_id(trip_id, "changed", self._taken)}
            self._copies[trip_id].append(named["trip_id"])
            self._dates[named["trip_id"]] = version.dates
            self._note_calls(trip_id, named["trip_id"], version)
            trips.append(row.but(named) for n in own for row in row_on(n, version.dates))
            feed.stop_times.append(r.but(named) for rows in version.rows.values() for r in rows)

    def _note_calls(self, trip_id: str, version_id: str, version: TripVersion) -> None:
        """Remember which call of the version each of the trip's calls has become, if any."""
        for position, rows in version.rows.items():
            old = self._feed.stop_times[position]
            self._calls.setdefault((trip_id, old.id("stop_sequence")), []).extend(
                (version_id, row.id("stop_sequence"))
                for row in rows[:1]
                if row["stop_id"] == old["stop_id"]
            )

    def move_translations(self) -> None:
        """Keep each translation with its call, which may be renumbered, copied or dropped."""
        file = self._feed.table("translations", "table_name")
        for position, row in file:
            call = row.id("record_id"), row.id("record_sub_id")
            if row.id("table_name") == "stop_times" and self._calls.get(call, [call]) != [call]:
                moved = ({"record_id": trip, "record_sub_id": n} for trip, n in self._calls[call])
                file.replace(position, map(row.but, moved))

    def copy_mentions(self) -> None:
        """Copy the transfers, translations and attributions of each split trip to its new ids."""
        for table, key, fields in _MENTIONS:
            file = self._feed.table(table, key)
            for position, row in file:
                if row.id("table_name") in ("", "trips"):
                    names = [[row[field], *self._copies.get(row.id(field), ())] for field in fields]
                    every = list(product(*names))
                    # Versions that never run on one date were not planned to meet.
                    first, *others = [ids for ids in every if self._share_a_date(ids)] or every
                    if first != every[0]:
                        file.replace(position, [row.but(dict(zip(fields, first, strict=True)))])
                    row = row.but({"attribution_id": ""})
                    file.append(row.but(dict(zip(fields, ids, strict=True))) for ids in others)

    def _share_a_date(self, trip_ids: Sequence[str]) -> bool:
        """Return whether those of the trips that were changed or copied run on a common date."""
        known = [self._dates[trip] for trip in trip_ids if trip in self._dates]
        return not known or bool(frozenset.intersection(*known))


def portions(feed: SourceFeed) -> dict[str, set[str]]:
    """Return, by trip id, the trips that divide from one train with it or join into one.

    GTFS wants such trips to have one `service_id`, so they must all be split alike.
    """
    sharing: dict[tuple[str, str], set[str]] = defaultdict(set)
    for _, row in feed.table("transfers", "transfer_type"):
        if row.id("transfer_type")[:1] in ("4", "5"):
            for own, other in permutations(("from_trip_id", "to_trip_id")):
                if (trip := row.id(own)) in feed.trip_positions:
                    service = feed.trip_row(trip).id("service_id")
                    sharing[f"{other} {row.id(other)}", service].add(trip)
    groups: dict[str, set[str]] = {}
    for trips in sharing.values():
        joined = trips.union(*(groups.get(trip, ()) for trip in trips))
        groups |= dict.fromkeys(joined, joined)
    return groups
