"""Writes changed trips into the feed. One that also runs on other dates is split."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import product
from typing import NamedTuple

from stopwise.exports.gtfs_update.feed_file import FeedRow
from stopwise.exports.gtfs_update.services import Dates, Services, new_id
from stopwise.exports.gtfs_update.source import SourceFeed

# Rows that name a trip, and so hold for its copies too: table, a field of its header, and fields.
_MENTIONS = (
    ("transfers", "transfer_type", ("from_trip_id", "to_trip_id")),
    ("translations", "table_name", ("record_id",)),
    ("attributions", "organization_name", ("trip_id",)),
)


class TripVersion(NamedTuple):
    dates: Dates
    rows: Mapping[int, list[FeedRow]]  # of stop_times.txt, by the position of the old row


class TripWriter:
    def __init__(self, feed: SourceFeed) -> None:
        self._feed, self._services = feed, Services(feed)
        self._taken = set(feed.trip_positions)
        self._copies: dict[str, list[str]] = defaultdict(list)
        self._frequencies: dict[str, list[int]] = defaultdict(list)
        for position, row in feed.table("frequencies", "trip_id"):
            self._frequencies[row.id("trip_id")].append(position)

    def write(self, trip_id: str, dates: Dates, versions: Sequence[TripVersion]) -> None:
        """`dates` are all on which the trip runs."""
        feed, trips = self._feed, self._feed.table("trips", "trip_id")
        position, row = feed.trip_positions[trip_id], feed.trip_row(trip_id)
        old_service = row.id("service_id")

        def service(version: TripVersion) -> str:
            is_whole = version.dates == dates
            return (
                row["service_id"] if is_whole else self._services.only(old_service, version.dates)
            )

        changed = frozenset().union(*(version.dates for version in versions))
        if changed == dates:  # nothing is left of the old trip, so a version takes its id
            first, *versions = versions
            trips.replace(position, [row.but({"service_id": service(first)})])
            for old, rows in first.rows.items():
                feed.stop_times.replace(old, rows)
            for old in self._frequencies[trip_id]:
                feed.table("frequencies", "trip_id").replace(old, [])
        else:
            rest = self._services.without(old_service, changed)
            trips.replace(position, [row.but({"service_id": rest})])
        for version in versions:
            named = {"trip_id": new_id(trip_id, "changed", self._taken)}
            self._copies[trip_id].append(named["trip_id"])
            trips.append([row.but(named | {"service_id": service(version)})])
            feed.stop_times.append(r.but(named) for rows in version.rows.values() for r in rows)

    def copy_mentions(self) -> None:
        for table, key, fields in _MENTIONS:
            file = self._feed.table(table, key)
            for _, row in file:
                if row.id("table_name") in ("", "trips"):
                    names = [[row[field], *self._copies.get(row.id(field), ())] for field in fields]
                    _, *others = product(*names)
                    row = row.but({"attribution_id": ""})
                    file.append(row.but(dict(zip(fields, ids, strict=True))) for ids in others)
