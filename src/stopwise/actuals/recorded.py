"""Chooses the recorded days that a line is planned on, and accounts for every other row."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date

import polars as pl

from stopwise.actuals.loading import DAY_TYPES, load_records
from stopwise.actuals.published import Published
from stopwise.actuals.sources import Source
from stopwise.derive.curated import Curated
from stopwise.derive.trains.ledger import counted, some
from stopwise.model.errors import InputError
from stopwise.model.workspace import Workspace
from stopwise.readers.raw import RawSnapshot
from stopwise.schema.actuals import UNMATCHED
from stopwise.settings.actuals import ActualsSettings
from stopwise.settings.line import LineSettings
from stopwise.settings.names import SNAPSHOT, date_in, day_by_rule
from stopwise.warehouse import actuals as stored
from stopwise.warehouse.engine import value
from stopwise.warehouse.read import connect

MOST_DAYS, MOST_CALLS = 260, 3_000_000
_NEARLY_AS_WELL = 0.8  # weekdays are chosen unless they fit the timetable clearly worse
_MOST_NOTES = 5


@dataclass(frozen=True, kw_only=True)
class Records:
    """What a line's records hold for one snapshot, on the days like the planned one."""

    matching_id: int
    day_type: str  # "weekdays", "saturdays", "sundays" or "all"
    days: pl.DataFrame  # those with a used row, oldest first, as in `curated.actual_days`
    trains: int
    arrivals: int
    mean_lateness_min: float | None  # an early arrival counts as 0
    rows: int  # in all the files
    other_day_rows: int  # on unlike days, or outside `from` and `until`
    unused: pl.DataFrame  # as `warehouse.actuals.unused_rows` returns it
    files: pl.DataFrame  # as in `raw.actual_files`
    warnings: tuple[str, ...]

    @property
    def used_rows(self) -> int:
        return int(self.days["used_rows"].sum())

    @property
    def left_out(self) -> dict[str, int]:
        """The number of rows that were not used, by reason."""
        return dict(self.unused["reason", "rows"].rows())

    def figures(self) -> dict[str, object]:
        """Return the figures that `add-actuals --json` prints."""
        dates = self.days["date"]
        return {
            "days": self.days.height,
            "trains": self.trains,
            "arrivals": self.arrivals,
            "unmatched_rows": sum(self.left_out.get(reason, 0) for reason in UNMATCHED),
            "mean_lateness_min": self.mean_lateness_min,
            "day_type": self.day_type,
            "first_day": dates.min(),
            "last_day": dates.max(),
            "rows": self.rows,
            "used_rows": self.used_rows,
            "other_day_rows": self.other_day_rows,
            "left_out": self.left_out,
            "warnings": list(self.warnings),
        }

    def days_in_words(self) -> str:
        """Return the days as a phrase, such as "65 weekdays, 2018-06-01 to 2018-08-31"."""
        noun = "day" if self.day_type == "all" else self.day_type.removesuffix("s")
        noun = noun.capitalize() if noun.startswith("s") else noun
        dates = self.days["date"].to_list()
        span = " to ".join(map(str, dict.fromkeys(dates[:1] + dates[-1:])))
        return f"{counted(len(dates), noun)}, {span}" if dates else f"no {noun}"


def match_records(
    workspace: Workspace,
    snapshot: str,
    sources: Sequence[Source],
    raw: RawSnapshot,
    curated: Curated,
    settings: LineSettings,
) -> Records:
    """Store whatever is new in the sources, match it to the snapshot's trains, and sum it up."""
    line, wanted, published = settings.line, settings.actuals, Published(raw, curated, settings)
    key, options = (line, snapshot, settings.scenario), wanted.read_options(curated.time_zone)
    matching_id = load_records(workspace, key, sources, options, published)
    with connect(workspace) as con:
        files, days = stored.stored_files(con, line), stored.matched_days(con, matching_id)
        sql = "SELECT true FROM raw.snapshots WHERE line = ? AND snapshot = 'actuals'"
        if files["format"].is_null().all() and value(con, sql, line):
            raise InputError(
                f"{workspace.actuals_folder(line)} was a snapshot, but a folder of that name now "
                "holds records of real running. Rename it after its date, such as 2026-03-01."
            )
        bounds = wanted.first_day or date.min, wanted.until or date.max
        like = days.filter(pl.col("date").is_between(*bounds))
        day_type = _day_type(like, curated.service_day or _named_day(settings, snapshot), wanted)
        like = like if day_type == "all" else like.filter(day_type=day_type)
        dates = like["date"].to_list()
        names = sorted(set(stored.stations_by_file(con, line)["station"]))
        good = like.filter(pl.col("used_rows") > 0)
        return Records(
            matching_id=matching_id,
            day_type=day_type,
            days=good,
            **stored.totals(con, matching_id, dates),
            rows=int(files["row_count"].sum()),
            other_day_rows=int(days["row_count"].sum()) - int(like["row_count"].sum()),
            unused=stored.unused_rows(con, line, matching_id, dates),
            files=files,
            warnings=(*_file_warnings(files), *_station_warnings(names, published)),
        )


def recorded_delays(
    workspace: Workspace, records: Records, settings: ActualsSettings
) -> tuple[pl.DataFrame | None, str | None]:
    """Return the delays to plan on, or None if there are none, and a note if days were cut off.

    The frame has a row for each day, train and call, with `date`, `train_id`, `station_id`,
    `arrival_delay_min` and `departure_delay_min`. A delay is negative if the train was early, and
    null if it was not recorded or the call has no such event.
    """
    days = records.days.tail(settings.max_days or MOST_DAYS)
    if days.is_empty():
        return None, None
    if settings.max_days is None:
        fitting = (days["used_rows"].cast(pl.Int64).cum_sum(reverse=True) <= MOST_CALLS).sum()
        days = days.tail(max(int(fitting), 1))
    note = None
    if days.height < records.days.height:
        note = (
            f"Only the latest {days.height} of the {records.days.height} recorded days are planned "
            f"on, from {days['date'][0]}. To use more, set `max_days` under [actuals] in line.toml."
        )
    with connect(workspace) as con:
        return stored.delays(con, records.matching_id, days["date"].to_list()), note


def _named_day(settings: LineSettings, snapshot: str) -> date | None:
    """Return the day that `service_day` names for an undated timetable.

    The snapshot's own date says nothing, since it may be just the day on which it was added.
    """
    rule, filed = settings.service_day, date_in(snapshot)
    if not rule or rule == SNAPSHOT:
        return None
    return date_in(rule) or (filed and day_by_rule(rule, filed))


def _day_type(days: pl.DataFrame, planned: date | None, settings: ActualsSettings) -> str:
    """Return the kind of day that is planned: as set, as dated, or else as the records fit."""
    if settings.days != "auto":
        return settings.days
    if planned:
        return DAY_TYPES[planned.weekday()]
    # The best days count, since the records may also cover months with another timetable.
    fit = dict(days.group_by("day_type").agg(pl.col("used_rows").quantile(0.9)).rows())
    best = max(fit.values(), default=0)
    return next(kind for kind in DAY_TYPES if fit.get(kind, 0) >= _NEARLY_AS_WELL * best)


def _file_warnings(files: pl.DataFrame) -> Iterator[str]:
    """Yield a warning for each distinct note on the files, those that were not read first."""
    noted = files.drop_nulls("note").sort(pl.col("format").is_not_null(), maintain_order=True)
    notes = noted.group_by("note", "format", maintain_order=True).agg("file").rows()
    for note, kind, names in notes[:_MOST_NOTES]:
        more = f" (and {len(names) - 1} more)" if names[1:] else ""
        yield f"actuals/{names[0]}{more}{'' if kind else ' is not used'}: {note}."
    if rest := notes[_MOST_NOTES:]:
        yield f"More files have a note in raw.actual_files, such as {rest[0][2][0]}."


def _station_warnings(names: Sequence[str], published: Published) -> Iterator[str]:
    """Yield a warning if stations have no records while names in the records match nothing."""
    found = published.match_stations(names)
    seen = list(found.index.values())
    stops = published.calls.filter("is_stop", ~pl.col("place").is_in(seen))
    if found.unknown and (unseen := stops["station_name"].unique(maintain_order=True).to_list()):
        yield (
            f"The records have no call at {some(unseen)}, but have calls at "
            f"{some(sorted(found.unknown))}, which the timetable lacks. If those are the same "
            "stations, give add-actuals --alias NAME=STATION or --aliases FILE."
        )
