"""Turns a run's changed trains into new rows of stop_times.txt.

`RunInFeed` finds the trips that the trains came from and lists the edits to them, `Platforms`
chooses where an added stop is made, and `new_stop_times` applies the edits to a trip's rows.
"""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property, partial
from itertools import pairwise
from typing import NamedTuple

import polars as pl

from stopwise.exports.gtfs_update.feed_file import FeedFile, FeedRow
from stopwise.exports.gtfs_update.source import SourceCall, SourceFeed, SourceTrip, TripCalls
from stopwise.model.clock import to_clock
from stopwise.model.errors import InputError
from stopwise.model.run_record import RunRecord
from stopwise.readers.dates import RunningDays
from stopwise.readers.formats.gtfs_feed import station_of_stops
from stopwise.readers.times import read_cell
from stopwise.schema.curated import CALL_ROWS, CALLS
from stopwise.settings.names import fold

# An added stop takes none of these from the other trains that call there.
_OWN_FIELDS = (
    *("trip_id", "arrival_time", "departure_time", "stop_sequence", "stop_headsign"),
    *("pickup_type", "drop_off_type", "shape_dist_traveled"),
)
_TIMES = ("arrival_time", "departure_time")
_BOARDING = ("pickup_type", "drop_off_type")


class Platforms:
    """Chooses the platform for an added stop: the one that the most similar trains use."""

    def __init__(self, feed: SourceFeed, station_of: Callable[[str | None], str | None]) -> None:
        """`station_of` gives the run's id for a station of the feed."""
        self._feed, self._station_of = feed, station_of
        self._trip_row = cache(feed.trip_row)

    def cells(self, trip: SourceTrip, route: Sequence[str], n: int) -> FeedRow:
        """Return the stop id and other cells for a stop that the trip gains at `route[n]`.

        They are copied from the trips that stop there, preferring the same direction, then the same
        route, then the same shape.
        """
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
        """The trips that stop at each station, each with the index of its call there."""
        calls = defaultdict(list)
        for trip in self._feed.trips:
            for place, call in enumerate(trip.calls):
                if call.stops and trip.service != RunningDays():  # as a replacement bus has
                    calls[self._station_of(call.station)].append((trip, place))
        return calls

    def _unused_stop(self, station: str) -> str:
        """Return the id of a platform of a station at which no trip stops."""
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


class CallEdit(NamedTuple):
    """New times for the trip's call at index `place`, or a stop to add if `place` is None.

    An added stop has its other fields in `cells`. Times are minutes, or None where this run does
    not set them, as at a through train's entry.
    """

    place: int | None
    arrival: int | None
    departure: int | None
    stops: bool
    cells: FeedRow | None = None


class TripEdit(NamedTuple):
    """One run's new calls for a continuous stretch of a trip."""

    run_id: int | None
    train: str
    calls: list[CallEdit]


class RunInFeed:
    """Ties a run's trains and stations to the feed's trips and stops."""

    def __init__(self, record: RunRecord, feed: SourceFeed) -> None:
        self._record, self._feed = record, feed
        # By train and trip: the station at each of the trip's calls that is a published stop.
        self._stops: dict[str, dict[SourceTrip, dict[int, str]]] = defaultdict(dict)
        self._station_ids = _station_ids(record)
        for train, station, time, row_id in _call_rows(record):
            if row_id not in feed.calls_by_row:
                raise InputError(
                    f"Train {train} of run {record.run_id} does not come from the GTFS feed. "
                    "--format gtfs writes a new feed with every train."
                )
            trip, place = min(feed.calls_by_row[row_id], key=partial(_apart, time))
            self._stops[train].setdefault(trip, {})[place] = station
            self._station_ids[fold(trip.calls[place].station or "")] = station
        self.station_of = cache(lambda name: self._station_ids.get(fold(name or "")))
        self._platforms = Platforms(feed, self.station_of)

    def edits(self) -> dict[TripCalls, list[TripEdit]]:
        """Return the edits for the run's changed trains, keyed by the calls of their trips."""
        edits: dict[TripCalls, list[TripEdit]] = defaultdict(list)
        for train, trips in self._stops.items():
            if self._record.timetable.calls[train] != self._record.published.calls[train]:
                for trip in {trip.calls: trip for trip in trips}.values():
                    if len(trips[trip]) > 1:
                        calls = list(self._calls(train, trip))
                        edits[trip.calls].append(TripEdit(self._record.run_id, train, calls))
        return edits

    def _calls(self, train: str, trip: SourceTrip) -> Iterator[CallEdit]:
        """Yield the edits for the stretch that the train and the trip share, in running order."""
        stops = self._stops[train][trip]
        first, last = min(stops), max(stops)
        places = defaultdict(list)  # two for a station that has its arrival and departure apart
        for place in range(first, last + 1):
            places[stops.get(place) or self.station_of(trip.calls[place].station)].append(place)
        published = self._record.published.calls[train]
        route = [call.station for call in published]
        for n in range(route.index(stops[first]), route.index(stops[last]) + 1):
            old, new = published[n], self._record.timetable.calls[train][n]
            for place in places[new.station]:
                times = new.arrival, new.departure
                if old.stops:  # a second listing may differ by a minute, so each moves alike
                    own = trip.calls[place]
                    times = (
                        _moved(own.arrival, old.arrival, new.arrival),
                        _moved(own.departure, old.departure, new.departure),
                    )
                yield CallEdit(place, *times, new.stops)
            if new.stops and not old.stops and not places[new.station]:
                cells = self._platforms.cells(trip, route, n)
                yield CallEdit(None, new.arrival, new.departure, True, cells)


def _station_ids(record: RunRecord) -> dict[str, str]:
    """Return the run's station ids, keyed by each folded name and alias."""
    ids = {fold(station.name): station.id for station in record.problem.stations}
    for name, aliases in record.settings.aliases.items():
        if station := ids.get(fold(name)):
            ids |= dict.fromkeys(map(fold, aliases), station)
    return ids


def _call_rows(record: RunRecord) -> list[tuple[str, str, int, int]]:
    """Return (train, station, time, row id) for each source row behind a published stop."""
    calls, rows = record.curated[CALLS.name], record.curated[CALL_ROWS.name]
    if rows.height:  # runs stored by 0.1.0 know one row for each call
        calls = calls.drop("row_id").join(rows, on=["train_id", "stop_no"], maintain_order="left")
    time = pl.coalesce("departure_min", "arrival_min")
    return calls.select("train_id", "station_id", time, "row_id").rows()


def _apart(time: int, at: tuple[SourceTrip, int]) -> int:
    """Return the minutes between `time` and the call that `at` gives as (trip, index)."""
    trip, place = at
    call = trip.calls[place]
    return min((abs(t - time) for t in (call.arrival, call.departure) if t is not None), default=0)


def _moved(own: int | None, old: int | None, new: int | None) -> int | None:
    """Return the time `own`, shifted by `new - old`, or None if any of them is missing."""
    return None if own is None or old is None or new is None else own + new - old


class NewStopTimes(NamedTuple):
    rows: dict[int, list[FeedRow]]  # by position, what stands in the place of each old row
    is_tight: bool  # a leg that no run planned has less time, or a planned time gave way


@dataclass
class _NewCall:
    """A row of stop_times.txt while it is edited. Only a movable row's times may be adjusted."""

    position: int  # of its row, or of the row that it follows
    cells: FeedRow
    times: list[int | None]  # seconds, of arrival and departure
    edit: CallEdit | None = None
    is_movable: bool = False


def new_stop_times(trip: SourceTrip, edits: Sequence[TripEdit], file: FeedFile) -> NewStopTimes:
    """Apply the edits to a trip, and return its new rows of stop_times.txt."""
    rows = [
        _NewCall(position, cells := file[position], _seconds(call, cells))
        for position, call in zip(trip.positions, trip.calls, strict=True)
    ]
    before = [list(row.times) for row in rows]
    added: dict[int, list[_NewCall]] = {}
    for edit in _in_order(trip, edits):
        place = edit.calls[0].place or 0
        for call in edit.calls:
            if call.place is None:
                times = [None if t is None else 60 * t for t in (call.arrival, call.departure)]
                row = _NewCall(rows[place].position, _added(rows[place], call), times, call, True)
                added.setdefault(place, []).append(row)
                continue
            for between in rows[place : call.place + 1]:
                between.is_movable = True
            place = call.place
            _retime(rows[place], call, is_end=place in (0, len(rows) - 1))
    kept = []
    for place, row in enumerate(rows):
        is_dropped = row.edit and not row.edit.stops and trip.calls[place].stops
        if row.edit and row.edit.stops != trip.calls[place].stops:
            row.cells |= dict.fromkeys(_BOARDING, "0" if row.edit.stops else "1")
        # A trip needs its two ends, so there the train is shown as passing.
        if not is_dropped or place in (0, len(rows) - 1):
            kept.append(row)
        kept += added.get(place, [])
    _keep_forward(kept)
    _renumber(kept)
    new: dict[int, list[FeedRow]] = {position: [] for position in trip.positions}
    for row in kept:
        new[row.position].append(_with_times(row))
    return NewStopTimes(new, _is_tight(rows, before))


def minutes_at_ends(rows: Mapping[int, list[FeedRow]]) -> list[int]:
    """Return the first departure and the last arrival in a trip's rows, in minutes."""
    calls = [row for each in rows.values() for row in each]
    return [
        (_written(calls[n][field]) or 0) // 60
        for n, field in zip((0, -1), _TIMES[::-1], strict=True)
    ]


def _in_order(trip: SourceTrip, edits: Sequence[TripEdit]) -> list[TripEdit]:
    """Sort the edits along the trip. Raise InputError if two of them overlap."""
    edits = sorted(edits, key=lambda edit: edit.calls[0].place or 0)
    for first, second in pairwise(edits):
        if (second.calls[0].place or 0) < (first.calls[-1].place or 0):
            raise InputError(
                f"Runs {first.run_id} and {second.run_id} both change train {first.train} (trip "
                f"{trip.id}) on the same stretch. Export one of them, or plan them as one network."
            )
    return edits


def _written(cell: str) -> int | None:
    """Return the time in a cell as seconds after midnight, or None if it holds none."""
    try:
        minutes = read_cell(cell.strip())[0]
    except ValueError:
        return None
    seconds = re.search(r":\d\d:(\d\d)", cell)
    return None if minutes is None else 60 * minutes + (int(seconds[1]) if seconds else 0)


def _seconds(call: SourceCall, cells: FeedRow) -> list[int | None]:
    """Return a call's arrival and departure in seconds.

    The minutes come from the reader, which allows for midnight and frequencies, and the seconds
    from the row.
    """
    written = [_written(cells[field]) for field in _TIMES]
    times = [
        None if minutes is None else 60 * minutes + (seconds or 0) % 60
        for minutes, seconds in zip((call.arrival, call.departure), written, strict=True)
    ]
    for n in (0, 1):  # the reader keeps no first arrival or last departure
        if times[n] is None and (other := times[1 - n]) is not None:
            own, beside = written[n], written[1 - n]
            times[n] = other if own is None or beside is None else max(other + own - beside, 0)
    return times


def _retime(row: _NewCall, edit: CallEdit, is_end: bool) -> None:
    """Give a row the edit's minutes, and keep its seconds.

    At either end of the trip, the arrival and the departure move together.
    """
    old = list(row.times)
    for n, minutes in enumerate((edit.arrival, edit.departure)):
        if minutes is not None:
            row.times[n] = time = 60 * minutes + (old[n] or 0) % 60
            other = old[1 - n]
            if is_end and other is not None:
                row.times[1 - n] = max(other + time - (old[n] or 0), 0)
    if row.edit:  # two runs meet here
        edit = edit._replace(arrival=row.edit.arrival)
    row.edit = edit
    arrival, departure = row.times
    if arrival is not None and departure is not None and arrival > departure:
        row.times = [departure, departure] if edit.arrival is None else [arrival, arrival]


def _added(previous: _NewCall, edit: CallEdit) -> FeedRow:
    """Return the cells of an added stop, with the trip and headsign of the row before it."""
    own = {field: previous.cells[field] for field in ("trip_id", "stop_headsign")}
    regular = {field: "0" for field in _BOARDING if previous.cells[field]}
    return (edit.cells or FeedRow()).but(own | regular)


def _keep_forward(rows: list[_NewCall]) -> None:
    """Adjust the times of movable rows so that no time of the trip runs backwards."""
    events = [(row, n) for row in rows for n in (0, 1) if row.times[n] is not None]
    for bound, ordered in (max, events), (min, events[::-1]):
        for (other, k), (row, n) in pairwise(ordered):
            if row.is_movable:
                row.times[n] = bound(row.times[n] or 0, other.times[k] or 0)


def _renumber(rows: list[_NewCall]) -> None:
    """Keep stop_sequence rising, and blank an added stop's distance if it is out of order."""
    last = -1
    for row in rows:
        own = _number(row.cells["stop_sequence"])
        if not own > last:
            own, row.cells["stop_sequence"] = last + 1, str(last + 1)
        last = int(own)
    for previous, row, following in zip(rows, rows[1:], rows[2:], strict=False):
        a, b, c = (
            _number(each.cells["shape_dist_traveled"]) for each in (previous, row, following)
        )
        if row.edit and row.edit.place is None and (b <= a or b >= c):
            row.cells["shape_dist_traveled"] = ""


def _number(cell: str) -> float:
    try:
        return value if math.isfinite(value := float(cell.replace(",", "."))) else math.nan
    except ValueError:
        return math.nan


def _with_times(row: _NewCall) -> FeedRow:
    """Return the row's cells with its new times. A blank time stays blank unless it was planned."""
    for field, time in zip(_TIMES, row.times, strict=True):
        written = _written(row.cells[field])
        if time is not None and time != written and (row.edit or written is not None):
            row.cells[field] = f"{to_clock(time // 60)}:{time % 60:02d}"
    return row.cells


def _is_tight(rows: list[_NewCall], before: list[list[int | None]]) -> bool:
    """Return whether a planned time had to move, or a leg beside the planned stretch shrank."""
    for row in rows:
        planned = (row.edit.arrival, row.edit.departure) if row.edit and row.edit.stops else ()
        if any(
            t is not None and t != (s or 0) // 60 for t, s in zip(planned, row.times, strict=False)
        ):
            return True
    for (left, old_left), (right, old_right) in pairwise(zip(rows, before, strict=True)):
        if left.is_movable != right.is_movable:
            leg = (right.times[0] or 0) - (left.times[1] or 0)
            if leg < (old_right[0] or 0) - (old_left[1] or 0):
                return True
    return False
