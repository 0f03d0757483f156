"""Drafts a line that the workspace does not have yet, and the one that runs the other way."""

from collections.abc import Sequence
from datetime import date

import polars as pl

from stopwise.adding.request import Addition, Request
from stopwise.adding.settings_text import line_text, rules_text
from stopwise.adding.stations import choose_stations
from stopwise.derive.curated import Curated
from stopwise.derive.day import planned_day
from stopwise.derive.line import derive_line
from stopwise.model.workspace import SETTINGS_FILE
from stopwise.readers.raw import RawSnapshot
from stopwise.settings.load import parse_settings
from stopwise.settings.service_day import SNAPSHOT


def draft_lines(
    raw: RawSnapshot, demand: pl.DataFrame | None, request: Request, day: date, opposite: str | None
) -> list[Addition]:
    snapshot = day.isoformat()
    planned, _ = planned_day(raw, SNAPSHOT, snapshot)
    stations, notes = choose_stations(raw, request, planned)

    def texts() -> dict[str, str]:
        ways = [(request.name, stations, opposite)]
        ways += [(opposite, stations[::-1], request.name)] if opposite else []
        return {name: first_text(raw, request, way, other) for name, way, other in ways}

    first = {name: _derive(raw, name, text, snapshot, None) for name, text in texts().items()}
    # A station may have come in through trains that the fit then put on a parallel line.
    served = {name for curated in first.values() for name in _served(curated)}
    idle = [name for name in stations[1:-1] if name not in served and not request.stations]
    stations = [name for name in stations if name not in idle]
    return [
        finish_line(raw, demand, name, text, snapshot, None if idle else first[name], notes)
        for name, text in texts().items()
    ]


def first_text(
    raw: RawSnapshot, request: Request, stations: Sequence[str], opposite: str | None
) -> str:
    """`line.toml` up to its rules."""
    top = {
        "service_day": SNAPSHOT,
        "trains": list(request.trains),
        "through": "hold",
        "opposite": opposite,
        "time_zone": raw.time_zone,
    }
    return line_text(stations, top, request.options)


def finish_line(
    raw: RawSnapshot,
    demand: pl.DataFrame | None,
    name: str,
    text: str,
    snapshot: str,
    first: Curated | None = None,
    notes: Sequence[str] = (),
) -> Addition:
    """Add the derived rules to `text`, then derive from the whole of it, as a run will."""
    first = first or _derive(raw, name, text, snapshot, None)
    text += rules_text(first)
    curated = _derive(raw, name, text, snapshot, demand)
    return Addition(
        line=name,
        snapshot=snapshot,
        is_new=True,
        is_filed=False,
        settings_text=text,
        settings=parse_settings(text, SETTINGS_FILE, name),
        curated=curated,
        warnings=tuple(dict.fromkeys((*notes, *first.warnings, *curated.warnings))),
    )


def _derive(
    raw: RawSnapshot, name: str, text: str, snapshot: str, demand: pl.DataFrame | None
) -> Curated:
    return derive_line(raw, parse_settings(text, SETTINGS_FILE, name), snapshot, demand)


def _served(curated: Curated) -> set[str]:
    stops = (train.published_stops or () for train in curated.problem.trains)
    return {curated.problem.stations[m].name for positions in stops for m in positions}
