"""Turns the blocks of one table of records into rows of `raw.actual_rows`."""

from collections.abc import Iterator, Mapping
from itertools import chain

import polars as pl

from stopwise.model.errors import InputError
from stopwise.readers.dates import date_in_name, settle_order
from stopwise.readers.options import DateOrder, RecordOptions, record_setting
from stopwise.readers.records import cells
from stopwise.readers.records.cells import DAY_S
from stopwise.readers.records.columns import (
    DELAYS,
    TIMES,
    Layout,
    find_layout,
    missing_fields,
    no_records,
    stated_unit,
)
from stopwise.readers.sheet import tidy
from stopwise.schema.actuals import ROWS
from stopwise.schema.columns import polars_schema

_TITLE_ROWS = 30  # the headers are looked for this far down
_CANCELLED = r"(?i)cancel|^(?:skipped|deleted|ausfall|supprim\w+|soppresso)$"
_YES = r"(?i)^(?:1(?:\.0)?|true|t|yes|y|x|ja|wahr|oui|vrai|s[ií]|是)$"
_MOST_USUAL_DELAY_MIN = 30  # a column whose usual delay is above this counts seconds
_NEW_RUN_S = 8 * 3600  # in a file without service days, so long a gap starts a train's next run
_LONGEST_RUN_S = 8 * DAY_S
_MBTA_ZONE = "America/New_York"
_SCHEMA = {name: kind for name, kind in polars_schema(ROWS).items() if name != "file_id"}


class RecordTable:
    """A table of records whose headers are understood. `rows` reads it, once.

    `notes` gathers what was assumed, and is complete once the rows have been read. `trips` is
    TIDES' table of trips, with `date`, `trip`, `scheduled_trip` and `trip_cancelled`.
    """

    def __init__(
        self,
        name: str,
        blocks: Iterator[pl.DataFrame],
        options: RecordOptions,
        trips: pl.DataFrame | None = None,
        layout: Layout | None = None,
    ) -> None:
        self.name, self._options, self._trips = name, options, trips
        self.notes: dict[str, None] = {}  # a set that keeps its order
        first = _without_empty_rows(next(blocks, pl.DataFrame({"position": [0], "0": [""]})))
        self._header_row, self.headers, found = _find_header(first, options.columns, layout)
        self.format, self._columns = found
        self._blocks = chain([first.slice(self._header_row + 1)], map(_without_empty_rows, blocks))
        self._zone = options.time_zone or (_MBTA_ZONE if self.format == "mbta" else None)
        self._order: DateOrder | None = options.date_order
        self._units: dict[str, int] = {}

    def rows(self) -> Iterator[pl.DataFrame]:
        """Yield the table's rows a block at a time, with every column but `file_id`."""
        held = None
        for block in self._blocks:
            block = block if held is None else pl.concat([held, block])
            if block.is_empty():
                continue
            rows = self._read(block)
            # Without service days, a run's date depends on its first row, so no block may cut it.
            held = None
            if "date" not in self._columns and self.format != "darwin":
                run = pl.coalesce("trip", "train")
                is_last = rows.select(run.rle_id() == run.rle_id().max()).to_series()
                if not is_last.all():
                    held, rows = block.filter(is_last), rows.filter(~is_last)
            yield rows
        if held is not None:
            yield self._read(held)

    def _read(self, block: pl.DataFrame) -> pl.DataFrame:
        text = {field: block[str(n)] for field, n in self._columns.items()}
        order = self._date_order(text)
        rows = block.select("position", cells=self._all_cells(block)).with_columns(
            **{f: cells.read_names(text[f]) for f in ("trip", "train", "station") if f in text},
        )
        rows = rows.with_columns(
            pl.lit(None, kind).alias(name) for name, kind in _SCHEMA.items() if name not in rows
        )
        faults = [self._too_wide(block)]
        for field in (*TIMES, "reported", *DELAYS, "dwell"):
            if field in text:
                read = self._read_column(field, text[field], order)
                rows = rows.with_columns(read["seconds"].alias(f"{field}_s"))
                if "dated" in read:
                    rows = rows.with_columns(read["dated"].alias(f"{field}_dated"))
                is_word = text[field].str.contains(_CANCELLED) if read["bad"].any() else False
                rows = rows.with_columns(cancelled=pl.col("cancelled") | (read["bad"] & is_word))
                kind = "time" if "dated" in read else "delay"
                faults.append(self._fault(field, text[field], read["bad"] & ~pl.lit(is_word), kind))
        rows = self._on_service_days(rows, text, order)
        if "sequence" in text:
            number = text["sequence"].str.strip_chars().cast(pl.Float64, strict=False)
            rows = rows.with_columns(sequence=number.cast(pl.Int32, strict=False))
        if "cancelled" in text:
            rows = rows.with_columns(cancelled=pl.col("cancelled") | self._is_cancelled(text, rows))
        no_date = pl.col("date").is_null()
        if "date" in text:
            faults.insert(1, self._fault("date", text["date"].fill_null(""), no_date, "date"))
        is_cancelled = pl.col("cancelled").fill_null(False)  # a whole trip may be, with no station
        missing = {
            "date": no_date,
            "train": pl.coalesce("trip", "train").is_null(),
            "station": pl.col("station").is_null() & pl.col("sequence").is_null() & ~is_cancelled,
        }
        faults += [
            pl.when(test).then(pl.lit(f"it has no {what}")) for what, test in missing.items()
        ]
        rows = self._in_its_format(rows.with_columns(fault=pl.coalesce(faults), stops=True))
        rows = rows.with_columns(is_cancelled)
        return rows.select(pl.col(name).cast(kind) for name, kind in _SCHEMA.items())

    def _all_cells(self, block: pl.DataFrame) -> pl.Expr:
        """Return each row's cells as a list, without the empty columns after the last header."""
        filled = [n for n in range(block.width - 1) if block[str(n)].null_count() < block.height]
        return pl.concat_list(map(str, range(max(len(self.headers), filled[-1] + 1))))

    def _too_wide(self, block: pl.DataFrame) -> pl.Expr:
        """Return the fault of a row that may have been shifted by a delimiter inside a cell."""
        spare = (
            pl.col(name).str.strip_chars() != "" for name in block.columns[1 + len(self.headers) :]
        )
        is_wide = block.with_columns(wide=pl.any_horizontal(False, *spare))["wide"]
        return pl.when(is_wide).then(pl.lit("it has more cells than the table has headers"))

    def _fault(self, field: str, text: pl.Series, is_bad: pl.Expr, kind: str) -> pl.Expr:
        title = self.headers[self._columns[field]]
        words = pl.lit("'"), pl.lit(text).str.slice(0, 40), pl.lit(f"' under {title} is no {kind}")
        return pl.when(is_bad).then(pl.concat_str(words))

    def _date_order(self, text: Mapping[str, pl.Series]) -> DateOrder:
        """Return whether days or months come first, judging by the first block with such dates."""
        if self._order is None:
            fields = (field for field in ("date", *TIMES) if field in text)
            written = [day for field in fields for day in cells.written_dates(text[field])]
            if not (doubtful := [day for day in written if not day[:4].isdigit()]):
                return "dmy"
            self._order = settle_order(doubtful, None, "it")
        return self._order

    def _read_column(self, field: str, text: pl.Series, order: DateOrder) -> pl.DataFrame:
        unit = stated_unit(self.headers[self._columns[field]])
        if field in (*DELAYS, "dwell"):
            return cells.read_delays(text, unit or self._delay_unit(field, text))
        read = cells.read_times(
            text, order, self._zone, in_seconds=unit == 1 or self.format == "mbta"
        )
        if read["needs_zone"].any():
            note = "its times are in UTC; if the timetable's are not, set `time_zone` in line.toml"
            self.notes[note] = None
        return read

    def _delay_unit(self, field: str, text: pl.Series) -> int:
        """Return the seconds in one unit of a delay whose header names none."""
        if self._options.delay_unit:
            return 1 if self._options.delay_unit == "seconds" else 60
        if not self._units:
            sizes = (
                text.str.strip_chars().str.replace(",", ".").cast(pl.Float64, strict=False).abs()
            )
            usual = sizes.filter(sizes > 0).median()
            if not isinstance(usual, float):
                return 60
            self._units[field] = 1 if usual >= _MOST_USUAL_DELAY_MIN else 60
            if not any(each in self._columns for each in TIMES[3:]):
                name = "seconds" if self._units[field] == 1 else "minutes"
                note = f"its delays are taken as {name}; if not, set {record_setting('delay_unit')}"
                self.notes[note] = None
        return next(iter(self._units.values()))

    def _on_service_days(
        self, rows: pl.DataFrame, text: Mapping[str, pl.Series], order: DateOrder
    ) -> pl.DataFrame:
        """Give each row its `date`, and count its timestamps from that day's midnight."""
        fields = [field for field in (*TIMES, "reported") if field in text]
        stamps = [pl.when(f"{field}_dated").then(f"{field}_s") for field in fields]
        if "date" in text:
            rows = rows.with_columns(date=cells.read_dates(text["date"], order))
        elif self.format == "darwin":
            rows = rows.with_columns(date=cells.read_dates(rows["trip"].str.slice(0, 8), order))
        elif any(rows[f"{field}_dated"].any() for field in fields):
            rows = rows.with_columns(stamp=pl.coalesce(stamps)).sort("trip", "train", "stamp")
            is_first = pl.col("stamp").diff().over("trip", "train").fill_null(DAY_S) > _NEW_RUN_S
            start = pl.when(is_first).then("stamp").forward_fill()
            day = pl.when(pl.col("stamp").is_not_null()).then(start // DAY_S).cast(pl.Date)
            rows = rows.with_columns(date=day).sort("position")
        elif named := date_in_name(self.name):
            self.notes[f"it has no dates, so its rows are taken to be of {named}"] = None
            rows = rows.with_columns(date=named)
        else:
            raise no_records(self.headers, ["date"])
        midnight = pl.col("date").cast(pl.Int64) * DAY_S
        # A timestamp that is years off must stay a time, so that it is counted as impossible.
        since = [(stamp - midnight).clip(-_LONGEST_RUN_S, _LONGEST_RUN_S) for stamp in stamps]
        return rows.with_columns(
            pl.when(f"{field}_dated").then(time).otherwise(f"{field}_s").alias(f"{field}_s")
            for field, time in zip(fields, since, strict=True)
        )

    def _is_cancelled(self, text: Mapping[str, pl.Series], rows: pl.DataFrame) -> pl.Series:
        cell = text["cancelled"].str.strip_chars()
        if self.format == "darwin":  # a reason for cancelling stands on every row of the run
            unseen = rows["actual_arrival_s"].is_null() & rows["actual_departure_s"].is_null()
            return (cell != "") & unseen
        is_flag = self.headers[self._columns["cancelled"]].lower() != "status"
        return cell.str.contains(_CANCELLED) | (cell.str.contains(_YES) & is_flag)

    def _in_its_format(self, rows: pl.DataFrame) -> pl.DataFrame:
        """Apply what only one format says."""
        if self.format == "darwin":
            public = pl.coalesce("scheduled_arrival_s", "scheduled_departure_s")
            return rows.with_columns(stops=public.is_not_null())
        if "dwell_s" in rows:
            return rows.with_columns(
                actual_departure_s=pl.col("actual_arrival_s") + pl.col("dwell_s")
            )
        if self.format == "tides" and self._trips is not None:
            rows = rows.join(self._trips, on=["date", "trip"], how="left", maintain_order="left")
            return rows.with_columns(
                train=pl.coalesce("scheduled_trip", "train"),
                cancelled=pl.col("cancelled") | pl.col("trip_cancelled"),
            )
        return rows


def read_trips(blocks: Iterator[pl.DataFrame], order: DateOrder | None) -> pl.DataFrame:
    """Read TIDES' `trips_performed`, which names the GTFS trip of each run."""
    table = _without_empty_rows(pl.concat(blocks))
    header = [tidy(cell or "").lower() for cell in table.row(0)[1:]] if table.height else []

    def column(title: str) -> pl.Series:
        if title in header:
            return table[str(header.index(title))][1:]
        if title in ("service_date", "trip_id_performed"):
            raise InputError(f"it has no column {title}, which TIDES requires")
        return pl.Series([None] * (table.height - 1), dtype=pl.String)

    days = column("service_date")
    return pl.DataFrame(
        {
            "date": cells.read_dates(days, settle_order(cells.written_dates(days), order, "it")),
            "trip": cells.read_names(column("trip_id_performed")),
            "scheduled_trip": cells.read_names(column("trip_id_scheduled")),
            "trip_cancelled": column("schedule_relationship").str.contains(_CANCELLED),
        }
    )


def _without_empty_rows(block: pl.DataFrame) -> pl.DataFrame:
    return block.filter(pl.any_horizontal(pl.exclude("position").str.strip_chars() != ""))


def _find_header(
    block: pl.DataFrame, given: Mapping[str, str], known: Layout | None
) -> tuple[int, list[str], Layout]:
    """Return the index, the cells and the layout of the first row that heads a table of records."""
    candidates = []
    for index, (_, *row) in enumerate(block.head(_TITLE_ROWS).rows()):
        header = [tidy(cell or "") for cell in row]
        # A last column without a header is still a column, if most rows have a cell in it.
        while header and not header[-1] and block[str(len(header) - 1)].count() <= block.height / 2:
            header.pop()
        layout = known or find_layout(header, given)
        if not missing_fields(layout):
            return index, header, layout
        candidates.append((len(layout.columns), -index, header, layout))
    if not candidates:
        raise InputError("it is empty")
    *_, header, layout = max(candidates)
    raise no_records(header, missing_fields(layout))
