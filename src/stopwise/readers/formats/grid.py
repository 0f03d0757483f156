"""The printed timetable: stations down and trains across, or the other way round.

A grid's columns and rows without times: repetitions, and what is not understood.
"""

import re
from itertools import pairwise

from stopwise.model.clock import DAY, to_clock
from stopwise.readers.dates import read_service, read_week, settle_order
from stopwise.readers.document import Document
from stopwise.readers.formats.clocks import Marks, check_clock, settle_half_days
from stopwise.readers.formats.grid_layout import (
    GridStation,
    Rows,
    TrainColumns,
    event_of,
    has_digit,
    sort_rows,
)
from stopwise.readers.formats.grid_pages import GridPage, find_pages
from stopwise.readers.formats.grid_repeats import read_repetition, repeated
from stopwise.readers.headers import is_remark, means, train_number
from stopwise.readers.options import ReadOptions
from stopwise.readers.reading import RawCall, Reading, Record, Row, keyed
from stopwise.readers.sheet import Sheet, cell_at
from stopwise.readers.times import NOON, TimeCells, half_day_of


def other_columns(
    page: GridPage, stations: list[GridStation], trains: dict[int, Record]
) -> tuple[list[Record], list[str]]:
    """The trains that "then every" stands for, and a note on each column that holds no train."""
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
            if more := repeated(before, rule, after):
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


def unread_remarks(page: GridPage, remarks: Rows, stations: list[GridStation]) -> list[str]:
    """Rows that were passed over although they look like times or running days."""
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


_EVENT_MARK = re.compile(r"^(?:arr|dep|an|ab|[ad到发着発])[.: ]*(?=\d)|[着発]$", re.IGNORECASE)
_BETWEEN_TIMES = re.compile(r" ?[-–/~ ] ?")


def read(document: Document, sheet: Sheet, options: ReadOptions) -> Reading | None:
    times = TimeCells(cell for _, cells in sheet.rows for cell in cells[1:])
    pages = find_pages(sheet.rows, times)
    if not pages:
        return None
    reading = Reading("grid")
    notes: list[str] = []
    used: set[int] = set()
    for page in pages:
        stations, remarks = sort_rows(page.body, page.layout, times)
        remarks = page.above + remarks
        trains = _trains((document.name, sheet.name), page, stations, remarks, times)
        _set_days(page, trains, remarks, options, document.name)
        copies, said = other_columns(page, stations, trains)
        reading.records += [*trains.values(), *copies]
        notes += said + unread_remarks(page, remarks, stations)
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
    reading.note = "; ".join(notes + check_clock(reading.records, times))
    return reading


def _trains(
    source: tuple[str, str | None],
    page: GridPage,
    stations: list[GridStation],
    remarks: Rows,
    times: TimeCells,
) -> dict[int, Record]:
    """By each train's first column."""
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
    """A row of AM and PM, where one word may stand for the columns after it; else empty."""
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
    """The train's cells at a station, or None where it does not run."""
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
    text = _EVENT_MARK.sub("", text)
    if len(text) < 60 and not times.is_time(text):
        for gap in _BETWEEN_TIMES.finditer(text):
            parts = [text[: gap.start()], _EVENT_MARK.sub("", text[gap.end() :])]
            if all(map(times.is_time, parts)):
                return parts
    return [text]


def _forward(calls: list[tuple[RawCall, Marks]], is_12_hour: bool) -> list[tuple[RawCall, Marks]]:
    """Trains of the other direction are read upwards."""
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
    """From a row that is headed Days, or holds nothing but days of the week."""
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
