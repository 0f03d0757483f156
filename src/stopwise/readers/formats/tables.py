"""Reads CSV files and workbooks. A sheet may be a table of calls, a grid or a station list."""

import re
from collections.abc import Set
from contextlib import suppress

from stopwise.readers.dates import EVERY_DAY, read_service, read_week
from stopwise.readers.document import Document
from stopwise.readers.formats import call_table, grid
from stopwise.readers.formats.grid_layout import read_repetition
from stopwise.readers.headers import means
from stopwise.readers.limits import Refused
from stopwise.readers.options import ReadOptions, setting
from stopwise.readers.raw import (
    NotATimetable,
    RawStation,
    Reading,
    Row,
    degrees,
    keyed,
    keys_for,
)
from stopwise.readers.sheet import Sheet, cell_at, plain
from stopwise.readers.times import NO_CLOCK

# The change list in an exported workbook is skipped, since a gain of 8.15 would pass for a time.
CHANGE_LIST_HEADER = ["Rank", "Trains", "What to do"]
_CLOCK = re.compile(r"\d\d?[:：]\d\d")


def read(document: Document, options: ReadOptions) -> Reading | None:
    """Read all of a file's sheets, or the one that the user chose, into one reading."""
    sheets = [sheet for sheet in document.sheets if sheet.rows]
    if not sheets:
        return None
    found: dict[str | None, Reading] = {}
    unread: list[tuple[Sheet, str]] = []
    for sheet in _chosen(document.name, sheets, options.sheet):
        try:
            found[sheet.name] = _read_sheet(document, sheet, options)
        except NotATimetable as error:
            unread.append((sheet, f"{_on(sheet)}{error}"))
    stations = [station for sheet in sheets for station in _read_station_list(sheet)]
    unread.sort(key=lambda pair: (-_timed_rows(pair[0]), -len(pair[0].rows)))
    if not found and (not stations or _timed_rows(unread[0][0])):
        raise NotATimetable(unread[0][1])
    whole = Reading(next((part.format for part in found.values()), "station list"))
    whole.stations = stations
    notes = [_keep_sheets_apart(document.name, found)] if len(found) > 1 else []
    for sheet in sheets:
        if part := found.get(sheet.name):
            whole.records += part.records
            whole.other_rows += part.other_rows
            if part.note:
                notes.append(f"{_on(sheet)}{part.note}")
        else:
            keys = keys_for(sheet.rows[0][1])
            whole.other_rows += [
                Row.of(document.name, sheet.name, position, keyed(cells, keys))
                for position, cells in sheet.rows
            ]
    trains = {record.train for record in whole.records}
    if skipped := [repr(sheet.name) for sheet, _ in unread if _timed_rows(sheet, trains) > 1]:
        notes.append(
            f"sheet {', '.join(skipped)} has times but is no table of calls or grid, and is not "
            f"read; to hear why, or to read only another, set {setting('sheet')}"
        )
    whole.note = "; ".join(notes) or None
    return whole


def _read_sheet(document: Document, sheet: Sheet, options: ReadOptions) -> Reading:
    """Read a sheet as a table of calls or as a grid, and warn of rows of times that were left."""
    if any(cells[:3] == CHANGE_LIST_HEADER for _, cells in sheet.rows[:5]):
        raise NotATimetable("it is a list of changes, and holds no timetable")
    reading = call_table.read(document, sheet, options) or grid.read(document, sheet, options)
    if reading is None:
        raise NotATimetable(_why_unread(sheet))
    unread = {row.position for row in reading.other_rows}
    rows = [(position, cells) for position, cells in sheet.rows if position in unread]
    _apply_day_headings(reading, rows)
    notes = [reading.note] if reading.note else []
    for position, cells in rows:
        text = " ".join(filter(None, cells))
        clocks = sum(bool(_CLOCK.fullmatch(cell[:5])) for cell in cells)
        is_timetable = clocks > 1 or read_repetition(text)
        if is_timetable and text[:40] not in (reading.note or "") and len(notes) < 4:
            notes.append(
                f"row {position} ({text[:60]!r}) is not read; write out any trains that it means"
            )
    reading.note = "; ".join(notes)
    return reading


def _read_station_list(sheet: Sheet) -> list[RawStation]:
    """Return the stations of a sheet that has names and coordinates, or none for any other sheet.

    Every text cell is offered as the name, since such lists often confuse names and codes. Only
    names at which a train calls are kept in the end.
    """
    for index, (_, header) in enumerate(sheet.rows[:10]):
        north, east, name = (
            next((column for column, title in enumerate(header) if means(title, field)), None)
            for field in ("latitude", "longitude", "station")
        )
        if north is None or east is None or name is None:
            continue
        is_call_table = any(means(title, "departure") for title in header)
        stations = {}
        for _, cells in sheet.rows[index + 1 :]:
            place = degrees(cell_at(cells, north), 90), degrees(cell_at(cells, east), 180)
            if None not in place and any(place):
                for text in [cell_at(cells, name)] if is_call_table else cells:
                    if text == cell_at(cells, name) or text.isalpha():
                        stations[text] = RawStation(text, None, *place)
        return list(stations.values())
    return []


def _apply_day_headings(reading: Reading, rows: list[tuple[int, list[str]]]) -> None:
    """Give trains the days of a heading above them, such as `Saturdays`, if the headings differ."""
    alone = ((position, [cell for cell in cells if cell]) for position, cells in rows)
    headings = [
        (n, days) for n, texts in alone if len(texts) == 1 and (days := read_week(texts[0]))
    ]
    if len({days for _, days in headings}) > 1:
        for record in reading.records:
            above = [days for n, days in headings if n < record.calls[0].row.position]
            if above and record.service == EVERY_DAY:
                record.service = above[-1]


def _on(sheet: Sheet) -> str:
    """Return the words that open a message about a workbook's sheet."""
    return f"on sheet {sheet.name!r}, " if sheet.name else ""


def _timed_rows(sheet: Sheet, trains: Set[str] = frozenset()) -> int:
    """Count a sheet's rows that hold several times, leaving out those that name one of `trains`.

    A summary list of the trains often stands beside the sheet of their calls.
    """
    rows = (cells for _, cells in sheet.rows[:200] if trains.isdisjoint(cells))
    return sum(sum(bool(_CLOCK.match(cell)) for cell in cells) > 1 for cells in rows)


def _chosen(file: str, sheets: list[Sheet], wanted: str | None) -> list[Sheet]:
    if wanted is None or sheets[0].name is None:
        return sheets
    chosen = [sheet for sheet in sheets if plain(sheet.name or "") == plain(wanted)]
    if not chosen:
        names = ", ".join(repr(sheet.name) for sheet in sheets)
        raise Refused(f"{file} has no sheet {wanted!r}, only {names}. Correct {setting('sheet')}.")
    return chosen


def _keep_sheets_apart(file: str, found: dict[str | None, Reading]) -> str:
    """Give trains the days that their sheet is named for, and return a note on the sheets read.

    Refuse the snapshot if two sheets list the same train for the same days.
    """
    sheet_of: dict[tuple[str, object], str | None] = {}
    for name, reading in found.items():
        service = EVERY_DAY
        if name and (len(name) == 8 or not name.isdigit()):  # "12" is a page or a train
            with suppress(ValueError):
                service = read_service(name)
        for record in reading.records:
            if record.service == EVERY_DAY:
                record.service = service
            other = sheet_of.setdefault((record.train, record.service), name)
            if other != name:
                raise Refused(
                    f"{file} lists train {record.train} on both sheet {other!r} and sheet "
                    f"{name!r}. Name the one to read with {setting('sheet')}."
                )
    names = ", ".join(map(repr, list(found)[:5])) + (" and more" if len(found) > 5 else "")
    return f"the sheets {names} were all read; to read one, set {setting('sheet')}"


def _why_unread(sheet: Sheet) -> str:
    """Explain why a sheet could not be read as a timetable, and what the user can do."""
    position, header = max(sheet.rows[:10], key=lambda row: min(sum(map(bool, row[1])), 3))
    body = [cell for n, cells in sheet.rows[:50] if n > position for cell in cells[1:] if cell]
    numbers = [cell for cell in body if cell.isdigit()]
    if len(header) > 2 and len(numbers) > 0.8 * len(body):
        return f"its numbers, such as {numbers[0]}, are not read as clock times; {NO_CLOCK}"
    titles = ", ".join(repr(title[:30]) for title in header[:12])
    return (
        f"no header names a station and its times, and it is no grid of stations and trains. Row "
        f"{position} has {titles}. A grid needs times such as 06:05, and Station or Train in its "
        f"corner. For a table with a row for each call, say which column is the train, station, "
        f"arrival and departure with {setting('columns')}"
    )
