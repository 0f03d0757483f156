"""The published timetable in the form that records are matched to."""

from collections.abc import Iterator, Sequence

import polars as pl

from stopwise.actuals.sources import hash_of
from stopwise.derive.curated import Curated
from stopwise.passengers.names import StationMatch, match_stations
from stopwise.readers.raw import RawSnapshot
from stopwise.schema import curated as tables
from stopwise.settings.line import LineSettings

_VERSION = 2  # raise it when the matching changes, so that stored days are matched again
_CALLS = {
    "train_id": pl.String,
    "train_no": pl.Int32,
    "station_id": pl.String,
    "station_name": pl.String,
    "place": pl.Int32,
    "is_stop": pl.Boolean,
    "arrival_min": pl.Int32,
    "departure_min": pl.Int32,
}


def comparable(name: pl.Expr) -> pl.Expr:
    """Return a train's number without case, spaces and leading zeros, which sources disagree on."""
    return name.str.to_lowercase().str.replace_all(r"\s+", "").str.replace(r"^0+(\d)", "${1}")


class Published:
    """A snapshot's trains, with every name that records may know them by.

    `calls` has a row for each station on each train's way. `train_no` and `place` are the indices
    of the problem's trains and stations. `names` has a `name` and a `train_no`.
    """

    def __init__(self, raw: RawSnapshot, curated: Curated, settings: LineSettings) -> None:
        self._raw, self._problem, self._settings = raw, curated.problem, settings
        self.limits = settings.actuals
        sources = _source_calls(raw, curated)
        calls = pl.DataFrame(list(_calls(curated)), _CALLS, orient="row").with_columns(
            stop_no=pl.when("is_stop").then(pl.col("is_stop").cum_sum().over("train_no"))
            .cast(pl.Int32)
        )  # fmt: skip
        used = sources.filter(listing=1).group_by("train_id", "stop_no").agg(
            pl.col("arrival_seconds").first(), pl.col("departure_seconds").last(),
            pl.col("sequence").first(),
        )  # fmt: skip
        calls = calls.join(used, on=["train_id", "stop_no"], how="left", maintain_order="left")
        self.calls = calls.with_columns(
            (60 * pl.col(f"{event}_min") + pl.col(f"{event}_seconds").fill_null(0)).alias(event)
            for event in ("arrival", "departure")
        ).drop("arrival_seconds", "departure_seconds")
        self.names = _names(raw, sources, self.calls.select("train_id", "train_no").unique())
        limits = self.limits.max_early, self.limits.max_late, self.limits.max_forecast
        self.hash = hash_of([_VERSION, self.calls.write_csv(), self.names.write_csv(), limits])

    def match_stations(self, names: Sequence[str]) -> StationMatch:
        """Match the records' names for stations as those of a demand table are matched."""
        settings = self._settings
        aliases = {name: settings.stations[m] for name, m in settings.positions().items()}
        return match_stations(names, self._problem, aliases, self._raw, settings.other_stations)

    @property
    def station_count(self) -> int:
        return len(self._problem.stations)


def _calls(curated: Curated) -> Iterator[tuple]:
    stations = {each.id: (each.name, m) for m, each in enumerate(curated.problem.stations)}
    for n, train in enumerate(curated.problem.trains):
        for call in curated.published.calls.get(train.id, ()):
            yield train.id, n, call.station, *stations[call.station], *call[1:]


def _source_calls(raw: RawSnapshot, curated: Curated) -> pl.DataFrame:
    """Return the source's rows behind each planned call, and behind each obstacle's first one."""
    fixed = curated.frames[tables.FIXED_TRAINS.name].select("train_id", "row_id")
    rows = pl.concat([curated.frames[tables.CALL_ROWS.name], fixed], how="diagonal")
    # A trip that repeats at an interval has several calls for one row, which differ only in times.
    calls = raw.calls.unique("row_id", keep="first").select(
        "row_id", "record", "train", "number", "arrival_seconds", "departure_seconds"
    )
    sequence = pl.col("content").str.json_path_match("$.stop_sequence").cast(pl.Int32, strict=False)
    rows = rows.join(calls, on="row_id").join(raw.rows.select("row_id", "content"), on="row_id")
    return rows.with_columns(sequence=sequence).sort("train_id", "stop_no", "row_id")


def _names(raw: RawSnapshot, sources: pl.DataFrame, trains: pl.DataFrame) -> pl.DataFrame:
    """Return each train's id, its numbers in the source, and the ids of its GTFS trips.

    A feed may list a train as several trips, for different dates. All with its very calls count.
    """
    ids = pl.DataFrame(
        [(record, trip.trip_id) for record, trip in raw.trips.items()],
        {"record": pl.Int32, "trip": pl.String},
        orient="row",
    )
    calls = pl.struct("station", "arrival_min", "departure_min").hash()
    paths = raw.calls.group_by("record").agg(path=calls).with_columns(pl.col("path").hash())
    trips = paths.join(paths.join(ids, on="record").drop("record"), on="path")
    known = sources.select("train_id", "record", "train", "number").unique()
    known = trains.join(known.join(trips, on="record", how="left"), on="train_id", how="left")
    names = known.unpivot(["train_id", "train", "number", "trip"], index="train_no")
    names = names.select("train_no", name=comparable(pl.col("value")))
    return names.filter(pl.col("name") != "").unique().sort("train_no", "name")
