"""Finds what each column of a table of records means, and which operator's format it is."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from stopwise.model.errors import InputError
from stopwise.readers.document import find_columns
from stopwise.readers.headers import WORDS, fold
from stopwise.readers.options import record_setting

TIMES = tuple(
    f"{kind}_{event}"
    for kind in ("scheduled", "actual")
    for event in ("arrival", "departure", "time")
)
DELAYS = ("arrival_delay", "departure_delay", "delay")

_EVENTS = {
    "arrival": "arrival arr arrive arrived ankunft an arrivee llegada arrivo 到达 到站 到着",
    "departure": "departure dep depart departed abfahrt ab salida partenza 出发 发车 出発",
    "time": "",
}
_KINDS = {
    "scheduled": "scheduled schedule sched sch public planned plan timetabled booked aimed gbtt "
    "soll geplante prevue prevu theorique programada prevista programmato programmata "
    "计划 图定 予定",
    "actual": "actual act real realised realized recorded observed ist reelle reel effettivo "
    "effettiva reale 实际 実績",
}
_DELAY = "delay lateness late delayed deviation verspatung retard retraso ritardo 晚点 遅延 遅れ"
_MINUTES, _SECONDS = "min mins minutes minute minuten m", "s sec secs seconds sekunden"


def _phrases(kinds: str, events: str, ends: str) -> list[str]:
    """Return each kind joined to each event in either order, with and without each ending."""
    return [
        phrase
        for end in ("", *ends.split())
        for kind in kinds.split()
        for event in events.split() or [""]
        for phrase in (
            kind + event + end,
            event + kind + end,
            event + end + kind,
            end + kind + event,
        )
    ]


_HEADERS: dict[str, Sequence[str]] = {
    **{
        f"{kind}_{event}": _phrases(kinds, events, f"time at timestamp zeit 时间 時刻 {_SECONDS}")
        for event, events in _EVENTS.items()
        for kind, kinds in _KINDS.items()
    },
    **{
        field: _phrases(_DELAY, events, f"{_MINUTES} {_SECONDS} inmin inminutes inseconds")
        for field, events in zip(DELAYS, _EVENTS.values(), strict=True)
    },
    "date": ("servicedate", "serviceday", "operatingday", "dateofservice", "betriebstag",
             "startdate", *WORDS["dates"]),
    "trip": ("tripidperformed", *WORDS["trip"]),
    "train": ("tripidscheduled", *WORDS["train"]),
    "station": (*WORDS["station"], "tiploc", "crs"),
    "sequence": ("scheduledstopsequence", "stopsequence"),
    "cancelled": ("cancelled", "canceled", "iscancelled", "iscanceled", "cancellation",
                  "schedulerelationship", "ausfall", "status"),
}  # fmt: skip
_AIRLINE_STYLE = dict(zip(TIMES, ("sta", "std", "", "ata", "atd", ""), strict=True))

# The formats that are known by their headers. `dwell` and `reported` are not for users to name.
_FORMATS = {
    "darwin": {"trip": "rid", "station": "tpl", "scheduled_arrival": "pta"}
    | {"scheduled_departure": "ptd", "actual_arrival": "arr_at", "actual_departure": "dep_at"},
    "mbta": {"date": "service_date", "trip": "trip_id", "station": "parent_station"}
    | {"scheduled_arrival": "scheduled_arrival_time", "actual_arrival": "stop_timestamp"}
    | {"scheduled_departure": "scheduled_departure_time", "dwell": "dwell_time_seconds"},
}


class Layout(NamedTuple):
    """A table's format, and the column of each field that it has, from 0."""

    format: str
    columns: dict[str, int]


def find_layout(header: list[str], given: Mapping[str, str]) -> Layout:
    """Return the layout that a row of headers describes. It may lack fields that are needed.

    `given` names a header, or a column such as "#3", for some fields. One that the table lacks is
    passed over, since a line's files may be of several kinds.
    """
    folded = list(map(fold, header))
    named = {}
    for field, title in given.items():
        if re.fullmatch(r"#\d+", title) and 0 < int(title[1:]) <= len(header):
            named[field] = int(title[1:]) - 1
        elif fold(title) and fold(title) in folded:
            named[field] = folded.index(fold(title))
    ignored = {field for field, title in given.items() if not title}
    for name, titles in _FORMATS.items():
        if all(fold(title) in folded for title in titles.values()):
            found = {field: folded.index(fold(title)) for field, title in titles.items()}
            if "crcode" in folded:
                found["cancelled"] = folded.index("crcode")
            return Layout(name, {f: n for f, n in (found | named).items() if f not in ignored})

    free = ["" if n in named.values() else title for n, title in enumerate(header)]
    wanted = {
        field: [*words, *filter(None, [_AIRLINE_STYLE.get(field)])]
        for field, words in _HEADERS.items()
        if field not in named and field not in ignored
    }
    found = _first_columns(free, wanted) | named
    # A plain "arrival" is the scheduled one beside actual times or delays, and else the actual one.
    free = ["" if n in found.values() else title for n, title in enumerate(header)]
    has_actuals = any(field in found for field in (*TIMES[3:], *DELAYS))
    kind = "scheduled" if has_actuals else "actual"
    if has_actuals or any(field in found for field in TIMES[:3]):
        for event, column in find_columns(free, {e: WORDS[e] for e in _EVENTS}).items():
            is_needed = event != "time" or not any(field.startswith(kind) for field in found)
            if is_needed and f"{kind}_{event}" not in ignored:
                found.setdefault(f"{kind}_{event}", column)
    return Layout("tides" if "tripidperformed" in folded else "table", found)


def _first_columns(header: list[str], words: Mapping[str, Sequence[str]]) -> dict[str, int]:
    """Find columns like `find_columns`, but quickly, by trying only words that a header holds."""
    held = " ".join(map(fold, header))
    return find_columns(header, {f: [w for w in ws if w in held] for f, ws in words.items()})


def missing_fields(layout: Layout) -> list[str]:
    """Return a field of each kind that records need and the layout lacks."""
    needed = (("train", "trip"), ("station", "sequence"), (*TIMES[3:], *DELAYS))
    return [fields[0] for fields in needed if not any(f in layout.columns for f in fields)]


def no_records(header: Sequence[str], missing: Sequence[str]) -> InputError:
    """Return the error for a table that lacks the `missing` fields."""
    shown = ", ".join(title[:30] for title in header[:30] if title)
    return InputError(
        f"it has no column for {' or '.join(missing)}. Its headers are: {shown}. If it holds "
        f"records of real running, name the column with {record_setting('columns')}, as in "
        f"{missing[0]}=HEADER"
    )


def stated_unit(title: str) -> int | None:
    """Return the seconds in the unit that a header names, such as `delay (min)`, or None."""
    words = re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", title).lower())
    if set(words) & set(_SECONDS.split()) or "seconds" in fold(title):
        return 1
    return 60 if set(words) & set(_MINUTES.split()) or "minute" in fold(title) else None
