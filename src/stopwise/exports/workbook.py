"""The Excel export: the timetable as a printable grid, and the change list.

A grid has stations down and trains across, with an arrival and a departure row for each station.
Names are always written with `write_string`, so that Excel never runs one as a formula.
"""

import io
import re
from collections.abc import Sequence
from math import ceil
from typing import Any, NamedTuple

from xlsxwriter import Workbook
from xlsxwriter.utility import quote_sheetname

from stopwise.evaluation.figures import demand_kind, figure_label, key_figures
from stopwise.evaluation.routes import RouteDirection, in_passing_order, route_directions
from stopwise.evaluation.wording import text_width
from stopwise.model.clock import DAY
from stopwise.model.problem import Train
from stopwise.model.run_record import RunRecord
from stopwise.readers.formats.tables import CHANGE_LIST_HEADER
from stopwise.schema.analysis import CHANGED_TRAINS, CHANGES

HEADER_ROW = 3
_NAME_LIMIT = 31  # Excel's limit on the length of a sheet's name
_PAGE_TEXT_LIMIT = 255  # Excel's limit for a page's header or footer
_CHANGES_KEY = "Each change counts on top of those above it. A negative saving is a loss."
_LINE_HEIGHT = 15  # points
PASSES = "|"
_KEY = f"{PASSES} passes without stopping. Bold: a stop added. Shaded: a stop dropped."
_KEY_TO_CHANGES = " Italic: a time that differs from the published one."
_KEY_TO_BOARDING = " s: sets down only. u: picks up only."
_FIRST_TRAIN_COLUMN = 2


class SheetColumn(NamedTuple):
    heading: str
    width: int
    align: str = "left"


_CONTENTS = (
    *map(SheetColumn, ("Sheet", "Route", "From", "To"), (34, 14, 30, 30)),
    *(SheetColumn(heading, 10, "right") for heading in ("Trains", "Changed trains")),
)


class Sheets:
    """Adds sheets with a common heading and print layout to a run's workbook."""

    def __init__(self, book: Any, record: RunRecord) -> None:
        self.book, self.record = book, record
        self._styles: dict[frozenset, Any] = {}

    def style(self, **look: object) -> Any:
        """Return the cell format with these XlsxWriter properties, creating it only once."""
        if (key := frozenset(look.items())) not in self._styles:
            self._styles[key] = self.book.add_format(look)
        return self._styles[key]

    def add(self, name: str, subject: str, key: str) -> Any:
        """Add and return a sheet that starts with a title, the legend `key` and the line's note."""
        record, sheet = self.record, self.book.add_worksheet(self._free_name(name))
        title = f"{record.line}, run {record.run_id}: {subject}"
        sheet.write_string(0, 0, title, self.style(bold=True, font_size=14))
        sheet.write_string(1, 0, key)
        if record.note:
            sheet.write_string(2, 0, record.note, self.style(italic=True))
        # Page breaks would cut those rows, so print has their text in its margins.
        sheet.set_header(_page_text("&L", f"{title}\n{key}"))
        sheet.set_footer(_page_text("&L&8&I", record.note or ""))
        sheet.ignore_errors({"number_stored_as_text": "A1:XFD1048576"})
        sheet.repeat_rows(HEADER_ROW)
        sheet.set_landscape()
        return sheet

    def add_table(
        self, name: str, subject: str, key: str, columns: Sequence[SheetColumn], rows: int
    ) -> Any:
        """Add and return a sheet with a header row for `columns`, printed one page wide."""
        sheet = self.add(name, subject, key)
        for n, (heading, width, align) in enumerate(columns):
            style = self.style(bold=True, bottom=2, text_wrap=True, align=align)
            sheet.write_string(HEADER_ROW, n, heading, style)
            sheet.set_column(n, n, width)
        sheet.freeze_panes(HEADER_ROW + 1, 0)
        sheet.print_area(HEADER_ROW, 0, HEADER_ROW + rows, len(columns) - 1)
        sheet.fit_to_pages(1, 0)
        return sheet

    def _free_name(self, wanted: str) -> str:
        """Return a sheet name like `wanted` that Excel allows and that is unused, ignoring case."""
        wanted = " ".join(re.sub(r"[\[\]:*?/\\'\x00-\x1f]", " ", wanted).split()) or "Sheet"
        taken = {"history", *(sheet.name.casefold() for sheet in self.book.worksheets())}
        name, copies = wanted[:_NAME_LIMIT], 1
        while name.casefold() in taken:
            copies += 1
            name = wanted[: _NAME_LIMIT - len(suffix := f" ({copies})")] + suffix
        return name


def grid_workbook(record: RunRecord) -> bytes:
    """Return the run as an xlsx file.

    A line gets its grid and then its changes. A network gets its changes, a sheet of contents, and
    a grid for each route and direction.
    """
    file = io.BytesIO()
    with Workbook(file, {"in_memory": True}) as book:
        sheets, routes = Sheets(book, record), route_directions(record)
        if not record.is_network:
            _add_grid(sheets, "Timetable", routes[0], routes[0].stations)
        if record.change_list is not None:
            _add_change_sheet(sheets)
        if record.is_network:
            _add_routes(sheets, routes)
    return file.getvalue()


def _page_text(codes: str, text: str) -> str:
    """Return a page header or footer: Excel's format `codes`, then the text, escaped and cut."""
    room = _PAGE_TEXT_LIMIT - len(codes)
    # XlsxWriter takes even &&G for a picture; bold on and off keeps the two apart.
    escaped = text.replace("&", "&&").replace("&G", "&&B&BG")
    return codes + (escaped if len(escaped) <= room else escaped[: room - 1].rstrip("&") + "…")


def _add_change_sheet(sheets: Sheets) -> None:
    """Add the sheet that lists each change with its trains and its gains."""
    record = sheets.record
    changes, kind = record.analysis[CHANGES.name], demand_kind(record.problem)
    trains = record.analysis[CHANGED_TRAINS.name].rows_by_key("rank")
    gains = {"Gain in the objective": ("objective_gain", 1)}
    for figure in key_figures(record.problem):
        if kind or figure.key != "passenger_min":
            unit = "" if figure.name.startswith("passenger") else ", min"
            remark = figure_label(figure, record.problem).removeprefix(figure.label)
            gains[f"{figure.name.capitalize()} saved{unit}{remark}"] = figure.gain, figure.digits
    columns = [
        *map(SheetColumn, CHANGE_LIST_HEADER, (6, 16, 70)),
        *(SheetColumn(heading, 13, "right") for heading in gains),
        SheetColumn("If the list ends here, worse than published on", 22, "center"),
        *map(SheetColumn, ("Id", "Needs", "Why"), (9, 9, 70)),
    ]
    subject = "the changes" if changes.height else "no changes"
    key = f"{_CHANGES_KEY} {record.settings.demand_note}".strip() if kind else _CHANGES_KEY
    sheet = sheets.add_table("Changes", subject, key, columns, changes.height)
    sheet.set_row(HEADER_ROW, 4 * _LINE_HEIGHT)
    look = {"valign": "top", "bottom": 4}
    for row, change in enumerate(changes.iter_rows(named=True), HEADER_ROW + 1):
        ids = ", ".join(train for train, _ in trains[change["rank"]])
        texts = {1: ids, 2: f"{change['description']}."}
        for n, name in enumerate(("worse_on", "id", "needs", "reason"), 3 + len(gains)):
            texts[n] = change[name] or ""
        sheet.write_number(row, 0, change["rank"], sheets.style(**look, align="left"))
        for n, text in texts.items():
            style = sheets.style(**look, text_wrap=True, align=columns[n].align)
            sheet.write_string(row, n, text, style)
        for n, (gain, digits) in enumerate(gains.values(), 3):
            style = sheets.style(**look, num_format=f"#,##0.{'0' * digits}".rstrip("."))
            sheet.write_number(row, n, change[gain], style)
        # A family's many ids may be cut off, since the words name it by its pattern.
        lines = max(ceil(text_width(text) / columns[n].width) for n, text in texts.items() if n > 1)
        sheet.set_row(row, min(lines, 27) * _LINE_HEIGHT)  # Excel's rows end at 409 points


def _add_routes(sheets: Sheets, routes: list[RouteDirection]) -> None:
    """Add a grid for each route and direction, after a sheet of contents that links to them."""
    record, key = sheets.record, "A sheet for each route and direction."
    contents = sheets.add_table("Contents", "the sheets", key, _CONTENTS, len(routes))
    before, after = record.published.calls, record.timetable.calls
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
    """Return the names of a route's first and last stations.

    On a network they are those of its longest train, since a branch may come first or last in the
    route's list of stations.
    """
    ends = route.trains[0].route if record.is_network else route.stations
    return record.problem.stations[ends[0]].name, record.problem.stations[ends[-1]].name


def _served_stations(record: RunRecord, route: RouteDirection) -> list[int]:
    """Return the route's stations at which one of its trains stops in either timetable."""
    both = record.published, record.timetable
    calls = (call for each in both for train in route.trains for call in each.calls[train.id])
    served = {call.station for call in calls if call.stops}
    return [m for m in route.stations if record.problem.stations[m].id in served]


def _add_grid(sheets: Sheets, name: str, route: RouteDirection, stations: list[int]) -> Any:
    """Add and return the sheet with a route's times at the given stations."""
    record = sheets.record
    names = [record.problem.stations[m].name for m in stations]
    subject = ", ".join(filter(None, (route.name, " to ".join(_ends(record, route)))))
    key = _KEY + _KEY_TO_CHANGES if record.change_list else _KEY
    if any(train.no_boarding or train.no_alighting for train in route.trains):
        key += _KEY_TO_BOARDING
    sheet = sheets.add(name, subject, key)
    heading, ruled = sheets.style(bold=True, bottom=2), sheets.style(bottom=4)
    sheet.write_string(HEADER_ROW, 0, "Station", heading)
    sheet.write_blank(HEADER_ROW, 1, None, heading)
    rows = {m: HEADER_ROW + 1 + 2 * k for k, m in enumerate(stations)}  # each arrival's row
    for row, station in zip(rows.values(), names, strict=True):
        sheet.write_string(row, 0, station)
        sheet.write_string(row, 1, "arr")
        sheet.write_blank(row + 1, 0, None, ruled)
        sheet.write_string(row + 1, 1, "dep", ruled)
        sheet.set_row(row + 1, None, ruled)
    trains = in_passing_order(route.trains, route.stations, record.timetable)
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
    """Write one train's column. `rows` gives the arrival row of each station on the sheet."""
    record = sheets.record
    sheet.write_string(
        HEADER_ROW, column, train.id, sheets.style(bold=True, bottom=2, align="center")
    )
    both = record.published.calls[train.id], record.timetable.calls[train.id]
    for m, was, call in zip(train.route, *both, strict=True):
        if m not in rows:
            continue
        look = {"align": "center", "num_format": "[hh]:mm", "bold": call.stops and not was.stops}
        # The letter is part of the format, so that the cell stays a time.
        if m in train.no_boarding or m in train.no_alighting:
            look["num_format"] = '[hh]:mm"s"' if m in train.no_boarding else '[hh]:mm"u"'
        if was.stops and not call.stops:
            look["bg_color"] = "#D9D9D9"
        for offset, (before, time) in enumerate(zip(was[2:], call[2:], strict=True)):
            moved = bool(record.change_list) and call.stops and time != before
            style = sheets.style(**look, bottom=4 * offset, italic=moved)
            if not call.stops:
                sheet.write_string(rows[m] + offset, column, PASSES, style)
            elif time is not None:
                sheet.write_number(rows[m] + offset, column, time / DAY, style)
