"""Where a stop that a run adds is made: at the platform that trains of its direction use."""

from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from functools import cache, cached_property

from stopwise.exports.gtfs_update.feed_file import FeedRow
from stopwise.exports.gtfs_update.source import SourceFeed, SourceTrip
from stopwise.model.errors import InputError
from stopwise.readers.formats.gtfs_stops import station_of_stops
from stopwise.readers.service import RunningDays

# An added stop takes none of these from the other trains that call there.
_OWN_FIELDS = (
    *("trip_id", "arrival_time", "departure_time", "stop_sequence", "stop_headsign"),
    *("pickup_type", "drop_off_type", "shape_dist_traveled"),
)


class Platforms:
    def __init__(self, feed: SourceFeed, station_of: Callable[[str | None], str | None]) -> None:
        """`station_of` gives the run's id for a station of the feed."""
        self._feed, self._station_of = feed, station_of
        self._trip_row = cache(feed.trip_row)

    def cells(self, trip: SourceTrip, route: Sequence[str], n: int) -> FeedRow:
        """For a stop at `route[n]`: the stop id and the feed's own columns, as like trains have."""
        own, ahead, behind = self._trip_row(trip.id), set(route[n + 1 :]), set(route[:n])
        calls = defaultdict(list)
        for other, place in self._calls_at.get(route[n], ()):
            stations = [self._station_of(call.station) for call in other.calls]
            before, after = set(stations[:place]), set(stations[place + 1 :])
            along = len(after & ahead) + len(before & behind)
            against = len(after & behind) + len(before & ahead)
            same = (self._trip_row(other.id)[key] == own[key] for key in ("route_id", "shape_id"))
            calls[(along > against, along >= against, *same)].append(other.positions[place])
        if not calls:
            return FeedRow(stop_id=self._unused_stop(route[n]))
        rows = [self._feed.stop_times[position] for position in calls[max(calls)]]
        platform = _commonest(rows, "stop_id")
        rows = [row for row in rows if row["stop_id"] == platform]
        cells = FeedRow({key: _commonest(rows, key) for key in rows[0] if key not in _OWN_FIELDS})
        if all(max(calls)) and own["shape_id"]:
            cells["shape_dist_traveled"] = _commonest(rows, "shape_dist_traveled")
        return cells

    @cached_property
    def _calls_at(self) -> dict[str | None, list[tuple[SourceTrip, int]]]:
        calls = defaultdict(list)
        for trip in self._feed.trips:
            for place, call in enumerate(trip.calls):
                if call.stops and trip.service != RunningDays():  # as a replacement bus has
                    calls[self._station_of(call.station)].append((trip, place))
        return calls

    def _unused_stop(self, station: str) -> str:
        stops = {row.id("stop_id"): row for _, row in self._feed.table("stops", "stop_id")}
        for stop_id, found in station_of_stops(stops).items():
            is_platform = stops[stop_id].id("location_type") in ("", "0")
            if is_platform and self._station_of(found.name) == station:
                return stop_id
        raise InputError(
            f"A train gains a stop at {station}, which has no platform in stops.txt. Add one "
            "there, or set the station's max_service to 0 in line.toml, and run the line again."
        )


def _commonest(rows: list[FeedRow], field: str) -> str:
    return Counter(row[field] for row in rows).most_common(1)[0][0]
