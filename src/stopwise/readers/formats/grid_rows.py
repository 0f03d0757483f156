"""Sorts a printed grid's rows into stations, each with one or two rows, and remarks."""

import re
from dataclasses import dataclass, field

from stopwise.readers.formats.grid_layout import CLOCK, Event, GridLayout, Rows, event_of
from stopwise.readers.headers import fold, means
from stopwise.readers.sheet import cell_at
from stopwise.readers.times import TimeCells

_NAME_THEN_EVENT = re.compile(r"(?P<name>.+?)[-–: ,(（]+(?P<event>[^-–: ,(（)）]+)[)）]?")
_CHINESE_EVENT = re.compile(r"(?P<name>.{2,})(?P<event>[到发發开開])")
_EVENT_THEN_NAME = re.compile(r"(?P<event>(?i:arr|dep)\w*)[.: ]+(?P<name>.+)")
_INITIALS = re.compile("[A-Z][A-Za-z]?")
_DURATION = re.compile(
    r"(total|journey|travel|running|trip)(time|duration)|duration|历时|歷時|全程"
)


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
        is_timed = event or any(_is_timed(cell_at(cells, column), times) for column in columns)
        if not is_timed or means(name, "dates") or _DURATION.match(fold(name)):
            remarks.append((position, cells))
            continue
        if not stations or stations[-1].name != name:
            stations.append(GridStation(name, position))
        stations[-1].rows.append((event, cells))
    return stations, remarks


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
        if is_named_below and not name and event == "arrival":
            name = labels[index + 1][0]
        above = name or above
        labels[index] = above, event
    return labels


def _split(label: str) -> tuple[str, Event | None]:
    """`Alder (arr)` and `Alder a` are Alder's arrival, but `Terminal A` is a name."""
    if not _INITIALS.fullmatch(label) and len(label) > 1 and (event := event_of(label)):
        return "", event
    for pattern in (_NAME_THEN_EVENT, _EVENT_THEN_NAME, _CHINESE_EVENT):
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
        return times.read(cell) != (None, False)
    except ValueError:
        return bool(CLOCK.search(cell)) and len(cell) < 30
