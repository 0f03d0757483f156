"""Drafts a line or network that the workspace does not have yet, and a line's other direction."""

from collections.abc import Sequence
from datetime import date
from shlex import quote

from stopwise.adding.request import Addition, LineRequest
from stopwise.adding.settings_text import line_text, rules_text, with_seconds
from stopwise.adding.stations import choose_corridors
from stopwise.demand.table import DemandTable
from stopwise.derive.day import planned_day
from stopwise.derive.off_line import Renamed
from stopwise.derive.pipeline import derive_line, trace_trains
from stopwise.derive.traffic import Traffic
from stopwise.model.errors import InputError
from stopwise.model.workspace import SETTINGS_FILE
from stopwise.readers.raw import RawSnapshot
from stopwise.settings.line import LineSettings
from stopwise.settings.load import parse_settings
from stopwise.settings.service_day import SNAPSHOT

Draft = tuple[Traffic, LineSettings]  # before any rule is written


def draft_lines(
    raw: RawSnapshot,
    demand: DemandTable | None,
    request: LineRequest,
    day: date,
    opposite: str | None,
) -> list[Addition]:
    snapshot = day.isoformat()
    planned, _ = planned_day(raw, SNAPSHOT, snapshot)
    corridors, notes = choose_corridors(raw, request, planned)

    def texts() -> dict[str, str]:
        ways = [(request.name, corridors, opposite)]
        ways += [(opposite, [corridors[0][::-1]], request.name)] if opposite else []
        return {name: first_text(raw, request, way, other) for name, way, other in ways}

    first = {name: _traffic(raw, name, text, snapshot) for name, text in texts().items()}
    # A station may have come in through trains that the fit then put on a parallel line.
    served = {name for each in first.values() for name in _served(*each)}
    is_inferred_line = request.start and not request.stations
    if idle := is_inferred_line and set(corridors[0][1:-1]) - served:
        corridors, first = [[name for name in corridors[0] if name not in idle]], {}
    return [
        finish_line(raw, demand, name, text, snapshot, first.get(name), notes)
        for name, text in texts().items()
    ]


def first_text(
    raw: RawSnapshot, request: LineRequest, corridors: Sequence[Sequence[str]], opposite: str | None
) -> str:
    """`line.toml` up to its rules."""
    top = {
        "service_day": SNAPSHOT,
        "trains": list(request.trains),
        "routes": list(request.routes),
        "through": "hold",
        "opposite": opposite,
        "time_zone": raw.time_zone,
        "other_stations": [name for name, station in request.aliases.items() if not station],
    }
    return line_text(corridors, top, request)


def finish_line(
    raw: RawSnapshot,
    demand: DemandTable | None,
    name: str,
    text: str,
    snapshot: str,
    first: Draft | None = None,
    notes: Sequence[str] = (),
) -> Addition:
    """Add the derived rules to `text`, then derive from the whole of it, as a run will."""
    traffic, drafted = first or _traffic(raw, name, text, snapshot)
    text = with_seconds(text, len(traffic.trains), drafted.seconds) + rules_text(traffic, drafted)
    settings = parse_settings(text, SETTINGS_FILE, name)
    curated = derive_line(raw, settings, snapshot, demand)
    return Addition(
        line=name,
        snapshot=snapshot,
        is_new=True,
        is_filed=False,
        settings_text=text,
        settings=settings,
        curated=curated,
        warnings=(*notes, *curated.warnings),
    )


def _traffic(raw: RawSnapshot, name: str, text: str, snapshot: str) -> Draft:
    settings = parse_settings(text, SETTINGS_FILE, name)
    try:
        return trace_trains(raw, settings, snapshot).traffic, settings
    except Renamed as error:  # there is no line.toml yet to write it in
        raise InputError(
            f"{error.finding} If it is another name for it, add --alias "
            f"{quote(f'{error.name}={error.station}')}, which line.toml keeps in `aliases`; "
            f"if not, add --alias {quote(f'{error.name}=')}."
        ) from None


def _served(traffic: Traffic, settings: LineSettings) -> set[str]:
    return {settings.stations[m] for train in traffic.trains for m in train.positions}
