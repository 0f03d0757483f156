"""CSV files and workbooks: each sheet is a table of calls, a printed grid, or neither."""

from contextlib import suppress

from stopwise.readers.dates import read_service
from stopwise.readers.document import Document
from stopwise.readers.formats import call_table, grid, station_list
from stopwise.readers.limits import Refused
from stopwise.readers.options import ReadOptions, setting
from stopwise.readers.reading import NotATimetable, Reading, Row, keyed, keys_for
from stopwise.readers.service import EVERY_DAY
from stopwise.readers.sheet import Sheet, plain


def read(document: Document, options: ReadOptions) -> Reading | None:
    sheets = [sheet for sheet in document.sheets if sheet.rows]
    if not sheets:
        return None
    found: dict[str | None, Reading] = {}
    for sheet in _chosen(document.name, sheets, options.sheet):
        if reading := call_table.read(document, sheet, options) or grid.read(
            document, sheet, options
        ):
            found[sheet.name] = reading
    stations = [station for sheet in sheets for station in station_list.read(sheet)]
    if not found and not stations:
        raise NotATimetable(_no_timetable(_chosen(document.name, sheets, options.sheet)))
    whole = Reading(next((part.format for part in found.values()), "station list"))
    whole.stations = stations
    if len(found) > 1:
        whole.note = _keep_sheets_apart(document.name, found)
    for sheet in sheets:
        if part := found.get(sheet.name):
            whole.records += part.records
            whole.other_rows += part.other_rows
            whole.note = whole.note or part.note
        else:
            keys = keys_for(sheet.rows[0][1])
            whole.other_rows += [
                Row.of(document.name, sheet.name, position, keyed(cells, keys))
                for position, cells in sheet.rows
            ]
    return whole


def _chosen(file: str, sheets: list[Sheet], wanted: str | None) -> list[Sheet]:
    if wanted is None or sheets[0].name is None:
        return sheets
    chosen = [sheet for sheet in sheets if plain(sheet.name or "") == plain(wanted)]
    if not chosen:
        names = ", ".join(repr(sheet.name) for sheet in sheets)
        raise Refused(f"{file} has no sheet {wanted!r}, only {names}. Correct {setting('sheet')}.")
    return chosen


def _keep_sheets_apart(file: str, found: dict[str | None, Reading]) -> str:
    """Sheets named for their days run on those days. Others must not list the same trains."""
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


def _no_timetable(sheets: list[Sheet]) -> str:
    largest = max(sheets, key=lambda sheet: len(sheet.rows))
    position, header = max(largest.rows[:10], key=lambda row: min(sum(map(bool, row[1])), 3))
    titles = ", ".join(repr(title[:30]) for title in header[:12])
    return (
        f"no header names a station and its times, and it is no grid of stations down and trains "
        f"across. Row {position} has {titles}. Say which is the train, station, arrival and "
        f"departure with {setting('columns')}"
    )
