"""A trip's rows of stop_times.txt, with edits in them."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from stopwise.exports.gtfs_update.edits import CallEdit, TripEdit
from stopwise.exports.gtfs_update.feed_file import FeedFile, FeedRow
from stopwise.exports.gtfs_update.source import SourceCall, SourceTrip
from stopwise.model.clock import to_clock
from stopwise.model.errors import InputError
from stopwise.readers.times import read_cell

_TIMES = ("arrival_time", "departure_time")
_BOARDING = ("pickup_type", "drop_off_type")


class NewStopTimes(NamedTuple):
    rows: dict[int, list[FeedRow]]  # by position, what stands in the place of each old row
    is_tight: bool  # a leg that no run planned has less time, or a planned time gave way


@dataclass
class _NewCall:
    position: int  # of its row, or of the row that it follows
    cells: FeedRow
    times: list[int | None]  # seconds, of arrival and departure
    edit: CallEdit | None = None
    is_movable: bool = False


def new_stop_times(trip: SourceTrip, edits: Sequence[TripEdit], file: FeedFile) -> NewStopTimes:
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
        kept += [row] * (not is_dropped or place in (0, len(rows) - 1)) + added.get(place, [])
    _keep_forward(kept)
    _renumber(kept)
    new: dict[int, list[FeedRow]] = {position: [] for position in trip.positions}
    for row in kept:
        new[row.position].append(_with_times(row))
    return NewStopTimes(new, _is_tight(rows, before))


def minutes_at_ends(rows: Mapping[int, list[FeedRow]]) -> list[int]:
    """The first departure and the last arrival."""
    calls = [row for each in rows.values() for row in each]
    return [
        (_written(calls[n][field]) or 0) // 60
        for n, field in zip((0, -1), _TIMES[::-1], strict=True)
    ]


def _in_order(trip: SourceTrip, edits: Sequence[TripEdit]) -> list[TripEdit]:
    edits = sorted(edits, key=lambda edit: edit.calls[0].place or 0)
    for first, second in pairwise(edits):
        if (second.calls[0].place or 0) < (first.calls[-1].place or 0):
            raise InputError(
                f"Runs {first.run_id} and {second.run_id} both change train {first.train} (trip "
                f"{trip.id}) on the same stretch. Export one of them, or plan them as one network."
            )
    return edits


def _written(cell: str) -> int | None:
    try:
        minutes = read_cell(cell.strip())[0]
    except ValueError:
        return None
    seconds = re.search(r":\d\d:(\d\d)", cell)
    return None if minutes is None else 60 * minutes + (int(seconds[1]) if seconds else 0)


def _seconds(call: SourceCall, cells: FeedRow) -> list[int | None]:
    """The reader's minutes, which know of midnight and frequencies, and the row's seconds."""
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
    """Seconds are kept. A trip's first arrival and last departure move with the other time."""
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
    own = {field: previous.cells[field] for field in ("trip_id", "stop_headsign")}
    regular = {field: "0" for field in _BOARDING if previous.cells[field]}
    return (edit.cells or FeedRow()).but(own | regular)


def _keep_forward(rows: list[_NewCall]) -> None:
    """Only the rows on the line may give way."""
    events = [(row, n) for row in rows for n in (0, 1) if row.times[n] is not None]
    for bound, ordered in (max, events), (min, events[::-1]):
        for (other, k), (row, n) in pairwise(ordered):
            if row.is_movable:
                row.times[n] = bound(row.times[n] or 0, other.times[k] or 0)


def _renumber(rows: list[_NewCall]) -> None:
    """Numbers rise only where an added stop finds no gap. A distance out of order is left blank."""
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
    """A call without times keeps none, unless it was planned."""
    for field, time in zip(_TIMES, row.times, strict=True):
        written = _written(row.cells[field])
        if time is not None and time != written and (row.edit or written is not None):
            row.cells[field] = f"{to_clock(time // 60)}:{time % 60:02d}"
    return row.cells


def _is_tight(rows: list[_NewCall], before: list[list[int | None]]) -> bool:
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
