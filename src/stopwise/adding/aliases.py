"""Gathers the aliases of `add-line`, which name stations of the timetable or of the demand."""

from collections.abc import Mapping
from pathlib import Path

from stopwise.adding.itineraries import StationNames
from stopwise.adding.request import LineRequest
from stopwise.model.errors import InputError
from stopwise.passengers.names import gtfs_codes
from stopwise.passengers.table import DemandTable
from stopwise.readers.document import read_sheets
from stopwise.readers.raw import RawSnapshot
from stopwise.readers.snapshot import read_snapshot
from stopwise.settings.line import LineSettings
from stopwise.settings.names import fold


def gather_aliases(
    raw: RawSnapshot, demand: DemandTable | None, request: LineRequest
) -> tuple[dict[str, str], dict[str, str], list[str]]:
    """Return the aliases for the timetable's names, those for other names, and any warnings.

    The station of each other name is given as the timetable usually writes it.
    """
    if not request.aliases and not request.alias_file:
        return {}, {}, []
    names, codes = StationNames(raw), gtfs_codes(raw)
    in_demand = set(map(fold, demand.names)) if demand else set()
    others = {
        name: station
        for name, station in request.aliases.items()
        if fold(name) in in_demand and not names.get(name)
    }
    own = {name: station for name, station in request.aliases.items() if name not in others}
    warnings: list[str] = []
    if request.alias_file:
        listed, warnings = _read_aliases(request.alias_file, names, codes)
        for name, station in listed.items():
            if name not in request.aliases and fold(name) != fold(station):
                (own if names.get(name) else others)[name] = station
    names = StationNames(raw, own)
    for name, station in others.items():
        if station:
            coded = station if names.get(station) else codes.get(fold(station), station)
            others[name] = names.find(coded, "--alias")
    return own, others, warnings


def aliases_of_line(
    path: Path, snapshot_folder: Path, settings: LineSettings
) -> tuple[dict[str, str], list[str]]:
    """Return a file's aliases for the stations of an existing line, and any warnings."""
    raw = read_snapshot(snapshot_folder, settings.read_options())
    listed, warnings = _read_aliases(path, StationNames(raw), gtfs_codes(raw))
    position = settings.positions()
    return {name: at for name, at in listed.items() if fold(at) in position}, warnings


def _read_aliases(
    path: Path, names: StationNames, codes: Mapping[str, str]
) -> tuple[dict[str, str], list[str]]:
    """Read a file with a name in its first column, and its station in any later one."""
    sheets = read_sheets(path) if not path.is_dir() else []
    aliases: dict[str, str] = {}
    unknown = []
    for place, (number, (name, *cells)) in enumerate(sheets[0].rows if sheets else ()):
        stations = (names.get(cell) or names.get(codes.get(fold(cell), "")) for cell in cells)
        station = next(filter(None, stations), "")
        if not name or not cells or (any(cells) and not station):
            if place:  # the first row may be a header
                unknown.append(f"{name or cells[-1]} (row {number})")
        elif aliases.setdefault(name, station) != station:
            raise InputError(f"{path}, row {number}: {name!r} is given two stations. Keep one.")
    if not aliases:
        raise InputError(
            f"{path} holds no alias. Give each row a name, and then the timetable's name or GTFS "
            "id for that station."
        )
    note = f"{path.name}: these rows name no station of the timetable, and are not used"
    return aliases, [f"{note}: {', '.join(unknown)}."] if unknown else []
