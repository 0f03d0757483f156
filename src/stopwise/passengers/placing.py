"""Turns a demand table as it is written into one day's trips between the problem's stations."""

import re
from collections import defaultdict
from datetime import date

import polars as pl

from stopwise.model.errors import InputError, suggest
from stopwise.model.problem import Problem
from stopwise.passengers.names import StationMatch
from stopwise.passengers.table import DemandRow, DemandTable
from stopwise.readers.dates import EVERY_DAY, RunningDays

# Stations are positions. Boardings have no destination, alightings no origin, totals no period.
PLACED = pl.Schema(
    dict.fromkeys(("demand_row", "origin", "destination", "from_min", "to_min"), pl.Int64())
    | {"trips": pl.Float64()}
)
MOST_LOST_SHARE = 0.05
_SEASONS = ("winter", "spring", "summer", "fall|autumn")
_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec"


def rows_of_day(table: DemandTable, day: date | None) -> tuple[list[DemandRow], list[str]]:
    """Return the rows that stand for the planned day, and notes on the choice.

    Where several days stand for it, each row's trips are divided by their number. Counts by train
    are left whole, since each train may have been counted on other days.
    """
    rows, notes = table.rows, []
    if len(seasons := list(dict.fromkeys(row.season for row in rows if row.season))) > 1:
        season = max(reversed(seasons), key=lambda season: _fit_of_season(season, day))
        rows = [row for row in rows if row.season in ("", season)]
        notes.append(f"only the rows for {season!r} are used, of its {len(seasons)} seasons.")
    days, more = _days_to_use(rows, day)
    rows = [row for row in rows if row.days in days]
    if table.form != "trains" and max(days.values()) > 1:
        rows = [row._replace(trips=row.trips / days[row.days]) for row in rows]
    return rows, notes + more


def _fit_of_season(season: str, day: date | None) -> tuple[int, bool]:
    """Rank a season by how near its year is to the day's, and then by whether it holds the day."""
    text = season.casefold()
    year = int(found[0]) if (found := re.search(r"(?<!\d)(19|20)\d\d(?!\d)", text)) else 0
    if day is None:
        return year, False
    names = f"{_SEASONS[day.month % 12 // 3]}|{_MONTHS.split()[day.month - 1]}|0?{day.month}\\b"
    return -abs(day.year - year), bool(re.search(rf"\b(?:{names})", text))


def _days_to_use(
    rows: list[DemandRow], day: date | None
) -> tuple[dict[RunningDays, int], list[str]]:
    """Choose the table's days for the planned day, each with the divisor that gives their mean."""
    listed = {row.days for row in rows} - {EVERY_DAY}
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


def check_names(
    problem: Problem, table: DemandTable, rows: list[DemandRow], match: StationMatch, strict: bool
) -> list[str]:
    """Return warnings about the names that were matched loosely, and those that match nothing.

    Raises InputError if no name is on the line, or if a table of pairs with periods has an unknown
    one. With `strict`, it is also raised if unknown names lose too many of the trips.
    """
    size, notes = len(problem.stations), []
    if match.inexact:
        pairs = ", ".join(f"{name!r} as {station!r}" for name, station in match.inexact.items())
        notes.append(f"station names are matched: {pairs}. If one is wrong, give it an alias.")
    named = {m for m in match.index.values() if m < size}
    elsewhere = {name for name, m in match.index.items() if m >= size} - match.unknown
    by_name: dict[str, float] = defaultdict(float)
    lost, total, first = 0.0, 0.0, None
    for row in rows:
        strange = [name for name in dict.fromkeys(row[1:3]) if name in match.unknown]
        if strange and table.form == "periods":
            cure = _hint(problem, strange[0]) or " Correct the name, or delete the row."
            where = f"{table.file}, row {row.row}"
            raise InputError(f"{where}: {strange[0]!r} is not on the line.{cure}")
        if row.trips and elsewhere.isdisjoint(row[1:3]):
            total += row.trips
            lost += row.trips if strange else 0
            first = first or (row.row if strange else None)
            for name in strange:
                by_name[name] += row.trips
    names = ", ".join(sorted(by_name, key=lambda name: -by_name[name]))
    absent = [station.name for m, station in enumerate(problem.stations) if m not in named]
    cure = (
        "Say which station each is with --alias 'NAME=STATION' or --aliases FILE, or that it is "
        "none of them with --alias 'NAME='. For a line that exists, set the station's `aliases`, "
        "or `other_stations`, in line.toml."
    )
    if not named:
        name = table.names[0]
        raise InputError(
            f"{table.file}, row {table.rows[0].row}: {name!r} is not on the line, nor is any other "
            f"of its stations: {', '.join(table.names)}.{_hint(problem, name)} {cure}"
        )
    if not lost:
        return notes
    what = "boardings and alightings" if table.form in ("counts", "trains") else "trips"
    found = (
        f"{lost:,.0f} {what} ({lost / total:.1%}) are at stations that the timetable does not have"
    )
    listed = f"{names} (the first is row {first})."
    if absent:
        listed += f" It never names {', '.join(absent)}."
    if strict and lost > MOST_LOST_SHARE * total:
        limit = f"and a run stops above {MOST_LOST_SHARE:.0%}"
        raise InputError(f"{table.file}: {found}, {limit}: {listed} {cure}")
    return [*notes, f"{found}, and are not used: {listed}{f' {cure}' if absent else ''}"]


def place_trips(
    problem: Problem, table: DemandTable, rows: list[DemandRow], match: StationMatch
) -> tuple[pl.DataFrame, list[str]]:
    """Return the trips on the line, as `PLACED` with a `direction`, and warnings about the rest."""
    placed, warnings, round_trips, elsewhere = [], [], 0.0, []
    for row in rows:
        m, n = match.index.get(row.origin), match.index.get(row.destination)
        if max(m or 0, n or 0) >= len(problem.stations):
            elsewhere.append(row)
        elif m != n:
            placed.append((row.row, m, n, row.start, row.end, row.trips, row.direction))
        elif table.form == "periods":
            raise InputError(
                f"{table.file}, row {row.row}: origin and destination are both {row.origin}."
            )
        else:
            round_trips += row.trips
    known = [row for row in elsewhere if row.origin and match.unknown.isdisjoint(row[1:3])]
    if trips := sum(row.trips for row in known):
        warnings.append(off_the_line(trips, known[0].row))
    if round_trips:
        warnings.append(f"{round_trips:,.0f} trips end where they start, and are not used.")
    schema = {**PLACED, "direction": pl.String()}
    return pl.DataFrame(placed, schema=schema, orient="row"), warnings


def off_the_line(trips: float, first_row: int) -> str:
    """Word the warning about trips from or to stations that are known, but are not planned."""
    return (
        f"{trips:,.0f} trips start or end at stations that are not on the line, and are not used "
        f"(the first is row {first_row})."
    )


def _hint(problem: Problem, name: str) -> str:
    return suggest(name, (station.name for station in problem.stations))
