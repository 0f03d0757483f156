"""The printed timetable: stations down, trains across, an arrival and a departure row each."""

import io
from typing import Any
from unicodedata import east_asian_width

from xlsxwriter import Workbook

from stopwise.model.clock import DAY
from stopwise.model.problem import Problem, Train
from stopwise.model.run_record import RunRecord
from stopwise.model.timetable import Call

PASSES = "|"
_LEGEND = f"{PASSES} passes without stopping. Bold: a stop added. Shaded: a stop dropped."
_HEADER_ROW = 3
_FIRST_TRAIN_COLUMN = 2
_PAGE_TEXT_LIMIT = 255  # Excel's, for a page's header or footer


def grid_workbook(record: RunRecord) -> bytes:
    """Names are written as text cells, so that none is ever run as a formula."""
    file = io.BytesIO()
    with Workbook(file, {"in_memory": True}) as book:
        sheet = book.add_worksheet("Timetable")
        _write_margins(book, sheet, record)
        for column, train in enumerate(_in_print_order(record), _FIRST_TRAIN_COLUMN):
            _write_train(book, sheet, column, train, record.solution.timetable.calls[train.id])
        _set_up_pages(sheet, record.problem)
        _caption_pages(sheet, record)
    return file.getvalue()


def _in_print_order(record: RunRecord) -> list[Train]:
    """By the time a train would have left the first station, so that rows read in time order."""

    def projected(train: Train) -> int:
        departure = record.solution.timetable.calls[train.id][0].departure or 0
        run = record.problem.classes[train.train_class].run or ()
        return departure - sum(run[: train.origin])

    return sorted(record.problem.trains, key=projected)


def _rows_of(m: int) -> tuple[int, int]:
    return _HEADER_ROW + 1 + 2 * m, _HEADER_ROW + 2 + 2 * m


def _title(record: RunRecord) -> str:
    stations = record.problem.stations
    return f"{record.line}, run {record.run_id}: {stations[0].name} to {stations[-1].name}"


def _write_margins(book: Any, sheet: Any, record: RunRecord) -> None:
    stations = record.problem.stations
    sheet.write_string(0, 0, _title(record), book.add_format({"bold": True, "font_size": 14}))
    sheet.write_string(1, 0, _LEGEND)
    if record.note:
        sheet.write_string(2, 0, record.note, book.add_format({"italic": True}))
    heading, ruled = book.add_format({"bold": True, "bottom": 2}), book.add_format({"bottom": 4})
    sheet.write_string(_HEADER_ROW, 0, "Station", heading)
    sheet.write_blank(_HEADER_ROW, 1, None, heading)
    for m, station in enumerate(stations):
        arrival, departure = _rows_of(m)
        sheet.write_string(arrival, 0, station.name)
        sheet.write_string(arrival, 1, "arr")
        sheet.write_blank(departure, 0, None, ruled)
        sheet.write_string(departure, 1, "dep", ruled)
        sheet.set_row(departure, None, ruled)


def _write_train(book: Any, sheet: Any, column: int, train: Train, calls: tuple[Call, ...]) -> None:
    heading = book.add_format({"bold": True, "bottom": 2, "align": "center"})
    sheet.write_string(_HEADER_ROW, column, train.id, heading)
    for m, call in enumerate(calls, train.origin):
        stopped = call.stops if train.published_stops is None else m in train.published_stops
        look = {"align": "center", "num_format": "[hh]:mm", "bold": call.stops and not stopped}
        if stopped and not call.stops:
            look["bg_color"] = "#D9D9D9"
        cells = zip(_rows_of(m), (call.arrival, call.departure), (0, 4), strict=True)
        for row, time, rule in cells:
            style = book.add_format({**look, "bottom": rule})
            if not call.stops:
                sheet.write_string(row, column, PASSES, style)
            elif time is not None:
                sheet.write_number(row, column, time / DAY, style)


def _set_up_pages(sheet: Any, problem: Problem) -> None:
    last_column = _FIRST_TRAIN_COLUMN + len(problem.trains) - 1
    sheet.set_column(0, 0, max(8, *(_width(station.name) for station in problem.stations)) + 2)
    sheet.set_column(1, 1, 4)
    train_width = max(6, *(_width(train.id) for train in problem.trains)) + 1
    sheet.set_column(_FIRST_TRAIN_COLUMN, last_column, train_width)
    sheet.ignore_errors({"number_stored_as_text": "A1:XFD1048576"})
    sheet.freeze_panes(_HEADER_ROW + 1, _FIRST_TRAIN_COLUMN)
    _, last_row = _rows_of(len(problem.stations) - 1)
    sheet.print_area(_HEADER_ROW, 0, last_row, last_column)
    sheet.repeat_rows(_HEADER_ROW)
    sheet.repeat_columns(0, 1)
    sheet.set_landscape()
    sheet.fit_to_pages(0, 1)


def _caption_pages(sheet: Any, record: RunRecord) -> None:
    """Page breaks would cut the rows above the grid, so print has their text in its margins."""
    sheet.set_header(_page_text("&L", f"{_title(record)}\n{_LEGEND}"))
    sheet.set_footer(_page_text("&L&8&I", record.note or ""))


def _page_text(codes: str, text: str) -> str:
    """A lone & would start a code, such as the one for the file's path."""
    room = _PAGE_TEXT_LIMIT - len(codes)
    # XlsxWriter takes even &&G for a picture; bold on and off keeps the two apart.
    escaped = text.replace("&", "&&").replace("&G", "&&B&BG")
    return codes + (escaped if len(escaped) <= room else escaped[: room - 1].rstrip("&") + "…")


def _width(text: str) -> int:
    return sum(2 if east_asian_width(letter) in "WF" else 1 for letter in text)
