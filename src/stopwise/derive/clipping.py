"""Clips one train record to the line, and rejects it if its calls there cannot be trusted."""

from collections.abc import Sequence
from itertools import pairwise

from stopwise.derive.ledger import Ledger
from stopwise.derive.line_train import LineTrain, Row, Stop
from stopwise.model.clock import DAY, to_clock
from stopwise.model.values import LATEST_TIME


class _Untrusted(Exception):
    def __init__(self, reason: str, row: Row, what: str) -> None:
        self.reason, self.row, self.what = reason, row, what


def clip(record: int, rows: Sequence[Row], ledger: Ledger) -> LineTrain | None:
    """None if the train does not run on the line in its direction, or is rejected."""
    try:
        return _clip(record, rows, ledger)
    except _Untrusted as fault:
        number = next((row.number for row in rows if row.number), None)
        detail = f"{ledger.place(fault.row.row_id)}: {fault.what.rstrip('.')}."
        ledger.reject_train(number or ledger.place(rows[0].row_id), rows, fault.reason, detail)
        return None


def _clip(record: int, listed: Sequence[Row], ledger: Ledger) -> LineTrain | None:
    rows, repeats = _without_repeats(listed)
    on_line = [(n, row.position) for n, row in enumerate(rows) if row.position is not None]
    forward = [k for k, (here, there) in enumerate(pairwise(on_line)) if here[1] < there[1]]
    # A call that names no station could be anywhere, unless the train plainly runs the other way.
    may_belong = forward or (len(on_line) < 2 and any(row.station is None for row in rows))
    if not may_belong:
        return None
    for row in rows:
        if row.fault:
            raise _Untrusted("unreadable", row, row.fault)
    if not forward:
        return None

    _check_order([rows[n] for n, _ in on_line], [position for _, position in on_line], forward)
    first, last = on_line[forward[0]][0], on_line[forward[-1] + 1][0]
    way = rows[first : last + 1]
    stops = _stops(way)
    way_ids = {row.row_id for row in way}
    for repeat, original in repeats:
        if original.row_id in way_ids:
            ledger.reject_row(repeat, "repeated call", f"{repeat.station} is listed again.")
    numbers = list(dict.fromkeys(row.number for row in (*way, *listed) if row.number))
    return LineTrain(
        id=numbers[0] if numbers else f"train-{record}",
        record=record,
        stops=stops,
        comes_from=rows[first - 1].station if first else None,
        goes_to=rows[last + 1].station if last + 1 < len(rows) else None,
        other_numbers=tuple(numbers[1:]),
        rows=tuple(way),
        strays=tuple(row for row in way if row.position is None),
    )


def _without_repeats(listed: Sequence[Row]) -> tuple[list[Row], list[tuple[Row, Row]]]:
    """The calls, and each (repeat, original). Two rows for one stay at a station are joined."""
    rows: list[Row] = []
    repeats = []
    seen: dict[int | str | None, tuple[Row, set[int]]] = {}
    for row in listed:
        where = row.station if row.position is None else row.position
        times = {time % DAY for time in (row.arrival, row.departure) if time is not None}
        earlier, earlier_times = seen.get(where, (None, set()))
        if earlier is None or row.fault or earlier.fault:
            rows.append(row)
        elif times and times <= earlier_times:
            repeats.append((row, earlier))
            continue
        elif earlier is rows[-1] and _is_same_stay(earlier, row):
            repeats.append((row, earlier))
            rows[-1] = earlier._replace(departure=row.departure)
        else:
            rows.append(row)
        seen[where] = rows[-1], times
    return rows, repeats


def _is_same_stay(first: Row, second: Row) -> bool:
    """One row gives the arrival and the other the departure, or a repeat adds an end's time."""
    arrives = first.departure in (None, first.arrival) or first.departure == second.departure
    leaves = second.arrival in (None, second.departure, first.arrival)
    return (arrives and leaves) or (first.arrival is None and first.departure == second.departure)


def _check_order(rows: list[Row], positions: list[int], forward: list[int]) -> None:
    """One run down the line, perhaps with a run back before or after it."""
    first, last = forward[0], forward[-1] + 1
    for k, (here, there) in enumerate(pairwise(positions)):
        if here == there:
            what = f"{rows[k].station} is listed again with other times"
            raise _Untrusted("repeated call", rows[k + 1], what)
        # One short step back at either end is two calls in the wrong order, and no run back.
        swapped = (k == last == len(positions) - 2 and there > positions[k - 1]) or (
            k == first - 1 == 0 and here < positions[k + 2]
        )
        if here > there and (first <= k < last or swapped):
            what = f"{rows[k + 1].station} follows {rows[k].station}, against the line's order"
            raise _Untrusted("calls out of order", rows[k + 1], what)


def _stops(way: Sequence[Row]) -> tuple[Stop, ...]:
    stops: list[Stop] = []
    for row in way:
        if row.position is None:
            continue
        times = [time for time in (row.arrival, row.departure) if time is not None]
        if not times:
            raise _Untrusted("no time", row, f"the call at {row.station} has no time")
        arrival = times[-1] if row is way[0] else times[0]
        departure = times[0] if row is way[-1] else times[-1]
        for earlier, later in pairwise((stops[-1].departure if stops else 0, arrival, departure)):
            if later < earlier:
                what = f"{to_clock(later)} at {row.station} comes after {to_clock(earlier)}"
                raise _Untrusted("times run backwards", row, what)
        if departure > LATEST_TIME - DAY:
            raise _Untrusted("no time", row, f"{to_clock(departure)} is not on this service day")
        stops.append(Stop(row.position, arrival, departure, row.row_id))
    return tuple(stops)
