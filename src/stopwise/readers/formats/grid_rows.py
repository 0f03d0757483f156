"""Sorts a printed grid's rows into stations, each with one or two rows, and remarks."""

import re
from dataclasses import dataclass, field

from stopwise.readers.formats.grid_layout import Event, GridLayout, Rows, event_of, heads
from stopwise.readers.headers import is_remark, means
from stopwise.readers.sheet import cell_at
from stopwise.readers.time_cells import TimeCells, half_day_of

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
