"""A table with one row per call."""

import re
from functools import cache, partial
from itertools import pairwise

from stopwise.readers.dates import read_service, settle_order, split_date
from stopwise.readers.document import Document
from stopwise.readers.formats.call_columns import DAY_MARK, NO, YES, CallLayout, find_layout
from stopwise.readers.formats.call_records import CallRow, group_records
from stopwise.readers.formats.clocks import Marks, check_clock, settle_half_days
from stopwise.readers.headers import fold, is_total, train_in_name, train_number
from stopwise.readers.limits import Refused
from stopwise.readers.options import ReadOptions, setting
from stopwise.readers.reading import CUT_OFF, RawCall, Reading, Record, Row, keyed, keys_for
from stopwise.readers.sheet import Sheet, cell_at, plain
from stopwise.readers.time_cells import TimeCells, half_day_of

_NUMBER = re.compile(r"\d{1,9}(?:\.0*)?", re.ASCII)


def read(document: Document, sheet: Sheet, options: ReadOptions) -> Reading | None:
    where = f"{document.name}, sheet {sheet.name}" if sheet.name else document.name
    layout = find_layout(sheet, options, where)
    if layout is None:
        return None
    reading = Reading("call table")
    time_columns = [layout.columns.get(field) for field in ("arrival", "departure", "time")]
    times = TimeCells(cell_at(cells, c) for _, cells in sheet.rows for c in time_columns)
    entries = _entries(document.name, sheet, layout, times, reading)
    if "train" not in layout.columns:
        _require_one_train(entries, layout, where)
        is_named_sheet = sheet.name and not re.match(
            r"sheet|工作表|tabelle|feuil|hoja|foglio|シート", plain(sheet.name)
        )
        name = sheet.name if len(document.sheets) > 1 and is_named_sheet else None
        for entry in entries:
            entry.train = train_in_name(name or document.stem)
    order = settle_order({entry.dates for entry in entries}, options.date_order, where)
    service_of = cache(partial(read_service, order=order))
    for group in group_records(entries, document.stem):
        settle_half_days([(entry.call, entry.half_days) for entry in group])
        if not {"arrival", "departure"} & layout.columns.keys():
            _pair_times([entry.call for entry in group])
        record = Record(group[0].train or "(no number)", [entry.call for entry in group])
        try:
            record.service = service_of(group[0].dates)
        except ValueError as error:
            group[0].call.fault = f'{error}, or give `dates` as "" in {setting("columns")}'
        reading.records.append(record)
    notes = check_clock(reading.records, times)
    reading.note = "; ".join(notes) if reading.records else "it has a header and no calls"
    return reading


def _entries(
    file: str, sheet: Sheet, layout: CallLayout, times: TimeCells, reading: Reading
) -> list[CallRow]:
    """The rows that are calls. Titles, repeated headers and notes go to `reading.other_rows`."""
    keys = keys_for(layout.header)
    entries: list[CallRow] = []
    heading = ("", "")  # a train and its dates, on a row of their own above its calls
    for index, (position, cells) in enumerate(sheet.rows):
        if index == layout.header_index:
            continue
        row = Row.of(file, sheet.name, position, keyed(cells, keys))
        fields = layout.fields(cells)
        fields["train"] = train_number(fields["train"])
        is_last = index + 1 == len(sheet.rows)
        is_cut = is_last and sheet.cut_off
        if is_cut and entries and entries[-1].train.startswith(cells[0] or "\n"):
            fields["train"] = entries[-1].train
        elif index < layout.header_index or _is_note(fields, cells, layout, is_last):
            reading.other_rows.append(row)
            if index > layout.header_index and fields["train"] and not fields["station"]:
                heading = (fields["train"], fields["dates"])
            continue
        call = _call(row, fields, times)
        if is_cut:
            call.fault = CUT_OFF
        elif layout.header and any(cells[len(layout.header) :]):
            call.fault = "the row has more cells than the header; quote a cell with a comma"
        order = plain(fields["order"])
        entries.append(
            CallRow(
                call,
                train=fields["train"] or heading[0],
                dates=fields["dates"] or heading[1] or _date_of(fields),
                trip=fields["trip"],
                order=int(float(order)) if _NUMBER.fullmatch(order) else None,
                half_days=_half_days(fields, times),
            )
        )
        heading = ("", "")
    return entries


def _is_note(fields: dict[str, str], cells: list[str], layout: CallLayout, is_last: bool) -> bool:
    """A heading, remark, total or repeated header, as against a call that has lost its cells."""
    times = fields["arrival"] + fields["departure"]
    if any(map(str.isdigit, times)):
        return False
    station = fields["station"]
    if not station:
        return not fields["order"].isdigit() or is_total(cells[0].split(" ")[0])
    if fold(station) == fold(cell_at(layout.header, layout.columns["station"])):
        return True
    return sum(map(bool, cells)) == 1 and (is_last or station.startswith("#"))


def _date_of(fields: dict[str, str]) -> str:
    """The date in a time cell, unless it is only the day from which a program counts."""
    time = fields["departure"] or fields["arrival"]
    day = split_date(plain(time))[0] if len(time) > 11 else ""
    return "" if day.startswith(("1899", "1900", "1970")) else day


def _call(row: Row, fields: dict[str, str], times: TimeCells) -> RawCall:
    call = RawCall(row, fields["station"] or None, number=fields["train"])
    try:
        call.arrival, passes_in = times.read(fields["arrival"])
        call.departure, passes_out = times.read(fields["departure"])
    except ValueError as error:
        call.fault = str(error)
        return call
    call.stops = not (passes_in or passes_out)
    for field, passing in (("stops", NO), ("passes", YES)):
        if flag := plain(fields[field]):
            call.stops = call.stops and flag not in passing
            if flag not in YES and flag not in NO:
                call.fault = f"{flag[:40]!r} does not say whether the train stops; write 1 or 0"
    if fields["day"] and (mark := DAY_MARK.fullmatch(plain(fields["day"]))):
        call.day = int(mark[1] or mark[2] in "次翌")
    return call


def _half_days(fields: dict[str, str], times: TimeCells) -> Marks:
    """A column of AM and PM speaks of the row's first time."""
    arrival, departure = times.half_day(fields["arrival"]), times.half_day(fields["departure"])
    if not fields["half_day"] or (half := half_day_of(fields["half_day"])) is None:
        return arrival, departure
    return (half, departure) if times.is_time(fields["arrival"]) else (arrival, half)


def _pair_times(calls: list[RawCall]) -> None:
    """With one time to a row, a station's two rows are its arrival and its departure."""
    for first, second in pairwise(calls):
        if first.station == second.station:
            first.departure, second.arrival = second.departure, first.arrival


def _require_one_train(entries: list[CallRow], layout: CallLayout, where: str) -> None:
    calls = {
        (entry.call.station, entry.dates, entry.call.departure)
        for entry in entries
        if entry.call.station
    }
    if len(calls) > len({(station, dates) for station, dates, _ in calls}) + 1:
        raise Refused(
            f"{where} calls at the same stations several times, but none of its headers "
            f"({', '.join(layout.header[:12])}) is known as the train's. "
            f"Name that column with {setting('columns')}."
        )
