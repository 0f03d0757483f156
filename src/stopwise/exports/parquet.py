"""The timetable as one Parquet table, beside the published one."""

import io

import polars as pl

from stopwise.model.run_record import RunRecord

_COLUMNS = {
    "run_id": pl.Int32,
    "line": pl.String,
    "train_id": pl.String,
    "train_class": pl.String,
    "position": pl.Int32,
    "station_id": pl.String,
    "station_name": pl.String,
    "stops": pl.Boolean,
    "arrival_min": pl.Int32,
    "departure_min": pl.Int32,
    "published_stops": pl.Boolean,
    "published_arrival_min": pl.Int32,
    "published_departure_min": pl.Int32,
}


def parquet_table(record: RunRecord) -> bytes:
    """One row for each station on each planned train's route, in order, passed ones too."""
    rows = []
    for train in record.planned_trains:
        calls = record.solution.timetable.calls[train.id], record.published.calls[train.id]
        for m, new, old in zip(train.stations, *calls, strict=True):
            station = record.problem.stations[m]
            rows.append(
                (
                    *(record.run_id, record.line, train.id, train.train_class),
                    *(m + 1, station.id, station.name),
                    *(new.stops, new.arrival, new.departure),
                    *(old.stops, old.arrival, old.departure),
                )
            )
    file = io.BytesIO()
    table = pl.DataFrame(rows, schema=pl.Schema(_COLUMNS), orient="row")
    table.write_parquet(file, metadata={"note": record.note} if record.note else None)
    return file.getvalue()
