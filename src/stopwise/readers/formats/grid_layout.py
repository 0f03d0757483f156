"""Finds a printed grid's header, and which columns hold the stations and the trains."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal, get_args

from stopwise.readers.headers import WORDS, fold, means
from stopwise.readers.sheet import cell_at, plain
from stopwise.readers.times import TimeCells

Event = Literal["arrival", "departure"]
Rows = list[tuple[int, list[str]]]

_SHORT: dict[str, Event] = dict.fromkeys(("a", "ar", "an", "着"), "arrival")
_SHORT |= dict.fromkeys(("d", "dp", "de", "lv", "ab", "発"), "departure")
_NOT_A_TRAIN = re.compile(
    r"km|kilomet|mile|dist|zone|plat|code|里程|公里|站序|序号|no$|id$|seq|order"
)
CLOCK = re.compile(r"\d[:：]\d")


@dataclass(frozen=True)
class GridLayout:
    station: int
    event: int | None  # the column that says arr or dep
    trains: list[tuple[str, list[tuple[int, Event | None]]]]  # each number, with its columns


@lru_cache(maxsize=4096)
def event_of(cell: str) -> Event | None:
    word = fold(cell)
    for event in get_args(Event):
        if word in WORDS[event] and word not in ("in", "out", "sta"):  # parts of many names
            return event
    return _SHORT.get(word)


def is_header(cells: list[str]) -> bool:
    """Whether the row opens with a word such as Station or Train, and holds no time."""
    titles = [part for cell in cells[:4] for part in re.split(r"[/\\]", cell)]
    named = any(means(title, "station") or means(title, "train") for title in titles)
    return named and any(cells[1:]) and not any(CLOCK.search(cell) for cell in cells)


def find_grid(rows: Rows, times: TimeCells) -> tuple[int, GridLayout] | None:
    """The header's index and the layout. A row with a telling first word is tried first."""
    top: list[int] = []
    for index, (_, cells) in enumerate(rows[:50]):
        if sum(bool(CLOCK.search(cell)) for cell in cells[1:]) > 1:
            break
        top.append(index)
    widths = [sum(map(bool, rows[index][1][1:])) for index in top]
    titled = [index for index in top if is_header(rows[index][1])]
    # Without a telling word, the header is the first row of its width: titles are narrower.
    wider = [n for n in top if widths[n] > max(widths[:n], default=0)]
    for index in [*titled, *wider[::-1]]:
        if layout := layout_under(rows[index][1], rows[index + 1 : index + 401], times):
            return index, layout
    return None


def layout_under(header: list[str], body: Rows, times: TimeCells) -> GridLayout | None:
    if any(CLOCK.search(cell) for cell in header) or len(body) < 2:
        return None
    width = max(len(cells) for _, cells in body)
    columns = [[cell_at(cells, column) for _, cells in body] for column in range(width)]
    timed = [c for c in range(1, width) if _holds_times(cell_at(header, c), columns[c], times)]
    if not timed:
        return None
    left = range(timed[0])
    event = next((c for c in left if _share(columns[c], lambda t: bool(event_of(t))) > 0.5), None)
    named = [c for c in left if c != event and any(columns[c])]
    named.sort(key=lambda c: (not means(cell_at(header, c), "station"), -_letters(columns[c])))
    if not named or not _holds_names(columns[named[0]]):
        return None
    trains: list[tuple[str, list[tuple[int, Event | None]]]] = []
    for column in range(timed[0], width):
        number, under = cell_at(header, column), event_of(columns[column][0])
        if under and trains and number in ("", trains[-1][0]):
            trains[-1][1].append((column, under))
        elif column in timed or _has_digit(number):
            trains.append((number, [(column, under)]))
    numbered = sum(_has_digit(number) for number, _ in trains)
    if 2 * numbered <= len(trains):
        # Unknown headers over a call table's times, or stations across, must not pass for trains.
        names = [name for name in columns[named[0]] if name]
        is_list = len(set(names)) == len(names) and _share(names, _has_digit) < 0.5
        is_sure = event is not None or (len(trains) > 2 and is_header(header) and is_list)
        if not is_sure or not all(number for number, _ in trains):
            return None
    return GridLayout(named[0], event, trains)


def _holds_times(title: str, cells: list[str], times: TimeCells) -> bool:
    if not _has_digit(title) and _NOT_A_TRAIN.match(fold(title)):
        return False
    clocks = sum(bool(CLOCK.search(cell)) and len(cell) < 30 for cell in cells)
    return clocks > 0 or (_has_digit(title) and sum(map(times.is_time, cells)) > 1)


def _holds_names(cells: list[str]) -> bool:
    names = [plain(cell) for cell in cells if cell]
    return len(set(names)) > 1 and _share(names, lambda name: not CLOCK.search(name)) > 0.5


def _share(cells: list[str], test: Callable[[str], bool]) -> float:
    filled = [cell for cell in cells if cell]
    return sum(map(test, filled)) / max(len(filled), 1)


def _letters(cells: list[str]) -> int:
    return sum(char.isalpha() for cell in set(cells) for char in cell)


def _has_digit(text: str) -> bool:
    return any(map(str.isdigit, text))
