"""Turns a demand table as it is written into one day's trips between the problem's stations."""

from collections import Counter
from collections.abc import Mapping
from datetime import date

import polars as pl

from stopwise.model.errors import InputError, suggest
from stopwise.model.problem import Problem
from stopwise.passengers.table import DemandRow, DemandTable
from stopwise.readers.dates import EVERY_DAY, RunningDays
from stopwise.settings.names import fold

# Stations are positions. Boardings have no destination, alightings no origin, totals no period.
PLACED = pl.Schema(
    dict.fromkeys(("demand_row", "origin", "destination", "from_min", "to_min"), pl.Int64())
    | {"trips": pl.Float64()}
)


def place_trips(
    problem: Problem, table: DemandTable, aliases: Mapping[str, str], day: date | None
) -> tuple[pl.DataFrame, list[str]]:
    """Return the day's trips in the shape of `PLACED`, and warnings about the rows left out.

    An unknown station is only a warning in gate data and counts, which cover more than one line.
    """
    days, warnings = _days_to_use(table, day)
    names = {name for row in table.rows for name in (row.origin, row.destination)} - {""}
    known = _positions(problem, aliases)
    position = {name: known[fold(name)] for name in names if fold(name) in known}
    placed, round_trips = [], 0.0
    elsewhere: list[tuple[str, DemandRow]] = []
    for row in (row for row in table.rows if row.days in days):
        where, trips = f"{table.file}, row {row.row}", row.trips / days[row.days]
        m, n = position.get(row.origin), position.get(row.destination)
        if strange := [name for name in row[1:3] if name and name not in position]:
            if table.form == "periods" or not position:
                cure = _hint(problem, strange[0]) or " Correct the name, or delete the row."
                raise InputError(f"{where}: {strange[0]!r} is not on the line.{cure}")
            elsewhere.append((strange[0], row._replace(trips=trips)))
        elif m != n:
            placed.append((row.row, m, n, row.start, row.end, trips))
        elif table.form == "periods":
            raise InputError(f"{where}: origin and destination are both {row.origin}.")
        else:
            round_trips += trips
    if elsewhere:
        warnings.append(_elsewhere(problem, table, elsewhere, set(position.values())))
    if round_trips:
        warnings.append(f"{round_trips:,.0f} trips end where they start, and are not used.")
    return pl.DataFrame(placed, schema=PLACED, orient="row"), warnings


def _positions(problem: Problem, aliases: Mapping[str, str]) -> dict[str, int]:
    position = {fold(station.id): m for m, station in enumerate(problem.stations)}
    position |= {fold(station.name): m for m, station in enumerate(problem.stations)}
    for alias, name in aliases.items():
        if fold(name) in position:
            position.setdefault(fold(alias), position[fold(name)])
    return position


def _days_to_use(table: DemandTable, day: date | None) -> tuple[dict[RunningDays, int], list[str]]:
    """Choose the table's days for the planned day, each with the divisor that gives their mean."""
    listed = {row.days for row in table.rows} - {EVERY_DAY}
    if not listed:
        return {EVERY_DAY: 1}, []
    chosen = [days for days in listed if day and days.runs_on(day)]
    if chosen:
        others = len(listed) - len(chosen)
        note = f"only the rows for {day} are used, not those for its other days ({others})."
        return dict.fromkeys([EVERY_DAY, *chosen], 1), [note] if others else []
    chosen, which = list(listed), "all its days"
    if day:
        weekend = frozenset((5, 6))
        kind = weekend if day.weekday() in weekend else EVERY_DAY.weekdays - weekend
        for weekdays, name in (
            ({day.weekday()}, f"its {day:%A}s"),
            (kind, "its weekend days" if kind == weekend else "its weekdays"),
        ):
            if alike := [days for days in listed if _weekdays(days) <= weekdays]:
                chosen, which = alike, name
                break
    reason = f"it has no rows for {day}" if day else "the timetable names no date"
    note = f"{reason}, so the mean of {which} ({len(chosen)}) is used."
    return {EVERY_DAY: 1} | dict.fromkeys(chosen, len(chosen)), [note]


def _weekdays(days: RunningDays) -> set[int]:
    return {*days.weekdays, *(day.weekday() for day in days.added)}


def _hint(problem: Problem, name: str) -> str:
    return suggest(name, (station.name for station in problem.stations))


def _elsewhere(
    problem: Problem, table: DemandTable, rows: list[tuple[str, DemandRow]], named: set[int]
) -> str:
    """Word the warning about trips at stations that are not on the line."""
    names = [name for name, _ in Counter(name for name, _ in rows).most_common()]
    listed = ", ".join(names[:5]) + (f" and {len(names) - 5} more" if len(names) > 5 else "")
    trips = sum(row.trips for _, row in rows if row.origin)
    absent = [station.name for m, station in enumerate(problem.stations) if m not in named]
    cure = f" It never names {', '.join(absent[:5])}; if it spells them otherwise, add `aliases`."
    return (
        f"{trips:,.0f} {'boardings' if table.form == 'counts' else 'trips'} at stations that are "
        f"not on the line are not used: {listed} (the first is row {rows[0][1].row})."
        f"{cure if absent else ''}"
    )
