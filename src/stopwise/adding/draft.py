"""Works out everything that `add-line` would file, without writing anything.

For a new line or network it drafts line.toml. For a known one it derives the new snapshot under the
settings that the line has.
"""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from shlex import quote

from stopwise.adding.aliases import gather_aliases
from stopwise.adding.filing import check_line_name, files_to_add, snapshot_day, snapshot_name
from stopwise.adding.itineraries import StationNames
from stopwise.adding.request import Addition, LineRequest
from stopwise.adding.settings_text import (
    line_text,
    night_stand_text,
    rules_text,
    with_opposite,
)
from stopwise.adding.stations import choose_corridors
from stopwise.adding.unsure import unsure_of_track
from stopwise.derive.pipeline import derive_line, trace_trains
from stopwise.derive.traffic import Traffic
from stopwise.derive.trains.listings import planned_day, span
from stopwise.derive.trains.off_line import Renamed
from stopwise.model.errors import InputError
from stopwise.model.workspace import SETTINGS_FILE, Workspace
from stopwise.passengers.table import DemandTable, demand_in
from stopwise.readers.options import ReadOptions
from stopwise.readers.raw import RawSnapshot
from stopwise.readers.snapshot import read_source_files
from stopwise.readers.sources import load_paths
from stopwise.schema.curated import CALLS
from stopwise.settings.line import LineSettings
from stopwise.settings.load import load_settings, parse_settings, settings_text
from stopwise.settings.names import SNAPSHOT, fold

Draft = tuple[Traffic, LineSettings]  # as traced from a line.toml without rules


def draft(workspace: Workspace, request: LineRequest) -> list[Addition]:
    """Return the addition for the requested line and, with `both`, for its other direction."""
    name, lines = request.name, workspace.lines()
    check_line_name(name, workspace)
    settings = load_settings(workspace.raw / name) if name in lines else None
    if request.both and (request.network or (settings and settings.corridors)):
        raise InputError("A network has both directions already. Leave out --both.")
    opposite = None
    if request.both:
        opposite = (settings and settings.opposite) or f"{name}-reverse"
        check_line_name(opposite, workspace)
        if opposite in lines and not (settings and settings.opposite):
            raise InputError(f"--both would make the line {opposite!r}, but there is one already.")

    files = load_paths(files_to_add(request.source, request.demand))
    options = settings.read_options() if settings else request.options
    raw, demand = read_source_files(files, options, str(request.source)), demand_in(files)
    day = request.day or snapshot_day(raw, request.source, date.today())
    notes = _check_day(raw, request, day)
    if settings is None:
        own, for_demand, unused = gather_aliases(raw, demand, request)
        request, notes = replace(request, aliases=own, demand_aliases=for_demand), notes + unused
        first, *others = _draft_new_lines(raw, demand, request, day, opposite)
    else:
        notes += _check_flags(raw, request, settings)
        first, others = _draft_snapshot(workspace, raw, demand, settings, day), []
        if opposite and opposite in lines:
            other_settings = load_settings(workspace.raw / opposite)
            others = [_draft_snapshot(workspace, raw, demand, other_settings, day)]
        elif opposite:
            text = _text_without_rules(
                raw, _request_from_settings(request, settings), [settings.stations[::-1]], name
            )
            others = [_finish_line(raw, demand, opposite, text, day.isoformat())]
            paired = with_opposite(settings_text(workspace.raw / name), opposite)
            first = replace(first, settings_text=paired)
    first = replace(first, warnings=(*notes, *first.warnings))
    return [_with_check_warnings(addition) for addition in (first, *others)]


def _draft_snapshot(
    workspace: Workspace,
    raw: RawSnapshot,
    demand: DemandTable | None,
    settings: LineSettings,
    day: date,
) -> Addition:
    """Return the addition of a new snapshot to a line that the workspace already has."""
    line = settings.line
    snapshot, is_filed = snapshot_name(workspace.raw / line, day, raw.content_hash)
    curated = derive_line(raw, settings, snapshot, demand)
    warnings = list(curated.warnings)
    if curated.service_day not in (None, day):
        warnings.append(f"The day planned is {curated.service_day}: see `service_day`.")
    if (newest := max([snapshot, *workspace.snapshots(line)])) != snapshot:
        warnings.append(f"Runs take the newest snapshot, {newest}, unless given --snapshot.")
    return Addition(
        line=line,
        snapshot=snapshot,
        is_new=False,
        is_filed=is_filed,
        settings_text=None,
        settings=settings,
        curated=curated,
        warnings=tuple(warnings),
    )


def _check_flags(raw: RawSnapshot, request: LineRequest, settings: LineSettings) -> list[str]:
    """Return a warning for each flag that the existing line's settings overrule.

    Raises InputError if the flags describe another line altogether.
    """
    position, names, last = settings.positions(), StationNames(raw), len(settings.stations) - 1

    def place(name: str) -> int | None:
        return position.get(fold(name), position.get(fold(names.get(name) or "")))

    for flag, name, m in (("--from", request.start, 0), ("--to", request.end, last)):
        if name and len(settings.corridors) < 2 and place(name) != m:
            raise InputError(
                f"The line {settings.line!r} runs from {settings.stations[0]} to "
                f"{settings.stations[-1]}, so {flag} {name} does not fit it. Leave the flag out "
                "to file a new snapshot, or choose another name for a new line."
            )
    if request.network and not settings.corridors:
        raise InputError(
            f"{settings.line!r} is one direction of a line, so --network does not fit it. Leave "
            "the flag out to file a new snapshot, or choose another name for a new network."
        )
    listed = [place(name) for name in request.stations]
    overruled = {
        "--stations": listed and [m for m in listed if m not in (0, last)] != [*range(1, last)],
        "--trains": request.trains not in ((), settings.trains),
        "--routes": request.routes not in ((), settings.routes),
        "--alias": any(fold(name) not in position for name, to in request.aliases.items() if to),
        "--aliases": request.alias_file,
        "--from and --to": len(settings.corridors) > 1 and (request.start or request.end),
        "the flags for reading": request.options not in (ReadOptions(), settings.read_options()),
    }
    return [
        f"The line keeps its settings, so {flag} had no effect. Edit {settings.file} instead."
        for flag, differs in overruled.items()
        if differs
    ]


def _draft_new_lines(
    raw: RawSnapshot,
    demand: DemandTable | None,
    request: LineRequest,
    day: date,
    opposite: str | None,
) -> list[Addition]:
    """Return the additions for a new line or network, and for the line `opposite` if named."""
    snapshot = day.isoformat()
    planned, _ = planned_day(raw, SNAPSHOT, snapshot)
    corridors, notes, unsure = choose_corridors(raw, request, planned)

    def texts() -> dict[str, str]:
        ways = [(request.name, corridors, opposite)]
        if opposite:
            ways.append((opposite, [corridors[0][::-1]], request.name))
        return {name: _text_without_rules(raw, request, way, other) for name, way, other in ways}

    first = {name: _traffic(raw, name, text, snapshot) for name, text in texts().items()}
    # A station may have come in through trains that the fit then put on a parallel line.
    served = {name for each in first.values() for name in _served(*each)}
    is_inferred_line = request.start and not request.stations
    if idle := is_inferred_line and set(corridors[0][1:-1]) - served:
        corridors, first = [[name for name in corridors[0] if name not in idle]], {}
    return [
        _finish_line(raw, demand, name, text, snapshot, first.get(name), notes, unsure)
        for name, text in texts().items()
    ]


def _text_without_rules(
    raw: RawSnapshot, request: LineRequest, corridors: Sequence[Sequence[str]], opposite: str | None
) -> str:
    """Return the first part of line.toml, which has the stations and trains but no rules."""
    on_line = {fold(name) for corridor in corridors for name in corridor}
    for_demand = {
        name: station if fold(station) in on_line else ""
        for name, station in request.demand_aliases.items()
    }
    request = replace(request, aliases={**request.aliases, **for_demand})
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


def _finish_line(
    raw: RawSnapshot,
    demand: DemandTable | None,
    name: str,
    text: str,
    snapshot: str,
    first: Draft | None = None,
    notes: Sequence[str] = (),
    unsure: Sequence[str] = (),
) -> Addition:
    """Add the derived rules to `text`, and derive the line from the whole file as a run will.

    `first` is the traffic traced from `text` alone, if the caller has it already.
    """
    traffic, drafted = first or _traffic(raw, name, text, snapshot)
    text += rules_text(traffic, drafted)
    text += night_stand_text(traffic, drafted)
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
        unsure=(*unsure, *unsure_of_track(traffic, drafted.stations)),
    )


def _traffic(raw: RawSnapshot, name: str, text: str, snapshot: str) -> Draft:
    """Trace the trains under a line.toml that has no rules yet."""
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


def _request_from_settings(request: LineRequest, settings: LineSettings) -> LineRequest:
    """Return the request as if its flags had given the existing line's settings."""
    tables = zip(settings.stations, settings.station_settings(), strict=True)
    aliases = {alias: station for station, table in tables for alias in table.aliases}
    return replace(
        request,
        trains=settings.trains,
        routes=settings.routes,
        aliases=aliases | dict.fromkeys(settings.other_stations, ""),
        options=settings.read_options(),
    )


def _check_day(raw: RawSnapshot, request: LineRequest, day: date) -> list[str]:
    """Refuse a --date that the source lacks, or return a note on which day was picked."""
    dates = raw.dates()
    if request.day and len(dates) == 1 and not raw.records_on(day):
        raise InputError(f"The source holds {dates[0]} only, not {day}. Leave out --date.")
    if not request.day and raw.services and dates != [day]:
        return [f"The source holds several days{span(dates)}. This is {day}; --date picks another."]
    return []


def _with_check_warnings(addition: Addition) -> Addition:
    """Add a warning for too many rejected trains or too long a stand, which would stop a run."""
    checks, warnings = addition.settings.checks, list(addition.warnings)
    if (share := addition.curated.rejected_share) > checks.max_rejected_share:
        warnings.append(
            f"{share:.0%} of the line's trains are rejected, and a run stops above "
            f"{checks.max_rejected_share:.0%}. Correct the source, or raise "
            "`checks.max_rejected_share` in line.toml."
        )
    calls = addition.curated.frames[CALLS.name].select("train_id", "station_id", "dwell_min")
    train, station, dwell = max(calls.iter_rows(), key=lambda call: call[2] or 0)
    if (dwell or 0) > checks.max_dwell:
        warnings.append(
            f"{train} stands at {station} for {dwell} min, and a run stops above "
            f"{checks.max_dwell}. Correct the source, or raise `checks.max_dwell` in line.toml."
        )
    return replace(addition, warnings=tuple(warnings))
