"""A snapshot's demand.csv: `origin, destination, from, to, trips`."""

import math
import re
from collections.abc import Mapping
from pathlib import Path

import polars as pl

from stopwise.model.clock import DAY, to_clock
from stopwise.model.errors import InputError, suggest
from stopwise.model.problem import Problem
from stopwise.readers.small_table import read_small_table
from stopwise.readers.times import read_clock
from stopwise.settings.names import fold

DEMAND_FILE = "demand.csv"
_HEADERS = {
    "origin": ("origin",),
    "destination": ("destination",),
    "from": ("from", "start"),
    "to": ("to", "end", "until"),
    "trips": ("trips", "passengers"),
}
_FIGURES = {"from_min": pl.Int32, "to_min": pl.Int32, "trips": pl.Float64}
_AS_READ = {"demand_row": pl.Int32, "origin": pl.String, "destination": pl.String, **_FIGURES}
_PLACED = {"demand_row": pl.Int32, "origin_id": pl.String, "destination_id": pl.String, **_FIGURES}
_MOST_TRIPS = 10_000_000
_THOUSANDS = re.compile(r"[1-9]\d{0,2}(,\d{3})+(\.\d+)?")


def read_demand(snapshot_folder: Path) -> pl.DataFrame | None:
    """The table with its stations as they are written, or None if the snapshot has none."""
    path = snapshot_folder / DEMAND_FILE
    if not path.is_file():
        return None
    rows = []
    for number, cells in read_small_table(path, _HEADERS):
        try:
            period = _period(cells["from"], cells["to"])
            trips = _trips(cells["trips"])
        except ValueError as error:
            raise InputError(f"{path}, row {number}: {error}.") from None
        rows.append((number, cells["origin"], cells["destination"], *period, trips))
    if not rows:
        raise InputError(f"{path} has a header but no trips. Add rows, or delete the file.")
    return pl.DataFrame(rows, schema=pl.Schema(_AS_READ), orient="row")


def place_demand(
    problem: Problem, demand: pl.DataFrame | None, aliases: Mapping[str, str] | None = None
) -> tuple[pl.DataFrame, tuple[str, ...]]:
    """Turn station names into ids; return the rows of curated.demand, and warnings.

    One table may serve both directions of a line, so trips the other way are no error.
    """
    position = {fold(station.id): m for m, station in enumerate(problem.stations)}
    position |= {fold(station.name): m for m, station in enumerate(problem.stations)}
    for alias, name in (aliases or {}).items():
        if fold(name) in position:
            position.setdefault(fold(alias), position[fold(name)])

    def find(name: str, row: int) -> int:
        if fold(name) not in position:
            hint = suggest(name, (station.name for station in problem.stations))
            cure = hint or " Correct the name, or delete the row."
            raise InputError(f"{DEMAND_FILE}, row {row}: {name!r} is not on the line.{cure}")
        return position[fold(name)]

    placed, other_way = [], []
    for row, origin, destination, *figures in () if demand is None else demand.iter_rows():
        m, n = find(origin, row), find(destination, row)
        if m == n:
            raise InputError(f"{DEMAND_FILE}, row {row}: origin and destination are both {origin}.")
        if m < n:
            placed.append((row, problem.stations[m].id, problem.stations[n].id, *figures))
        else:
            other_way.append(row)
    warnings = []
    if other_way:
        warnings.append(
            f"{DEMAND_FILE}: rows for the other direction are not used on this line "
            f"({len(other_way)}, the first is row {other_way[0]})."
        )
    return pl.DataFrame(placed, schema=pl.Schema(_PLACED), orient="row"), tuple(warnings)


def _period(start_text: str, end_text: str) -> tuple[int, int]:
    start, end = read_clock(start_text), read_clock(end_text)
    if end == 0:  # "22:00 to 00:00" can only mean the coming midnight
        end = DAY
    if end <= start:
        raise ValueError(
            f"`to` ({to_clock(end)}) must be after `from` ({to_clock(start)}); "
            "write a time past midnight as 25:00"
        )
    return start, end


def _trips(text: str) -> float:
    try:
        trips = float(text.replace(",", "") if _THOUSANDS.fullmatch(text) else text)
    except ValueError:
        trips = math.nan
    if not 0 <= trips <= _MOST_TRIPS:
        raise ValueError(f"`trips` is {text!r}; give a number from 0 to {_MOST_TRIPS:,}")
    return trips
