"""The printed timetable: stations down, trains across."""

import re
from itertools import pairwise

from stopwise.model.clock import DAY
from stopwise.readers.dates import read_service, settle_order
from stopwise.readers.document import Document
from stopwise.readers.formats.grid_layout import (
    CLOCK,
    Event,
    GridLayout,
    Rows,
    find_grid,
    is_header,
    layout_under,
)
from stopwise.readers.formats.grid_rows import GridStation, sort_rows
from stopwise.readers.headers import means
from stopwise.readers.options import ReadOptions
from stopwise.readers.reading import Call, Reading, Record, Row, keyed
from stopwise.readers.sheet import Sheet, cell_at
from stopwise.readers.times import TimeCells

_EVENT_MARK = re.compile(r"^(?:arr|dep|[ad到发])[.: ]*(?=\d)", re.IGNORECASE)
_TWO_TIMES = re.compile(r"(.*\d[:：.]?\d\d(?: ?[apAP]\.?[mM]?\.?)?) ?[-–/~ ] ?(\d\d?[:：.]?\d\d.*)")


def read(document: Document, sheet: Sheet, options: ReadOptions) -> Reading | None:
    times = TimeCells(cell for _, cells in sheet.rows for cell in cells[1:])
    found = find_grid(sheet.rows, times)
    if found is None:
        return None
    reading = Reading("grid")
    aside = sheet.rows[: found[0]]
    for layout, body in _pages(sheet.rows, *found, times):
        stations, notes = sort_rows(body, layout, times)
        aside += notes
        days = next(
            (cells for _, cells in aside[::-1] if means(cell_at(cells, layout.station), "dates")),
            [],
        )
        order = settle_order(days, options.date_order, document.name)
        for number, columns in layout.trains:
            place = document.name, sheet.name
            calls = [call for s in stations if (call := _call(place, s, number, columns, times))]
            if not calls:
                continue
            record = Record(number or "(no number)", _forward(calls))
            try:
                record.service = read_service(cell_at(days, columns[0][0]), order)
                if not number:
                    raise ValueError(f"column {columns[0][0] + 1} has no train number above it")
            except ValueError as error:
                calls[0].fault = str(error)
            reading.records.append(record)
    reading.other_rows = [Row.of(document.name, sheet.name, n, keyed(cells)) for n, cells in aside]
    if sheet.cut_off and any(CLOCK.search(cell) for cell in sheet.rows[-1][1]):
        reading.note = f"row {sheet.rows[-1][0]}, its last, is short; the file may be cut off"
    return reading


def _pages(
    rows: Rows, first: int, layout: GridLayout, times: TimeCells
) -> list[tuple[GridLayout, Rows]]:
    """A long grid goes on below itself, under a new header."""
    corner = rows[first][1][: layout.trains[0][1][0][0]]
    starts = [first]
    for index, (_, cells) in enumerate(rows[first + 3 :], first + 3):
        numbers = cells[len(corner) :]
        is_like = cells[: len(corner)] == corner and any(map(str.isdigit, "".join(numbers)))
        is_bare = not any(corner) and any(map(times.is_time, numbers))
        if is_like and (is_header(cells) or not is_bare):
            starts.append(index)
    pages: list[tuple[GridLayout, Rows]] = []
    for start, end in pairwise([*starts, len(rows)]):
        body = rows[start + 1 : end]
        own = layout_under(rows[start][1], body[:400], times)
        if own and pages and own.trains == pages[-1][0].trains:  # the header, printed again
            pages[-1][1].extend(body)
        elif own or not pages:
            pages.append((own or layout, body))
        else:
            pages[-1][1].extend(rows[start:end])
    return pages


def _call(
    place: tuple[str, str | None],
    station: GridStation,
    number: str,
    columns: list[tuple[int, Event | None]],
    times: TimeCells,
) -> Call | None:
    """The train's cells at a station, or None where it does not run."""
    cells = [
        (row_event or column_event, cell_at(row, column))
        for row_event, row in station.rows
        for column, column_event in columns
    ]
    texts = [text for _, text in sorted(cells, key=lambda cell: cell[0] == "departure") if text]
    if len(texts) == 1 and (both := _TWO_TIMES.fullmatch(texts[0][:60])):
        texts = [both[1].strip(), both[2]]
    fault, read = None, []
    try:
        read = [times.read(_EVENT_MARK.sub("", text)) for text in texts]
    except ValueError as error:
        fault = str(error)
    minutes = [time for time, _ in read if time is not None]
    # A bar beside a plain time only fills the station's other row.
    passes = any(mark for _, mark in read) and all(mark for t, mark in read if t is not None)
    if not (minutes or passes or fault):
        return None
    if len(minutes) > 2:
        fault = "the station has more than two times; give it an arrival and a departure row"
    content = {
        "train": number,
        "station": station.name,
        "column": columns[0][0] + 1,
        "cells": texts,
    }
    call = Call(Row.of(*place, station.position, content), station.name or None, fault=fault)
    call.stops = not passes
    if minutes:
        call.arrival, call.departure = minutes[0], minutes[-1]
    return call


def _forward(calls: list[Call]) -> list[Call]:
    """Trains of the other direction are read upwards."""
    clock = [call.arrival for call in calls if call.arrival is not None]
    steps = [(later - earlier) % DAY for earlier, later in pairwise(clock) if later != earlier]
    if 2 * sum(step > DAY * 2 // 3 for step in steps) <= len(steps):
        return calls
    for call in calls:
        if call.arrival is not None and ((call.departure or 0) - call.arrival) % DAY > DAY // 2:
            call.arrival, call.departure = call.departure, call.arrival
    return calls[::-1]
