"""Works out all that `add-line` would file, and writes nothing."""

from dataclasses import replace
from datetime import date

from stopwise.adding.naming import check_line_name, snapshot_day
from stopwise.adding.new_line import draft_lines, finish_line, first_text
from stopwise.adding.old_line import check_flags, draft_snapshot
from stopwise.adding.request import Addition, LineRequest
from stopwise.adding.settings_text import with_opposite
from stopwise.demand.table import read_demand
from stopwise.derive.day import span
from stopwise.model.errors import InputError
from stopwise.model.workspace import Workspace
from stopwise.readers.raw import RawSnapshot
from stopwise.readers.snapshot import read_snapshot
from stopwise.settings.line import LineSettings
from stopwise.settings.load import load_settings, settings_text

_OTHER_WAY = "{}-reverse"


def draft(workspace: Workspace, request: LineRequest) -> list[Addition]:
    """The line, and with `both` the one that runs the other way."""
    name, lines = request.name, workspace.lines()
    check_line_name(name, workspace)
    settings = load_settings(workspace.raw / name) if name in lines else None
    if request.both and (request.network or (settings and settings.corridors)):
        raise InputError("A network has both directions already. Leave out --both.")
    opposite = (
        ((settings and settings.opposite) or _OTHER_WAY.format(name)) if request.both else None
    )
    if opposite:
        check_line_name(opposite, workspace)
        if opposite in lines and not (settings and settings.opposite):
            raise InputError(f"--both would make the line {opposite!r}, but there is one already.")

    raw = read_snapshot(request.source, settings.read_options() if settings else request.options)
    demand = read_demand(request.source) if request.source.is_dir() else None
    day = request.day or snapshot_day(raw, request.source, date.today())
    notes = _check_day(raw, request, day)
    if settings is None:
        first, *others = draft_lines(raw, demand, request, day, opposite)
    else:
        notes += check_flags(raw, request, settings)
        first, others = draft_snapshot(workspace, raw, demand, settings, day), []
        if opposite and opposite in lines:
            other_settings = load_settings(workspace.raw / opposite)
            others = [draft_snapshot(workspace, raw, demand, other_settings, day)]
        elif opposite:
            text = first_text(raw, _like(request, settings), [settings.stations[::-1]], name)
            others = [finish_line(raw, demand, opposite, text, day.isoformat())]
            paired = with_opposite(settings_text(workspace.raw / name), opposite)
            first = replace(first, settings_text=paired)
    first = replace(first, warnings=(*notes, *first.warnings))
    return [_with_rejection_warning(addition) for addition in (first, *others)]


def _like(request: LineRequest, settings: LineSettings) -> LineRequest:
    """As if the flags had given what the line's settings say."""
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
    dates = raw.dates()
    if request.day and len(dates) == 1 and not raw.records_on(day):
        raise InputError(f"The source holds {dates[0]} only, not {day}. Leave out --date.")
    if not request.day and raw.services and dates != [day]:
        return [f"The source holds several days{span(dates)}. This is {day}; --date picks another."]
    return []


def _with_rejection_warning(addition: Addition) -> Addition:
    share, most = addition.curated.rejected_share, addition.settings.checks.max_rejected_share
    if share <= most:
        return addition
    warning = (
        f"{share:.0%} of the line's trains are rejected, and a run stops above {most:.0%}. Mend "
        "the source, or raise `checks.max_rejected_share` in line.toml."
    )
    return replace(addition, warnings=(*addition.warnings, warning))
