"""Reads the trains of a printed grid, whose pages `grid_layout` has found."""

import re
from dataclasses import dataclass, field
from itertools import pairwise

from stopwise.model.clock import DAY, to_clock
from stopwise.readers.dates import read_service, read_week, settle_order
from stopwise.readers.document import Document
from stopwise.readers.formats.grid_layout import (
    Event,
    GridLayout,
    GridPage,
    Repetition,
    Rows,
    TrainColumns,
    event_of,
    find_pages,
    heads,
    read_repetition,
)
from stopwise.readers.formats.gtfs import repeat
from stopwise.readers.headers import is_remark, means, train_number
from stopwise.readers.options import ReadOptions
from stopwise.readers.raw import RawCall, Reading, Record, Row, keyed
from stopwise.readers.sheet import Sheet, cell_at, has_digit
from stopwise.readers.time_zones import utc_offset
from stopwise.readers.times import (
    NOON,
    Marks,
    TimeCells,
    check_clock,
    half_day_of,
    settle_half_days,
)

_EVENT_MARK = re.compile(r"^(?:arr|dep|an|ab|[ad到发着発])[.: ]*(?=\d)|[着発]$", re.IGNORECASE)
_BETWEEN_TIMES = re.compile(r" ?[-–/~ ] ?")


_NAME_THEN_EVENT = re.compile(r"(?P<name>.+?)[-–: ,(（]+(?P<event>[^-–: ,(（)）]+)[)）]?")
_EAST_ASIAN_EVENT = re.compile(r"(?P<name>.{2,})(?P<event>[到发發开開着発])")
_EVENT_THEN_NAME = re.compile(r"(?P<event>(?i:arr|dep)\w*)[.: ]+(?P<name>.+)")
_DITTO = ("〃", "″", '"', "”", "同")
_INITIALS = re.compile("[A-Z][A-Za-z]?")


@dataclass
class GridStation:
    """A station's rows in a grid, each marked as arrival or departure where the grid says so."""

    name: str
    position: int
    rows: list[tuple[Event | None, list[str]]] = field(default_factory=list)


def read(document: Document, sheet: Sheet, options: ReadOptions) -> Reading | None:
    """Read a sheet as a printed grid, or return None if it is not one."""
    times = TimeCells(cell for _, cells in sheet.rows for cell in cells[1:])
    pages = find_pages(sheet.rows, times)
    if not pages:
        return None
    reading = Reading("grid")
    notes: list[str] = []
    used: set[int] = set()
    for page in pages:
        stations, remarks = _sort_rows(page.body, page.layout, times)
        remarks = page.above + remarks
        trains = _trains((document.name, sheet.name), page, stations, remarks, times)
        _set_days(page, trains, remarks, options, document.name)
        copies, said = _other_columns(page, stations, trains)
        reading.records += [*trains.values(), *copies]
        notes += said + _unread_remarks(page, remarks, stations)
        if page.sheet_rows:
            used |= {page.sheet_rows[column] for column in trains}
        else:
            used |= {position for position, _ in page.body} - {position for position, _ in remarks}
    reading.other_rows = [
        Row.of(document.name, sheet.name, n, keyed(cells))
        for n, cells in sheet.rows
        if n not in used
    ]
    if sheet.cut_off and any(map(times.is_clock, sheet.rows[-1][1])):
        notes.append(f"row {sheet.rows[-1][0]}, its last, is short; the file may be cut off")
    if len({utc_offset(cell) for _, cells in sheet.rows for cell in cells} - {None}) > 1:
        notes.append("its times have different UTC offsets, which only a table of calls converts")
    reading.note = "; ".join(notes + check_clock(reading.records, times))
    return reading


def _sort_rows(body: Rows, layout: GridLayout, times: TimeCells) -> tuple[list[GridStation], Rows]:
    """Divide a page's rows into stations, each with its rows of times, and remarks."""
    stations: list[GridStation] = []
    remarks = []
    columns = [column for _, own in layout.trains for column, _ in own]
    for (position, cells), (name, event) in zip(body, _labels(body, layout), strict=True):
        own = [cell_at(cells, column) for column in columns]
        label = cell_at(cells, layout.station)
        is_timed = event or any(_is_timed(cell, times) for cell in own)
        if not is_timed or _is_heading(label, own, times):
            remarks.append((position, cells))
            continue
        if not stations or stations[-1].name != name:
            stations.append(GridStation(name, position))
        stations[-1].rows.append((event, cells))
    return stations, remarks


def _labels(body: Rows, layout: GridLayout) -> list[tuple[str, Event | None]]:
    """Return each row's station and event, also where only one of a station's rows names it."""
    if layout.event is None:
        labels = [_split_label(cell_at(cells, layout.station)) for _, cells in body]
    else:
        labels = [(cell_at(c, layout.station), event_of(cell_at(c, layout.event))) for _, c in body]
    marked = [(name, event) for name, event in labels if event]
    # Names may stand on departure rows. A grid that is read upwards starts or ends otherwise.
    is_named_below = marked and marked[-1][0] and not (marked[0][0] and marked[0][1] == "arrival")
    above = ""
    for index, (name, event) in enumerate(labels):
        name = "" if name in _DITTO else name
        if is_named_below and not name and event == "arrival":
            name = labels[index + 1][0]
        above = name if name and not is_remark(name, body[index][1]) else above
        labels[index] = above, event
    return labels


def _split_label(label: str) -> tuple[str, Event | None]:
    """Split a label such as `Alder (arr)` into station and event. `Terminal A` stays whole."""
    if not _INITIALS.fullmatch(label) and len(label) > 1 and (event := event_of(label)):
        return "", event
    for pattern in (_NAME_THEN_EVENT, _EVENT_THEN_NAME, _EAST_ASIAN_EVENT):
        parts = pattern.fullmatch(label[:200])
        if (
            parts
            and not _INITIALS.fullmatch(parts["event"])
            and (event := event_of(parts["event"]))
        ):
            return parts["name"], event
    return label, None


def _is_heading(label: str, cells: list[str], times: TimeCells) -> bool:
    """Return whether a row holds platforms, train numbers or the like, and not times."""
    if is_remark(label, cells) or means(label, "dates") or heads([label], "train"):
        return True
    is_numbers = any(map(str.isdigit, cells)) and not any(map(times.is_usual, cells))
    return (is_numbers and not label) or any(half_day_of(cell) is not None for cell in cells)


def _is_timed(cell: str, times: TimeCells) -> bool:
    """Return whether a cell holds a time, a mistyped time or the mark of a pass."""
    try:
        return times.is_time(cell) or times.read(cell)[1]
    except ValueError:
        return times.is_clock(cell)


def _trains(
    source: tuple[str, str | None],
    page: GridPage,
    stations: list[GridStation],
    remarks: Rows,
    times: TimeCells,
) -> dict[int, Record]:
    """Read a page's trains, and return them by the first column of each."""
    half_days = [(position, halves) for position, cells in remarks if (halves := _half_days(cells))]
    is_numbered = any(number for number, _ in page.layout.trains)
    trains = {}
    for number, columns in page.layout.trains:
        column = columns[0][0]
        waiting = [(n, halves[min(column, len(halves) - 1)]) for n, halves in half_days]
        words = number.rsplit(" ", 1)  # 101 PM
        if len(words) == 2 and (half := half_day_of(words[1])) is not None:
            number, waiting = words[0], [(0, half), *waiting]
        calls: list[tuple[RawCall, Marks]] = []
        for station in stations:
            if found := _call(source, page, station, number, columns, times):
                call, marks = found
                while call.arrival is not None and waiting and waiting[0][0] < station.position:
                    marks = waiting.pop(0)[1], marks[1]
                calls.append((call, marks))
        if not calls:
            continue
        calls = _forward(calls, is_12_hour=any(marks != (None, None) for _, marks in calls))
        settle_half_days(calls)
        first = calls[0][0]
        if is_numbered and not number:
            first.fault = f"{page.name_column(column)} has no train number"
        name = "(no number)" if is_numbered else f"{first.station}@{to_clock(first.departure or 0)}"
        trains[column] = Record(train_number(number) or name, [call for call, _ in calls])
    return trains


def _half_days(cells: list[str]) -> list[int | None]:
    """Return each column's half of the day from a row of AM and PM, or nothing for any other row.

    A word also holds for the blank columns after it.
    """
    halves = [half_day_of(cell) for cell in cells]
    if all(half is None for half in halves):
        return []
    for column in range(1, len(halves)):
        halves[column] = halves[column - 1] if halves[column] is None else halves[column]
    return halves


def _call(
    source: tuple[str, str | None],
    page: GridPage,
    station: GridStation,
    number: str,
    columns: TrainColumns,
    times: TimeCells,
) -> tuple[RawCall, Marks] | None:
    """Read one train's call at one station, or return None if it does not run there."""
    cells = [
        (row_event or column_event, cell_at(row, column))
        for row_event, row in station.rows
        for column, column_event in columns
    ]
    texts = [text for _, text in sorted(cells, key=lambda cell: cell[0] == "departure") if text]
    parts = [part for text in texts for part in _one_or_two_times(text, times)]
    fault, read = None, []
    try:
        read = [times.read(part) for part in parts]
    except ValueError as error:
        fault = str(error)
    timed = [
        (t, times.half_day(part))
        for (t, _), part in zip(read, parts, strict=False)
        if t is not None
    ]
    # A bar beside a plain time only fills the station's other row.
    passes = any(mark for _, mark in read) and all(mark for t, mark in read if t is not None)
    if not (timed or passes or fault):
        return None
    if len(timed) > 2:
        fault = "the station has more than two times; give it an arrival and a departure row"
    position, column = page.cell(station.position, columns[0][0])
    content = {"train": number, "station": station.name, "column": column, "cells": texts}
    call = RawCall(Row.of(*source, position, content), station.name or None, fault=fault)
    call.stops = not passes
    if not timed:
        return call, (None, None)
    call.arrival, call.departure = timed[0][0], timed[-1][0]
    return call, (timed[0][1], timed[-1][1])


def _one_or_two_times(text: str, times: TimeCells) -> list[str]:
    """Split a cell such as `06:20/06:22` into its two times. Any other cell stays whole."""
    text = _EVENT_MARK.sub("", text)
    if len(text) < 60 and not times.is_time(text):
        for gap in _BETWEEN_TIMES.finditer(text):
            parts = [text[: gap.start()], _EVENT_MARK.sub("", text[gap.end() :])]
            if all(map(times.is_time, parts)):
                return parts
    return [text]


def _forward(calls: list[tuple[RawCall, Marks]], is_12_hour: bool) -> list[tuple[RawCall, Marks]]:
    """Return a train's calls in running order, reversing them if its times run up the page."""
    clock = [call.arrival for call, _ in calls if call.arrival is not None]
    is_marked = all(None not in marks for call, marks in calls if call.arrival is not None)
    turn = NOON if is_12_hour and not is_marked else DAY
    steps = [(later - earlier) % turn for earlier, later in pairwise(clock) if later != earlier]
    if 2 * sum(step > turn * 2 // 3 for step in steps) <= len(steps):
        return calls
    turned = []
    for call, marks in reversed(calls):
        if call.arrival is not None and ((call.departure or 0) - call.arrival) % turn > turn // 2:
            call.arrival, call.departure, marks = call.departure, call.arrival, (marks[1], marks[0])
        turned.append((call, marks))
    return turned


def _set_days(
    page: GridPage, trains: dict[int, Record], remarks: Rows, options: ReadOptions, file: str
) -> None:
    """Set the trains' running days from a row that is headed "Days" or holds only weekdays."""
    for _, cells in remarks:
        own = [cell_at(cells, column) for column in trains]
        is_headed = means(cell_at(cells, page.layout.station), "dates")
        if not is_headed and (
            sum(map(bool, cells)) < 2 or not all(map(read_week, filter(None, own)))
        ):
            continue
        order = settle_order(own, options.date_order, file)
        for record, text in zip(trains.values(), own, strict=True):
            try:
                record.service = read_service(text, order) if text else record.service
            except ValueError as error:
                record.calls[0].fault = str(error)


def _other_columns(
    page: GridPage, stations: list[GridStation], trains: dict[int, Record]
) -> tuple[list[Record], list[str]]:
    """Return the trains that "then every" columns stand for, and warnings on trainless columns."""
    layout, copies, notes = page.layout, [], []
    rows = [cells for station in stations for _, cells in station.rows]
    taken = {layout.station, layout.event, *(c for _, own in layout.trains for c, _ in own)}
    names = {cell_at(cells, layout.station) for cells in rows}
    for column in sorted(set(range(max(len(page.header), *map(len, rows), 0))) - taken):
        title = cell_at(page.header, column)
        cells = [cell for cells in rows if (cell := cell_at(cells, column))]
        words = [title, *(cell_at(row, column) for _, row in page.body)]
        text = " ".join(filter(None, words))
        place = f"{page.name_column(column)} ({text[:60]!r})"
        if rule := read_repetition(text):
            before = [record for c, record in trains.items() if c < column]
            after = next((record for c, record in trains.items() if c > column), None)
            if more := _repeated(before, rule, after):
                copies += more
                notes.append(f"{place} is read as {len(more)} more trains, such as {more[0].train}")
            else:
                notes.append(
                    f"{place} does not show which trains repeat until when; write them out"
                )
        elif column > min(trains, default=0) and not is_remark(title):
            is_known = all(cell in names or event_of(cell) for cell in cells)
            is_inside = column < max(trains, default=0)
            is_last_word = not title and not page.sheet_rows  # below the trains, it is a footnote
            if not is_known and (is_inside or is_last_word or any(map(has_digit, cells))):
                notes.append(f"{place} is not understood; if it stands for trains, write them out")
    return copies, notes


def _repeated(before: list[Record], rule: Repetition, after: Record | None) -> list[Record]:
    """Return the trains that a "then every" column stands for, or none if that is unclear.

    The trains of the last interval `before` the column repeat until the rule's time, or else until
    the train `after` it.
    """
    if not before or any(call.fault for call in before[-1].calls):
        return []
    last = before[-1]
    if rule.until is not None:
        room = (rule.until - _start(last)) % DAY + 1
    elif after is None or (gap := _gap(last, after)) is None:
        return []
    else:
        room = gap
    copies = []
    for pattern in reversed(before):
        earlier = _gap(pattern, last)
        if earlier is None or earlier >= rule.minutes:
            break
        shifts = range(rule.minutes, room + earlier, rule.minutes)
        copies += repeat(pattern, [60 * (_start(pattern) + shift) for shift in shifts])
    return copies


def _start(record: Record) -> int:
    return record.calls[0].departure or 0


def _gap(first: Record, second: Record) -> int | None:
    """Return the minutes between two trains at the first station that they share, or None."""
    times = {call.station: call.departure for call in second.calls}
    for call in first.calls:
        if call.departure is not None and (later := times.get(call.station)) is not None:
            return (later - call.departure) % DAY
    return None


def _unread_remarks(page: GridPage, remarks: Rows, stations: list[GridStation]) -> list[str]:
    """Return a warning for each unread row that looks like times or running days."""
    notes, first = [], stations[0].position if stations else 0
    for position, cells in remarks:
        label = cell_at(cells, page.layout.station)
        own = [c for _, ((n, _), *_) in page.layout.trains if (c := cell_at(cells, n))]
        weeks = [read_week(cell) for cell in own]
        is_timed = 2 * sum(map(has_digit, own)) > max(len(own), 1)
        is_known = is_remark(label) or means(label, "dates") or means(label, "train")
        if (is_timed and not is_known and position > first) or (
            any(weeks) and not all(weeks) and not means(label, "dates")
        ):
            text = " ".join(filter(None, cells))
            notes.append(
                f"{page.name_row(position)} ({text[:60]!r}) is not understood, and is not read"
            )
    return notes
