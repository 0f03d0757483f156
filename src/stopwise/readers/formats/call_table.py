"""A table with one row per call."""

import re
from functools import cache, partial

from stopwise.readers.dates import read_service, settle_order, split_date
from stopwise.readers.document import Document
from stopwise.readers.formats.call_columns import DAY_MARK, NO, YES, Layout, find_layout
from stopwise.readers.formats.call_records import Entry, group_records
from stopwise.readers.headers import fold, train_in_name
from stopwise.readers.limits import Refused
from stopwise.readers.options import ReadOptions, setting
from stopwise.readers.reading import CUT_OFF, Call, Reading, Record, Row, keyed, keys_for
from stopwise.readers.sheet import Sheet, cell_at, plain
from stopwise.readers.times import TimeCells

_plain = cache(plain)
_NUMBER = re.compile(r"\d{1,9}(?:\.0*)?", re.ASCII)


def read(document: Document, sheet: Sheet, options: ReadOptions) -> Reading | None:
    where = f"{document.name}, sheet {sheet.name}" if sheet.name else document.name
    layout = find_layout(sheet, options, where)
    if layout is None:
        return None
    reading = Reading("call table")
    entries = _entries(document.name, sheet, layout, reading)
    if "train" not in layout.columns:
        _require_one_train(entries, layout, where)
        is_named_sheet = sheet.name and not re.match(r"sheet|工作表|tabelle", plain(sheet.name))
        name = sheet.name if len(document.sheets) > 1 and is_named_sheet else None
        for entry in entries:
            entry.train = train_in_name(name or document.stem)
    order = settle_order({entry.dates for entry in entries}, options.date_order, where)
    service_of = cache(partial(read_service, order=order))
    for group in group_records(entries, document.stem):
        record = Record(group[0].train or "(no number)", [entry.call for entry in group])
        try:
            record.service = service_of(group[0].dates or group[0].time_date)
        except ValueError as error:
            group[0].call.fault = str(error)
        reading.records.append(record)
    if not reading.records:
        reading.note = "it has a header and no calls"
    return reading


def _entries(file: str, sheet: Sheet, layout: Layout, reading: Reading) -> list[Entry]:
    """The rows that are calls. Titles, repeated headers and notes go to `reading.other_rows`."""
    column = layout.columns.get
    keys = keys_for(layout.header)
    time_columns = (column("arrival", column("time")), column("departure", column("time")))
    times = TimeCells(cell_at(cells, c) for _, cells in sheet.rows for c in time_columns)
    station_title = fold(cell_at(layout.header, column("station")))
    is_header = cache(lambda station: bool(station_title) and fold(station) == station_title)
    entries: list[Entry] = []
    heading = ("", "")  # a train and its dates, on a row of their own above its calls
    for index, (position, cells) in enumerate(sheet.rows):
        if index == layout.header_index:
            continue
        row = Row.of(file, sheet.name, position, keyed(cells, keys))
        train, station = cell_at(cells, column("train")), cell_at(cells, column("station"))
        arrival, departure = cell_at(cells, time_columns[0]), cell_at(cells, time_columns[1])
        order, dates = _plain(cell_at(cells, column("order"))), cell_at(cells, column("dates"))
        timed = bool(arrival or departure)
        is_note = not timed and (sum(map(bool, cells)) == 1 or not (station or order.isdigit()))
        if is_note and station and entries and index + 1 < len(sheet.rows):
            is_note = station.startswith("#")  # otherwise a call that has lost its times
        repeats_header = is_header(station) and not any(map(str.isdigit, arrival + departure))
        if index < layout.header_index or is_note or repeats_header:
            reading.other_rows.append(row)
            if index > layout.header_index and is_note and train:
                heading = (train, dates)
            continue
        call = Call(row, station or None, number=train)
        _fill(call, cells, layout, times, arrival, departure)
        if sheet.cut_off and index + 1 == len(sheet.rows):
            call.fault = CUT_OFF
        entry = Entry(
            call, train or heading[0], dates or heading[1], cell_at(cells, column("trip"))
        )
        entry.order = int(float(order)) if _NUMBER.fullmatch(order) else None
        if len(departure or arrival) > 11:
            entry.time_date = split_date(plain(departure or arrival))[0]
        entries.append(entry)
        heading = ("", "")
    return entries


def _fill(
    call: Call, cells: list[str], layout: Layout, times: TimeCells, arrival: str, departure: str
) -> None:
    column = layout.columns.get
    try:
        if layout.header and any(cells[len(layout.header) :]):
            raise ValueError("the row has more cells than the header; quote a cell with a comma")
        call.arrival, passes_in = times.read(arrival)
        call.departure, passes_out = times.read(departure)
        call.stops = not (passes_in or passes_out)
        for field, passing in (("stops", NO), ("passes", YES)):
            flag = _plain(cell_at(cells, column(field)))
            if flag and flag not in YES and flag not in NO:
                raise ValueError(f"{flag!r} does not say whether the train stops; write 1 or 0")
            call.stops = call.stops and flag not in passing
        if mark := DAY_MARK.fullmatch(_plain(cell_at(cells, column("day")))):
            call.day = int(mark[1] or mark[2] in "次翌")
    except ValueError as error:
        call.fault = str(error)


def _require_one_train(entries: list[Entry], layout: Layout, where: str) -> None:
    calls = {(entry.call.station, entry.dates, entry.call.departure) for entry in entries}
    if len(calls) > len({(station, dates) for station, dates, _ in calls}) + 1:
        raise Refused(
            f"{where} calls at the same stations several times, but none of its headers "
            f"({', '.join(layout.header[:12])}) is known as the train's. "
            f"Name that column with {setting('columns')}."
        )
