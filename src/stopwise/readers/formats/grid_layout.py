"""Finds a printed grid's header, and which columns hold the stations and the trains.

Sorts a printed grid's rows into stations, each with one or two rows, and remarks.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Literal, get_args

from stopwise.readers.formats.grid_repeats import read_repetition
from stopwise.readers.headers import WORDS, fold, is_remark, means
from stopwise.readers.sheet import cell_at
from stopwise.readers.times import TimeCells, half_day_of

Event = Literal["arrival", "departure"]
Rows = list[tuple[int, list[str]]]
TrainColumns = list[tuple[int, Event | None]]

_SHORT: dict[str, Event] = dict.fromkeys(("a", "ar", "ll", "lleg"), "arrival")
_SHORT |= dict.fromkeys(("d", "dp", "de", "lv", "p", "part", "s", "sal"), "departure")
_TRAIN_NUMBER = re.compile(r"[A-Za-z]{0,4}[ -]?\d{1,6}(?:[A-Za-z]\d{0,2})?号?")


@dataclass(frozen=True)
class GridLayout:
    station: int
    event: int | None  # the column that says arr or dep
    trains: list[tuple[str, TrainColumns]]  # each with its number, which may be blank


@lru_cache(maxsize=4096)
def event_of(cell: str) -> Event | None:
    word = fold(cell)
    for event in get_args(Event):
        if word in WORDS[event] and word not in ("in", "out", "sta"):  # parts of many names
            return event
    return _SHORT.get(word)


def heads(cells: list[str], field: str) -> bool:
    """Whether the row opens with a word for the field, as `Station` and `Station/Train` do."""
    return any(means(part, field) for cell in cells[:4] for part in re.split(r"[/\\]", cell))


def is_header(cells: list[str], times: TimeCells) -> bool:
    named = heads(cells, "station") or heads(cells, "train")
    return named and any(cells[1:]) and not any(map(times.is_clock, cells))


def numbered_share(cells: list[str]) -> float:
    return share(cells, lambda cell: bool(_TRAIN_NUMBER.fullmatch(cell)))


def share(cells: list[str], test: Callable[[str], object]) -> float:
    filled = [cell for cell in cells if cell]
    return sum(bool(test(cell)) for cell in filled) / max(len(filled), 1)


def find_header(rows: Rows, times: TimeCells) -> tuple[int, GridLayout] | None:
    """The index of the row of train numbers, and the layout under it."""
    top: list[int] = []
    for index, (_, cells) in enumerate(rows[:50]):
        if sum(map(times.is_clock, cells[1:])) > 1:
            break
        top.append(index)
    widths = [sum(map(bool, rows[index][1][1:])) for index in top]
    titled = [index for index in top if is_header(rows[index][1], times)]
    # Without a telling word, the header is the first row of its width: titles are narrower.
    wider = [n for n in top if widths[n] > max(widths[:n], default=0)]
    # Under a row of train types, the numbers may have no word or only "No." before them.
    below = [n for n in top if _names_no_station(rows[n][1])]
    tried = [*titled, *wider[::-1], *below]
    for index in sorted(
        tried, key=lambda n: share(rows[n][1][2:] or rows[n][1][1:], has_digit) <= 0.5
    ):
        if layout := layout_under(rows[index][1], rows[index + 1 : index + 401], times):
            return index, layout
    return None


def _names_no_station(cells: list[str]) -> bool:
    label = next(cell for cell in cells if cell)
    return has_digit(label) or fold(label) in ("no", "nr", "n", "numero", "nummer", "番号")


def layout_under(header: list[str], body: Rows, times: TimeCells) -> GridLayout | None:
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
    event = next((c for c in labels if share(columns[c], event_of) > 0.5), None)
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
    """A call table under unknown headers, or a list of settings, must not pass for one."""
    is_titled = heads(header, "station") or heads(header, "train")
    if 2 * sum(map(has_digit, numbers)) > len(numbers):
        return is_titled or event is not None or len(numbers) > 1 or times.style is None
    names = [name for name in names if name]
    is_list = len(set(names)) == len(names) and share(names, has_digit) < 0.5
    is_sure = event is not None or (len(numbers) > 2 and heads(header, "station") and is_list)
    return is_sure and bool(numbers) and (all(numbers) or not any(numbers))


def _holds_times(title: str, cells: list[str], times: TimeCells) -> bool:
    if is_remark(title, cells) or means(title, "order") or means(title, "station"):
        return False
    if has_digit(title) and sum(map(times.is_time, cells)) > 1:
        return True
    usual, is_mostly = sum(map(times.is_usual, cells)), share(cells, times.is_usual) > 0.5
    if times.style is None:  # a footnote's time does not make a train of the column of names
        return usual > 0 and (is_mostly or _letters(cells) < 3 * len(cells))
    # Among whole numbers, a column with no title more likely holds kilometres.
    return usual > 1 and is_mostly and bool(title or times.style != "hhmm")


def _holds_names(cells: list[str], times: TimeCells) -> bool:
    return len(set(cells) - {""}) > 1 and share(cells, times.is_clock) < 0.5


def _letters(cells: list[str]) -> int:
    return sum(char.isalpha() for cell in set(cells) for char in cell)


def has_digit(text: str) -> bool:
    return any(map(str.isdigit, text))


_NAME_THEN_EVENT = re.compile(r"(?P<name>.+?)[-–: ,(（]+(?P<event>[^-–: ,(（)）]+)[)）]?")
_EAST_ASIAN_EVENT = re.compile(r"(?P<name>.{2,})(?P<event>[到发發开開着発])")
_EVENT_THEN_NAME = re.compile(r"(?P<event>(?i:arr|dep)\w*)[.: ]+(?P<name>.+)")
_DITTO = ("〃", "″", '"', "”", "同")
_INITIALS = re.compile("[A-Z][A-Za-z]?")


@dataclass
class GridStation:
    name: str
    position: int
    rows: list[tuple[Event | None, list[str]]] = field(default_factory=list)


def sort_rows(body: Rows, layout: GridLayout, times: TimeCells) -> tuple[list[GridStation], Rows]:
    stations: list[GridStation] = []
    remarks = []
    columns = [column for _, own in layout.trains for column, _ in own]
    for (position, cells), (name, event) in zip(body, _labels(body, layout), strict=True):
        own = [cell_at(cells, column) for column in columns]
        label = cell_at(cells, layout.station)
        is_timed = event or any(_is_timed(cell, times) for cell in own)
        if not is_timed or _is_heading(label, own, times):
            remarks.append((position, cells))
            continue
        if not stations or stations[-1].name != name:
            stations.append(GridStation(name, position))
        stations[-1].rows.append((event, cells))
    return stations, remarks


def _is_heading(label: str, cells: list[str], times: TimeCells) -> bool:
    """Platforms, train numbers and the like may read as times."""
    if is_remark(label, cells) or means(label, "dates") or heads([label], "train"):
        return True
    is_numbers = any(map(str.isdigit, cells)) and not any(map(times.is_usual, cells))
    return (is_numbers and not label) or any(half_day_of(cell) is not None for cell in cells)


def _labels(body: Rows, layout: GridLayout) -> list[tuple[str, Event | None]]:
    """Each row's station, also where only one of its two rows names it, and its event."""
    if layout.event is None:
        labels = [_split(cell_at(cells, layout.station)) for _, cells in body]
    else:
        labels = [(cell_at(c, layout.station), event_of(cell_at(c, layout.event))) for _, c in body]
    marked = [(name, event) for name, event in labels if event]
    # Names may stand on departure rows. A grid that is read upwards starts or ends otherwise.
    is_named_below = marked and marked[-1][0] and not (marked[0][0] and marked[0][1] == "arrival")
    above = ""
    for index, (name, event) in enumerate(labels):
        name = "" if name in _DITTO else name
        if is_named_below and not name and event == "arrival":
            name = labels[index + 1][0]
        above = name if name and not is_remark(name, body[index][1]) else above
        labels[index] = above, event
    return labels


def _split(label: str) -> tuple[str, Event | None]:
    """`Alder (arr)` and `Alder a` are Alder's arrival, but `Terminal A` is a name."""
    if not _INITIALS.fullmatch(label) and len(label) > 1 and (event := event_of(label)):
        return "", event
    for pattern in (_NAME_THEN_EVENT, _EVENT_THEN_NAME, _EAST_ASIAN_EVENT):
        parts = pattern.fullmatch(label[:200])
        if (
            parts
            and not _INITIALS.fullmatch(parts["event"])
            and (event := event_of(parts["event"]))
        ):
            return parts["name"], event
    return label, None


def _is_timed(cell: str, times: TimeCells) -> bool:
    try:
        return times.is_time(cell) or times.read(cell)[1]
    except ValueError:
        return times.is_clock(cell)
