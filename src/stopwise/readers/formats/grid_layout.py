"""Finds a printed grid's pages, their headers, and the columns of stations and trains.

A grid has stations down and trains across, or the other way round. The second kind is turned, so
that every page has its stations down.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import pairwise, zip_longest
from typing import Literal, NamedTuple, get_args

from stopwise.readers.headers import WORDS, fold, is_remark, means
from stopwise.readers.sheet import cell_at, has_digit, plain, unaccented
from stopwise.readers.times import TimeCells, half_day_of, read_clock

Event = Literal["arrival", "departure"]
Rows = list[tuple[int, list[str]]]
TrainColumns = list[tuple[int, Event | None]]

_SHORT: dict[str, Event] = dict.fromkeys(("a", "ar", "ll", "lleg"), "arrival")
_SHORT |= dict.fromkeys(("d", "dp", "de", "lv", "p", "part", "s", "sal"), "departure")
_TRAIN_NUMBER = re.compile(r"[A-Za-z]{0,4}[ -]?\d{1,6}(?:[A-Za-z]\d{0,2})?号?")


_EVERY = r"\b(?:every|each|alle|jede|toutes les|chaque|cada|ogni) ?"
_MINUTES = r"(?:min|mn|'|分)"
_HOURS = r"(?:hours?|hrs?|stunden?|std|heures?|horas?|or[ae]|h)\b"
_HALF = r"(?:half[- ](?:an )?|halbe |demi-?|media |mezz')"
_NUMBER = r"(?P<n>[1-9]\d{0,2}|two|zwei|deux|dos|due)"
_INTERVALS = (
    (rf"{_EVERY}{_HALF}{_HOURS}|half[- ]hourly|halbstundlich", 30),
    (rf"(?:{_EVERY}|[每毎]隔?){_NUMBER} ?{_MINUTES}", 1),
    (rf"{_NUMBER}[- ]?{_MINUTES}[a-z]*[- ]?(?:takt|intervals?|毎|間隔|ごと|おき)", 1),
    (rf"{_EVERY}{_NUMBER} ?{_HOURS}", 60),
    (rf"{_NUMBER} ?時間 ?(?:毎|間隔|ごと|おき)", 60),
    (rf"{_EVERY}{_HOURS}|(?<!-)\bhourly|\bstundlich|\bstundentakt|毎時|每小[时時]", 60),
)
_LAST_TIME = re.compile(r"\d\d?[:.h]\d\d(?: ?[ap]\.?m\b)?")


_HEADER_ROWS = 4


@dataclass(frozen=True)
class GridLayout:
    """The columns, from 0, that hold a page's station names and each train's times."""

    station: int
    event: int | None  # the column that says arr or dep
    trains: list[tuple[str, TrainColumns]]  # each with its number, which may be blank


@dataclass
class GridPage:
    """One block of a grid under one header, with its stations down.

    If the sheet has its stations across, the page is turned: its rows are the sheet's columns.
    """

    layout: GridLayout
    above: Rows  # titles, and rows such as AM and PM
    header: list[str]
    body: Rows
    sheet_rows: list[int] = field(default_factory=list)  # of a turned page, for each column

    def cell(self, position: int, column: int) -> tuple[int, int]:
        """Return the sheet's row and column, from 1, of a cell of this page."""
        return (self.sheet_rows[column], position) if self.sheet_rows else (position, column + 1)

    def name_column(self, column: int) -> str:
        return f"row {self.sheet_rows[column]}" if self.sheet_rows else f"column {column + 1}"

    def name_row(self, position: int) -> str:
        return f"{'column' if self.sheet_rows else 'row'} {position}"


class Repetition(NamedTuple):
    """The interval at which trains repeat, and the last one's start in minutes if it is given."""

    minutes: int
    until: int | None


def find_pages(rows: Rows, times: TimeCells) -> list[GridPage]:
    """Return a sheet's pages, or none if it is not a grid.

    If it reads with stations both down and across, the way whose trains look more numbered wins.
    """
    down, across = _stations_down(rows, times), _stations_across(rows, times)
    if down and across and _numbered(across[0]) <= _numbered(down[0]):
        return down
    return across or down


@lru_cache(maxsize=4096)
def event_of(cell: str) -> Event | None:
    """Return "arrival" or "departure" for a cell that is a word for one, or else None."""
    word = fold(cell)
    for event in get_args(Event):
        if word in WORDS[event] and word not in ("in", "out", "sta"):  # parts of many names
            return event
    return _SHORT.get(word)


def heads(cells: list[str], field: str) -> bool:
    """Return whether one of a row's first cells is a word for the field, as in `Station/Train`."""
    return any(means(part, field) for cell in cells[:4] for part in re.split(r"[/\\]", cell))


def read_repetition(text: str) -> Repetition | None:
    """Read text such as "then every 30 minutes until 18:00", or return None for other text."""
    words = unaccented(plain(text[:400]))
    words = re.sub(r"(?<=[^\0-\x7f]) | (?=[^\0-\x7f])", "", words)  # for one character to a cell
    for pattern, unit in _INTERVALS:
        if found := re.search(pattern, words):
            count = found.groupdict().get("n") or "1"
            last = _LAST_TIME.findall(words)
            try:
                until = read_clock(last[-1]) if last else None
            except ValueError:
                return None
            return Repetition(unit * (int(count) if count.isdigit() else 2), until)
    return None


def _numbered(page: GridPage) -> float:
    return _numbered_share([number for number, _ in page.layout.trains])


def _stations_down(rows: Rows, times: TimeCells) -> list[GridPage]:
    """Return the pages of a grid with its stations down. Each new header starts a page."""
    found = _find_header(rows, times)
    if found is None:
        return []
    first, layout = found
    corner = rows[first][1][: layout.trains[0][1][0][0]]
    starts = [first]
    for index, (_, cells) in enumerate(rows):
        numbers = cells[len(corner) :]
        is_like = cells[: len(corner)] == corner and has_digit("".join(numbers))
        is_bare = not any(corner) and any(map(times.is_usual, numbers))
        is_titled = _is_header(cells, times) and any(map(has_digit, numbers))
        if index > starts[-1] + 2 and (is_titled or (is_like and not is_bare)):
            starts.append(index)
    pages: list[GridPage] = []
    for start, end in pairwise([*starts, len(rows)]):
        header, body = rows[start][1], rows[start + 1 : end]
        own = _layout_under(header, body[:400], times) if pages else layout
        if own is None:
            pages[-1].body += rows[start:end]
        elif pages and own == pages[-1].layout and _goes_on(pages[-1], body, times):
            pages[-1].body += body  # the header, printed again
        else:
            above = _take_last_untimed(pages[-1].body, times) if pages else rows[:first]
            pages.append(GridPage(own, above, header, body))
    return [part for page in pages for part in _side_by_side(page, times)]


def _goes_on(page: GridPage, body: Rows, times: TimeCells) -> bool:
    """Return whether the rows under a repeated header continue the page with further stations."""
    seen, more = (
        [cell_at(cells, page.layout.station) for _, cells in rows if any(map(times.is_time, cells))]
        for rows in (page.body, body)
    )
    return _share(more, lambda name: name in seen) <= 0.5


def _take_last_untimed(body: Rows, times: TimeCells) -> Rows:
    """Remove and return the rows after a page's last time, which belong to the next page."""
    taken: Rows = []
    while body and not any(map(times.is_time, body[-1][1])):
        taken.insert(0, body.pop())
    return taken


def _side_by_side(page: GridPage, times: TimeCells) -> list[GridPage]:
    """Split a page at each further column of stations, which often starts the other direction."""
    layout = page.layout
    names = {cell_at(cells, layout.station) for _, cells in page.body}
    own = [column for _, columns in layout.trains for column, _ in columns]
    for column in range(max(own[0], layout.station) + 1, own[-1]):
        texts = [cell_at(cells, column) for _, cells in page.body]
        is_named = heads([cell_at(page.header, column)], "station")
        if column not in own and (is_named or _share(texts, names.__contains__) > 0.5):
            sides = []
            for keep in range(column), range(column, own[-1] + 1):
                (_, header), *body = (
                    (n, [cell if c in keep else "" for c, cell in enumerate(cells)])
                    for n, cells in [(0, page.header), *page.body]
                )
                if not (side := _layout_under(header, body[:400], times)):
                    return [page]
                sides.append(GridPage(side, page.above, header, body))
            return [sides[0], *_side_by_side(sides[1], times)]
    return [page]


def _stations_across(rows: Rows, times: TimeCells) -> list[GridPage]:
    """Return the turned pages of a grid with its stations across, one for each row of stations."""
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
    """Turn a block with its stations across into a page, or return None if it is not a grid."""
    columns = zip_longest(*(cells for _, cells in block), fillvalue="")
    turned = [(position, list(cells)) for position, cells in enumerate(columns, 1) if any(cells)]
    timed = [n for n, (_, cells) in enumerate(turned) if _is_station(cells, n == 0, times)]
    if len(timed) < 2:
        return None
    body = [row for row in turned[timed[0] :] if not heads(row[1][:1], "train")]
    above = [row for row in turned if row not in body]
    numbers = max(
        (row for row in above if not half_day_of(row[1][-1]) and not means(row[1][0], "dates")),
        key=lambda row: (_numbered_share(row[1][1:]) > 0.5, heads(row[1][:1], "train")),
        default=(0, [""] * len(block)),
    )
    header = numbers[1]
    cells_of = [[cells[c] for _, cells in body] for c in range(len(block))]
    events = range(1, min(_HEADER_ROWS, len(block)))
    event = next((c for c in events if _share(cells_of[c], event_of) > 0.5), None)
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
    is_list = 2 * len(set(labels)) > len(labels) and (is_titled or _share(labels, has_digit) > 0.5)
    if not trains or not is_plain or (labels and not is_list):
        return None
    remarks = [row for row in above if row is not numbers]
    return GridPage(GridLayout(0, event, trains), remarks, header, body, [n for n, _ in block])


def _is_station(cells: list[str], is_first: bool, times: TimeCells) -> bool:
    """Return whether a turned row holds a station's times.

    The first row needs unmistakable times, since it usually holds train numbers.
    """
    title = cells[:1]
    if heads(title, "train") or heads(title, "station") or is_remark(cells[0], cells):
        return False
    return any(map(times.is_clock if is_first else times.is_usual, cells[1:]))


def _is_header(cells: list[str], times: TimeCells) -> bool:
    """Return whether a row opens with a word for station or train, and holds no times."""
    named = heads(cells, "station") or heads(cells, "train")
    return named and any(cells[1:]) and not any(map(times.is_clock, cells))


def _numbered_share(cells: list[str]) -> float:
    """Return the share of the filled cells that look like train numbers."""
    return _share(cells, lambda cell: bool(_TRAIN_NUMBER.fullmatch(cell)))


def _share(cells: list[str], test: Callable[[str], object]) -> float:
    """Return the share of the filled cells that pass the test."""
    filled = [cell for cell in cells if cell]
    return sum(bool(test(cell)) for cell in filled) / max(len(filled), 1)


def _find_header(rows: Rows, times: TimeCells) -> tuple[int, GridLayout] | None:
    """Return the index of the row of train numbers and the layout under it, or None."""
    top: list[int] = []
    for index, (_, cells) in enumerate(rows[:50]):
        if sum(map(times.is_clock, cells[1:])) > 1:
            break
        top.append(index)
    widths = [sum(map(bool, rows[index][1][1:])) for index in top]
    titled = [index for index in top if _is_header(rows[index][1], times)]
    # Without a telling word, the header is the first row of its width: titles are narrower.
    wider = [n for n in top if widths[n] > max(widths[:n], default=0)]
    # Under a row of train types, the numbers may have no word or only "No." before them.
    below = [n for n in top if _names_no_station(rows[n][1])]
    tried = [*titled, *wider[::-1], *below]
    for index in sorted(
        tried, key=lambda n: _share(rows[n][1][2:] or rows[n][1][1:], has_digit) <= 0.5
    ):
        if layout := _layout_under(rows[index][1], rows[index + 1 : index + 401], times):
            return index, layout
    return None


def _names_no_station(cells: list[str]) -> bool:
    """Return whether a row opens with a number or "No.", and so is not a station's row."""
    label = next(cell for cell in cells if cell)
    return has_digit(label) or fold(label) in ("no", "nr", "n", "numero", "nummer", "番号")


def _layout_under(header: list[str], body: Rows, times: TimeCells) -> GridLayout | None:
    """Return the layout of the rows under a header, or None if they do not form a grid."""
    titles = [title for title in header if not read_repetition(title)]
    if any(map(times.is_clock, titles)) or len(body) < 2:
        return None
    width = max(len(header), *(len(cells) for _, cells in body))
    columns = [[cell_at(cells, column) for _, cells in body] for column in range(width)]
    timed = [c for c in range(width) if _holds_times(cell_at(header, c), columns[c], times)]
    repeats = [
        c for c in range(width) if read_repetition(" ".join([cell_at(header, c), *columns[c]]))
    ]
    timed = [c for c in timed if c not in repeats]
    others = [c for c in range(timed[-1] if timed else 0) if c not in timed and any(columns[c])]
    # Stations stand before the trains, or between those read down and those read up.
    labels = [c for c in others if c < timed[0]] or [c for c in others if c not in repeats]
    event = next((c for c in labels if _share(columns[c], event_of) > 0.5), None)
    named = [c for c in labels if c != event]
    named.sort(key=lambda c: (not means(cell_at(header, c), "station"), -_letters(columns[c])))
    if not named or not _holds_names(columns[named[0]], times):
        return None
    trains: list[tuple[str, TrainColumns]] = []
    for column in range(timed[0], width):
        number, under = cell_at(header, column), event_of(columns[column][0])
        if column in (named[0], event, *repeats):
            continue
        if under and trains and number in ("", trains[-1][0]):
            trains[-1][1].append((column, under))
        elif column in timed or has_digit(number):
            trains.append((number, [(column, under)]))
    is_grid = _is_grid(header, [number for number, _ in trains], columns[named[0]], event, times)
    return GridLayout(named[0], event, trains) if is_grid else None


def _is_grid(
    header: list[str], numbers: list[str], names: list[str], event: int | None, times: TimeCells
) -> bool:
    """Return whether a layout is convincing, so that no other kind of table passes for a grid."""
    is_titled = heads(header, "station") or heads(header, "train")
    if 2 * sum(map(has_digit, numbers)) > len(numbers):
        return is_titled or event is not None or len(numbers) > 1 or times.style is None
    names = [name for name in names if name]
    is_list = len(set(names)) == len(names) and _share(names, has_digit) < 0.5
    is_sure = event is not None or (len(numbers) > 2 and heads(header, "station") and is_list)
    return is_sure and bool(numbers) and (all(numbers) or not any(numbers))


def _holds_times(title: str, cells: list[str], times: TimeCells) -> bool:
    """Return whether a column holds a train's times."""
    if is_remark(title, cells) or means(title, "order") or means(title, "station"):
        return False
    if has_digit(title) and sum(map(times.is_time, cells)) > 1:
        return True
    usual, is_mostly = sum(map(times.is_usual, cells)), _share(cells, times.is_usual) > 0.5
    if times.style is None:  # a footnote's time does not make a train of the column of names
        return usual > 0 and (is_mostly or _letters(cells) < 3 * len(cells))
    # Among whole numbers, a column with no title more likely holds kilometres.
    return usual > 1 and is_mostly and bool(title or times.style != "hhmm")


def _holds_names(cells: list[str], times: TimeCells) -> bool:
    return len(set(cells) - {""}) > 1 and _share(cells, times.is_clock) < 0.5


def _letters(cells: list[str]) -> int:
    """Count the letters in a column's distinct cells."""
    return sum(char.isalpha() for cell in set(cells) for char in cell)
