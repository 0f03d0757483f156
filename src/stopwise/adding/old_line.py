"""A new snapshot for a line that the workspace has. Its settings stay."""

from datetime import date

from stopwise.adding.itineraries import StationNames
from stopwise.adding.naming import snapshot_name
from stopwise.adding.request import Addition, LineRequest
from stopwise.demand.table import DemandTable
from stopwise.derive.pipeline import derive_line
from stopwise.model.errors import InputError
from stopwise.model.workspace import Workspace
from stopwise.readers.options import ReadOptions
from stopwise.readers.raw import RawSnapshot
from stopwise.settings.line import LineSettings
from stopwise.settings.names import fold


def draft_snapshot(
    workspace: Workspace,
    raw: RawSnapshot,
    demand: DemandTable | None,
    settings: LineSettings,
    day: date,
) -> Addition:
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


def check_flags(raw: RawSnapshot, request: LineRequest, settings: LineSettings) -> list[str]:
    """Other ends mean another line. For other flags that line.toml overrules, a warning."""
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
        "--from and --to": len(settings.corridors) > 1 and (request.start or request.end),
        "the flags for reading": request.options not in (ReadOptions(), settings.read_options()),
    }
    return [
        f"The line keeps its settings, so {flag} had no effect. Edit {settings.file} instead."
        for flag, differs in overruled.items()
        if differs
    ]
