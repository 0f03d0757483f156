"""A snapshot as read: what the warehouse stores of it, and its calls in one common shape."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date

import polars as pl

from stopwise.readers.dates import RunningDays
from stopwise.readers.reading import Transfer, Trip
from stopwise.schema.raw import FILES, OTHER_ROWS, ROWS

# Sorted by record and order. Every raw row has a call here; it has several only where GTFS
# frequencies repeat a trip.
CALLS = pl.Schema(
    {
        "row_id": pl.Int32(),
        "record": pl.Int32(),  # one run of one train, as listed once in the source
        "train": pl.String(),  # the record's first number; records may share it
        "number": pl.String(),  # the number at this call, which may change on the way
        "order": pl.Int32(),  # from 1
        "station": pl.String(),  # null only with a fault
        # Minutes since the midnight before the record's first time, so later days pass 1440.
        # Null for the first arrival, the last departure, a pass with no time, and a fault.
        "arrival_min": pl.Int32(),
        "departure_min": pl.Int32(),
        "stops": pl.Boolean(),  # false where the source lists a station that the train passes
        "fault": pl.String(),  # why the row cannot be read; if it `stops`, its train is lost too
    }
)

STATIONS = pl.Schema(
    {
        "station": pl.String(),
        "other_name": pl.String(),  # such as its English name
        "latitude": pl.Float64(),
        "longitude": pl.Float64(),
    }
)


@dataclass(frozen=True)
class RawSnapshot:
    content_hash: str
    files: pl.DataFrame
    rows: pl.DataFrame
    other_rows: pl.DataFrame
    calls: pl.DataFrame
    stations: pl.DataFrame  # a row for each other name, where the source says more than the name
    services: Mapping[int, RunningDays]  # by record; a record that is absent runs every day
    time_zone: str | None = None
    warnings: tuple[str, ...] = ()
    trips: Mapping[int, Trip] = field(default_factory=dict)  # by record
    transfers: tuple[Transfer, ...] = ()

    @property
    def frames(self) -> dict[str, pl.DataFrame]:
        """The raw layer, by table name."""
        return {FILES.name: self.files, ROWS.name: self.rows, OTHER_ROWS.name: self.other_rows}

    def dates(self) -> list[date]:
        """The dates that the source names and on which something runs, in order."""
        return sorted({day for service in set(self.services.values()) for day in service.dates()})

    def records_on(self, day: date) -> list[int]:
        records = self.calls["record"].unique(maintain_order=True)
        return [r for r in records if r not in self.services or self.services[r].runs_on(day)]

    def place(self, row_id: int) -> str:
        """Where a raw row is, for a message."""
        row = self.rows.row(row_id - 1, named=True)
        sheet = f", sheet {row['sheet']}" if row["sheet"] else ""
        return f"{row['file']}{sheet}, row {row['position']}"
