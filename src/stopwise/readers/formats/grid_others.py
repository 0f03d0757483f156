"""A grid's columns and rows without times: repetitions, and what is not understood."""

from stopwise.readers.dates import read_week
from stopwise.readers.formats.grid_layout import Rows, event_of, has_digit
from stopwise.readers.formats.grid_pages import GridPage
from stopwise.readers.formats.grid_repeats import read_repetition, repeated
from stopwise.readers.formats.grid_rows import GridStation
from stopwise.readers.headers import is_remark, means
from stopwise.readers.reading import Record
from stopwise.readers.sheet import cell_at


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
