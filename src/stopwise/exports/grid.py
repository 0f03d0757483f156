"""The printed timetable: stations down, trains across, an arrival and a departure row each."""

import io
from typing import Any

from xlsxwriter import Workbook
from xlsxwriter.utility import quote_sheetname

from stopwise.analysis.routes import RouteDirection, in_passing_order, route_directions
from stopwise.analysis.wording import text_width
from stopwise.exports.change_sheet import add_change_sheet
from stopwise.exports.sheets import HEADER_ROW, SheetColumn, Sheets
from stopwise.model.clock import DAY
from stopwise.model.problem import Train
from stopwise.model.run_record import RunRecord

PASSES = "|"
_KEY = f"{PASSES} passes without stopping. Bold: a stop added. Shaded: a stop dropped."
_KEY_TO_CHANGES = " Italic: a time that differs from the published one."
_FIRST_TRAIN_COLUMN = 2
_CONTENTS = (
    *map(SheetColumn, ("Sheet", "Route", "From", "To"), (34, 14, 30, 30)),
    *(SheetColumn(heading, 10, "right") for heading in ("Trains", "Changed trains")),
)


def grid_workbook(record: RunRecord) -> bytes:
    """A line's grid, then its changes; a network's changes, contents, and then its grids."""
    file = io.BytesIO()
    with Workbook(file, {"in_memory": True}) as book:
        sheets, routes = Sheets(book, record), route_directions(record)
        if not record.is_network:
            _add_grid(sheets, "Timetable", routes[0], routes[0].stations)
        if record.solution.change_list is not None:
            add_change_sheet(sheets)
        if record.is_network:
            _add_routes(sheets, routes)
    return file.getvalue()


def _add_routes(sheets: Sheets, routes: list[RouteDirection]) -> None:
    record, key = sheets.record, "A sheet for each route and direction."
    contents = sheets.add_table("Contents", "the sheets", key, _CONTENTS, len(routes))
    before, after = record.published.calls, record.solution.timetable.calls
    for row, route in enumerate(routes, HEADER_ROW + 1):
        first, last = _ends(record, route)
        name = f"{route.name[:14]}, to {last}" if route.name else f"{first[:14]}–{last}"
        name = _add_grid(sheets, name, route, _served_stations(record, route)).name
        contents.write_url(row, 0, f"internal:{quote_sheetname(name)}!A1", string=name)
        for column, text in enumerate((route.name or "", first, last), 1):
            contents.write_string(row, column, text)
        changed = sum(before[train.id] != after[train.id] for train in route.trains)
        contents.write_row(row, 4, (len(route.trains), changed))


def _ends(record: RunRecord, route: RouteDirection) -> tuple[str, str]:
    """On a network, those of its longest train: a branch may stand first or last in the list."""
    ends = route.trains[0].stations if record.is_network else route.stations
    return record.problem.stations[ends[0]].name, record.problem.stations[ends[-1]].name


def _served_stations(record: RunRecord, route: RouteDirection) -> list[int]:
    both = record.published, record.solution.timetable
    calls = (call for each in both for train in route.trains for call in each.calls[train.id])
    served = {call.station for call in calls if call.stops}
    return [m for m in route.stations if record.problem.stations[m].id in served]


def _add_grid(sheets: Sheets, name: str, route: RouteDirection, stations: list[int]) -> Any:
    record = sheets.record
    names = [record.problem.stations[m].name for m in stations]
    subject = ", ".join(filter(None, (route.name, " to ".join(_ends(record, route)))))
    key = _KEY + _KEY_TO_CHANGES * bool(record.solution.change_list)
    sheet = sheets.add(name, subject, key)
    heading, ruled = sheets.style(bold=True, bottom=2), sheets.style(bottom=4)
    sheet.write_string(HEADER_ROW, 0, "Station", heading)
    sheet.write_blank(HEADER_ROW, 1, None, heading)
    rows = {m: HEADER_ROW + 1 + 2 * k for k, m in enumerate(stations)}  # of the arrivals
    for row, station in zip(rows.values(), names, strict=True):
        sheet.write_string(row, 0, station)
        sheet.write_string(row, 1, "arr")
        sheet.write_blank(row + 1, 0, None, ruled)
        sheet.write_string(row + 1, 1, "dep", ruled)
        sheet.set_row(row + 1, None, ruled)
    trains = in_passing_order(route.trains, route.stations, record.solution.timetable)
    for column, train in enumerate(trains, _FIRST_TRAIN_COLUMN):
        _write_train(sheets, sheet, column, train, rows)
        sheet.set_column(column, column, max(6, 1.2 * text_width(train.id)) + 1)

    last_column = _FIRST_TRAIN_COLUMN + len(trains) - 1
    sheet.set_column(0, 0, max(8, *map(text_width, names)) * 1.1 + 2)
    sheet.set_column(1, 1, 4)
    sheet.freeze_panes(HEADER_ROW + 1, _FIRST_TRAIN_COLUMN)
    sheet.print_area(HEADER_ROW, 0, HEADER_ROW + 2 * len(rows), last_column)
    sheet.repeat_columns(0, 1)
    sheet.fit_to_pages(0, 1)
    return sheet


def _write_train(
    sheets: Sheets, sheet: Any, column: int, train: Train, rows: dict[int, int]
) -> None:
    record = sheets.record
    sheet.write_string(
        HEADER_ROW, column, train.id, sheets.style(bold=True, bottom=2, align="center")
    )
    both = record.published.calls[train.id], record.solution.timetable.calls[train.id]
    for m, was, call in zip(train.stations, *both, strict=True):
        if m not in rows:
            continue
        look = {"align": "center", "num_format": "[hh]:mm", "bold": call.stops and not was.stops}
        if was.stops and not call.stops:
            look["bg_color"] = "#D9D9D9"
        for offset, (before, time) in enumerate(zip(was[2:], call[2:], strict=True)):
            moved = bool(record.solution.change_list) and call.stops and time != before
            style = sheets.style(**look, bottom=4 * offset, italic=moved)
            if not call.stops:
                sheet.write_string(rows[m] + offset, column, PASSES, style)
            elif time is not None:
                sheet.write_number(rows[m] + offset, column, time / DAY, style)
