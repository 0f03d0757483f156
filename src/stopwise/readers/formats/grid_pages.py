"""Cuts a sheet into the pages of a printed grid, each with its stations down."""

from dataclasses import dataclass, field
from itertools import pairwise, zip_longest

from stopwise.readers.formats.grid_layout import (
    GridLayout,
    Rows,
    TrainColumns,
    event_of,
    find_header,
    has_digit,
    heads,
    is_header,
    layout_under,
    numbered_share,
    share,
)
from stopwise.readers.formats.grid_repeats import read_repetition
from stopwise.readers.headers import is_remark, means
from stopwise.readers.sheet import cell_at
from stopwise.readers.times import TimeCells, half_day_of

_HEADER_ROWS = 4


@dataclass
class GridPage:
    """Where the sheet has stations across, the page is turned: its rows are the sheet's columns."""

    layout: GridLayout
    above: Rows  # titles, and rows such as AM and PM
    header: list[str]
    body: Rows
    sheet_rows: list[int] = field(default_factory=list)  # of a turned page, for each column

    def cell(self, position: int, column: int) -> tuple[int, int]:
        """The sheet's row and column, from 1."""
        return (self.sheet_rows[column], position) if self.sheet_rows else (position, column + 1)

    def name_column(self, column: int) -> str:
        return f"row {self.sheet_rows[column]}" if self.sheet_rows else f"column {column + 1}"

    def name_row(self, position: int) -> str:
        return f"{'column' if self.sheet_rows else 'row'} {position}"


def find_pages(rows: Rows, times: TimeCells) -> list[GridPage]:
    """Of the two ways to read a grid, the one whose trains look more like numbers wins."""
    down, across = _stations_down(rows, times), _stations_across(rows, times)
    if down and across and _numbered(across[0]) <= _numbered(down[0]):
        return down
    return across or down


def _numbered(page: GridPage) -> float:
    return numbered_share([number for number, _ in page.layout.trains])


def _stations_down(rows: Rows, times: TimeCells) -> list[GridPage]:
    """A long grid goes on below itself, under a new header."""
    found = find_header(rows, times)
    if found is None:
        return []
    first, layout = found
    corner = rows[first][1][: layout.trains[0][1][0][0]]
    starts = [first]
    for index, (_, cells) in enumerate(rows):
        numbers = cells[len(corner) :]
        is_like = cells[: len(corner)] == corner and has_digit("".join(numbers))
        is_bare = not any(corner) and any(map(times.is_usual, numbers))
        is_titled = is_header(cells, times) and any(map(has_digit, numbers))
        if index > starts[-1] + 2 and (is_titled or (is_like and not is_bare)):
            starts.append(index)
    pages: list[GridPage] = []
    for start, end in pairwise([*starts, len(rows)]):
        header, body = rows[start][1], rows[start + 1 : end]
        own = layout_under(header, body[:400], times) if pages else layout
        if own is None:
            pages[-1].body += rows[start:end]
        elif pages and own == pages[-1].layout and _goes_on(pages[-1], body, times):
            pages[-1].body += body  # the header, printed again
        else:
            above = _take_last_untimed(pages[-1].body, times) if pages else rows[:first]
            pages.append(GridPage(own, above, header, body))
    return [part for page in pages for part in _side_by_side(page, times)]


def _goes_on(page: GridPage, body: Rows, times: TimeCells) -> bool:
    seen, more = (
        [cell_at(cells, page.layout.station) for _, cells in rows if any(map(times.is_time, cells))]
        for rows in (page.body, body)
    )
    return share(more, lambda name: name in seen) <= 0.5


def _take_last_untimed(body: Rows, times: TimeCells) -> Rows:
    """The rows between one page's last time and the next header belong to the next."""
    taken: Rows = []
    while body and not any(map(times.is_time, body[-1][1])):
        taken.insert(0, body.pop())
    return taken


def _side_by_side(page: GridPage, times: TimeCells) -> list[GridPage]:
    """A second column of stations starts a grid of its own, often of the other direction."""
    layout = page.layout
    names = {cell_at(cells, layout.station) for _, cells in page.body}
    own = [column for _, columns in layout.trains for column, _ in columns]
    for column in range(max(own[0], layout.station) + 1, own[-1]):
        texts = [cell_at(cells, column) for _, cells in page.body]
        is_named = heads([cell_at(page.header, column)], "station")
        if column not in own and (is_named or share(texts, names.__contains__) > 0.5):
            sides = []
            for keep in range(column), range(column, own[-1] + 1):
                (_, header), *body = (
                    (n, [cell if c in keep else "" for c, cell in enumerate(cells)])
                    for n, cells in [(0, page.header), *page.body]
                )
                if not (side := layout_under(header, body[:400], times)):
                    return [page]
                sides.append(GridPage(side, page.above, header, body))
            return [sides[0], *_side_by_side(sides[1], times)]
    return [page]


def _stations_across(rows: Rows, times: TimeCells) -> list[GridPage]:
    """Each block of trains is turned, with the row of stations that stands above it."""
    timed = (n for n, (_, cells) in enumerate(rows[:50]) if _is_train(cells, times))
    first_train = next(timed, 0)
    above = range(max(first_train - _HEADER_ROWS, 0), first_train)
    if not above:
        return []
    first = max(above, key=lambda n: len(_station_names(rows[n][1])))
    names, fields = _station_names(rows[first][1]), ("arrival", "departure", "time")
    if not names or any(means(title, field) for title in rows[first][1] for field in fields):
        return []
    starts = [first] + [
        n
        for n, (_, cells) in enumerate(rows[first_train:], first_train)
        if len(own := _station_names(cells)) > 1
        and (len(own & names) > 1 or heads(cells[:1], "train"))
        and not any(map(times.is_time, cells))
    ]
    pages = (_turned(rows[start:end], times) for start, end in pairwise([*starts, len(rows)]))
    return [page for page in pages if page]


def _is_train(cells: list[str], times: TimeCells) -> bool:
    return sum(map(times.is_usual, cells[1:])) > 1 and not is_remark(cells[0])


def _station_names(cells: list[str]) -> set[str]:
    words = (cell for cell in cells[1:] if any(map(str.isalpha, cell)))
    return {w for w in words if len(w) < 2 or not (event_of(w) or half_day_of(w) is not None)}


def _turned(block: Rows, times: TimeCells) -> GridPage | None:
    columns = zip_longest(*(cells for _, cells in block), fillvalue="")
    turned = [(position, list(cells)) for position, cells in enumerate(columns, 1) if any(cells)]
    timed = [n for n, (_, cells) in enumerate(turned) if _is_station(cells, n == 0, times)]
    if len(timed) < 2:
        return None
    body = [row for row in turned[timed[0] :] if not heads(row[1][:1], "train")]
    above = [row for row in turned if row not in body]
    numbers = max(
        (row for row in above if not half_day_of(row[1][-1]) and not means(row[1][0], "dates")),
        key=lambda row: (numbered_share(row[1][1:]) > 0.5, heads(row[1][:1], "train")),
        default=(0, [""] * len(block)),
    )
    header = numbers[1]
    cells_of = [[cells[c] for _, cells in body] for c in range(len(block))]
    events = range(1, min(_HEADER_ROWS, len(block)))
    event = next((c for c in events if share(cells_of[c], event_of) > 0.5), None)
    trains: list[tuple[str, TrainColumns]] = [
        (header[c], [(c, None)])
        for c, (_, row) in enumerate(block)
        if c and not is_remark(header[c]) and any(map(times.is_usual, cells_of[c]))
        if not read_repetition(" ".join(row))
    ]
    # Under unknown headers, a call table's arrivals and departures would pass for two stations.
    labels = [number for number, _ in trains if number]
    is_titled = heads(header[:2], "train")
    is_plain = len(timed) > 2 or (len(turned) == 3 and is_titled)
    is_list = 2 * len(set(labels)) > len(labels) and (is_titled or share(labels, has_digit) > 0.5)
    if not trains or not is_plain or (labels and not is_list):
        return None
    remarks = [row for row in above if row is not numbers]
    return GridPage(GridLayout(0, event, trains), remarks, header, body, [n for n, _ in block])


def _is_station(cells: list[str], is_first: bool, times: TimeCells) -> bool:
    """The first column holds the trains, whose numbers may read as times."""
    title = cells[:1]
    if heads(title, "train") or heads(title, "station") or is_remark(cells[0], cells):
        return False
    return any(map(times.is_clock if is_first else times.is_usual, cells[1:]))
