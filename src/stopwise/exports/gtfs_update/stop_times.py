"""Applies a run's edits to a trip's rows of stop_times.txt.

Every time moves by whole minutes, and so keeps its seconds.
"""

import math
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from stopwise.exports.gtfs_update.edits import AddedStop, MovedCall, TripEdit
from stopwise.exports.gtfs_update.feed_file import FeedFile, FeedRow
from stopwise.exports.gtfs_update.source import SourceCall, SourceTrip
from stopwise.model.clock import to_clock
from stopwise.model.errors import InputError
from stopwise.readers.times import read_cell

TIMES = ("arrival_time", "departure_time")
BOARDING = ("pickup_type", "drop_off_type")


@dataclass
class _NewCall:
    """A row of stop_times.txt while it is edited."""

    position: int  # of its row, or of the row that it follows
    cells: FeedRow
    times: list[int | None]  # of arrival and departure, in seconds; None for an untimed row
    is_movable: bool = False  # it lies on a planned stretch
    is_added: bool = False
    is_dropped: bool = False

    def move(self, arrival: int, departure: int) -> None:
        """Shift the row's two times by these minutes."""
        both = zip(self.times, (arrival, departure), strict=True)
        self.times = [None if time is None else max(time + 60 * by, 0) for time, by in both]
        self.is_movable = True


def new_stop_times(
    trip: SourceTrip, edits: Sequence[TripEdit], file: FeedFile
) -> dict[int, list[FeedRow]]:
    """Return the rows that stand in the place of each of the trip's rows, by its position."""
    rows = [
        _NewCall(position, cells := file[position], _seconds(call, cells))
        for position, call in zip(trip.positions, trip.calls, strict=True)
    ]
    added: dict[int, list[_NewCall]] = defaultdict(list)
    for edit in _in_order(trip, edits):
        place = edit.first
        for call in edit.calls:
            if isinstance(call, MovedCall):
                place = call.place
                _set_stop(rows[place], call, trip, place)
            elif call.place is None:
                added[place].append(_added(call, rows[place], trip, place))
            else:
                rows[call.place] = _added(call, rows[call.place], trip, place)
        _move_rows(rows, trip, edit)
    kept = [each for k, row in enumerate(rows) for each in (row, *added[k]) if not each.is_dropped]
    _keep_forward(kept)
    _renumber(kept)
    new: dict[int, list[FeedRow]] = {position: [] for position in trip.positions}
    for row in kept:
        new[row.position].append(_with_times(row))
    return new


def seconds_in(cell: str) -> int | None:
    """Return the time in a cell as seconds after midnight, or None if it holds none."""
    try:
        minutes = read_cell(cell.strip())[0]
    except ValueError:
        return None
    seconds = re.search(r":\d\d:(\d\d)", cell)
    return None if minutes is None else 60 * minutes + (int(seconds[1]) if seconds else 0)


def _in_order(trip: SourceTrip, edits: Sequence[TripEdit]) -> list[TripEdit]:
    """Sort the edits along the trip. Raise InputError if two of them overlap."""
    edits = sorted(edits, key=lambda edit: edit.first)
    for first, second in pairwise(edits):
        if second.first < first.last:
            raise InputError(
                f"Runs {first.run_id} and {second.run_id} both change train {first.train} (trip "
                f"{trip.id}) on the same stretch. Export one of them, or plan them as one network."
            )
    return edits


def _seconds(call: SourceCall, cells: FeedRow) -> list[int | None]:
    """Return a row's arrival and departure as the reader has them, allowing for midnight.

    The reader keeps no first arrival or last departure, so those follow from the row's cells.
    """
    if not call.is_timed:
        return [None, None]
    times, written = [call.arrival, call.departure], [seconds_in(cells[key]) for key in TIMES]
    for n in (0, 1):
        if times[n] is None and (other := times[1 - n]) is not None:
            own, beside = written[n], written[1 - n]
            times[n] = other if own is None or beside is None else max(other + own - beside, 0)
    return times


def _move_rows(rows: list[_NewCall], trip: SourceTrip, edit: TripEdit) -> None:
    """Shift the rows of an edit's stretch, and the passing rows that go with them.

    A row at a place that the run does not know moves like the departure before it. Rows before the
    trip's first stop or after its last, such as in a yard, move like that stop.
    """
    moved = {call.place: call for call in edit.calls if isinstance(call, MovedCall)}
    stops = [place for place, call in enumerate(trip.calls) if call.stops]
    first = 0 if edit.first == stops[0] else edit.first
    last = len(rows) - 1 if edit.last == stops[-1] else edit.last
    shift = moved[edit.first].departure or 0
    for place in range(first, last + 1):
        arrival = departure = shift
        if call := moved.get(place):
            arrival, departure = call.arrival or 0, call.departure or 0
            if place == stops[0]:
                arrival = departure
            elif place == stops[-1]:
                departure = arrival
            shift = departure
        if not rows[place].is_added:
            rows[place].move(arrival, departure)
        # A through train that is not held may leave before its published arrival, which gives way.
        if call and call.arrival is None and None not in (times := rows[place].times):
            times[0] = min(time or 0 for time in times)


def _set_stop(row: _NewCall, call: MovedCall, trip: SourceTrip, place: int) -> None:
    """Turn a row for passing into a stop, or drop a stop, if the edit says so."""
    row.cells |= call.cells
    if trip.calls[place].stops and not call.stops:
        if 0 < place < len(trip.calls) - 1:
            row.is_dropped = True
        else:  # a trip needs its two ends, so there the train is shown as passing
            row.cells |= dict.fromkeys(BOARDING, "1")


def _added(stop: AddedStop, beside: _NewCall, trip: SourceTrip, place: int) -> _NewCall:
    """Return the row of an added stop, with the seconds of the trip's departure at `place`.

    `beside` is the row that it follows, or the untimed row that it replaces.
    """
    if stop.place is None:
        cells = FeedRow(stop.cells).but(
            {key: beside.cells[key] for key in ("trip_id", "stop_headsign")}
        )
        # A feed that leaves regular stops blank gets no column for them.
        cells |= {key: "" for key in BOARDING if cells[key] == "0" and not beside.cells[key]}
    else:
        cells = beside.cells.but(stop.cells)
    seconds = (trip.calls[place].departure or 0) % 60
    times: list[int | None] = [60 * stop.arrival + seconds, 60 * stop.departure + seconds]
    return _NewCall(beside.position, cells, times, is_movable=True, is_added=True)


def _keep_forward(rows: list[_NewCall]) -> None:
    """Adjust movable rows so that no time runs backwards, as it may for a train that is not
    held.
    """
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
        if row.is_added and (b <= a or b >= c):
            row.cells["shape_dist_traveled"] = ""


def _number(cell: str) -> float:
    try:
        return value if math.isfinite(value := float(cell.replace(",", "."))) else math.nan
    except ValueError:
        return math.nan


def _with_times(row: _NewCall) -> FeedRow:
    """Return the row's cells with its new times. A cell whose time is the same keeps its text."""
    for key, time in zip(TIMES, row.times, strict=True):
        written = seconds_in(row.cells[key])
        if time is not None and time != written and (row.is_movable or written is not None):
            row.cells[key] = f"{to_clock(time // 60)}:{time % 60:02d}"
    return row.cells
