"""Reads columns of dates, times and delays. Python sees only distinct cells of unusual forms."""

import re
from collections.abc import Callable
from contextlib import suppress
from datetime import date, timedelta
from typing import Any

import polars as pl

from stopwise.readers.dates import read_service, split_date
from stopwise.readers.options import DateOrder
from stopwise.readers.sheet import plain, tidy
from stopwise.readers.times import read_clock

DAY_S = 86_400
_BLANK = r"(?i)^(?:[-–—_.?]*|#?n/?a|nan|nat|null|none|\\n)$"
_TIME = (
    r"(?i)^(?:(?<day>.*\d)(?:t|,? +))?(?<hour>\d{1,3}):(?<minute>[0-5]\d)"
    r"(?::(?<second>[0-5]\d)(?:[.,]\d+)?)? ?(?:(?<half>[ap])\.?m\.?)?"
    r" ?(?<zone>z|utc|(?<sign>[+-])(?<zone_hour>\d\d):?(?<zone_minute>\d\d)?)?$"
)
_DURATION = r"^(?<sign>[+-]?)(?<hour>\d{1,2}):(?<minute>[0-5]\d)(?::(?<second>[0-5]\d))?$"
_UNIX_S, _UNIX_MS, _UNIX_END = 1e8, 1e11, 1e13
_EXCEL_DAYS = (20_000, 80_000)  # 1954 to 2119, counted as a spreadsheet counts days
_EXCEL_EPOCH = date(1899, 12, 30)


def each_distinct(cells: pl.Series, read: Callable[[str], Any], kind: Any) -> pl.Series:
    """Apply `read` once to each distinct cell. Where it raises ValueError, the result is null."""
    distinct = cells.drop_nulls().unique()
    values: list[Any] = [None] * len(distinct)
    for n, cell in enumerate(distinct):
        with suppress(ValueError, OverflowError):
            values[n] = read(cell)
    return _spread(cells, pl.DataFrame({"cell": distinct, "value": pl.Series(values, dtype=kind)}))[
        "value"
    ]


def _spread(cells: pl.Series, distinct: pl.DataFrame) -> pl.DataFrame:
    """Return, for each cell, the row of `distinct` that has it in its column `cell`."""
    return cells.to_frame("cell").join(distinct, on="cell", how="left", maintain_order="left")


def read_names(cells: pl.Series) -> pl.Series:
    """Return names and numbers tidied, without the `.0` that a spreadsheet adds; blanks as null."""
    text = pl.col("cell").str.strip_chars().str.replace(r"^(\d+)\.0$", "${1}")
    distinct = _distinct(cells).with_columns(text=text)
    odd = distinct.select(text=pl.when(text.str.contains(r"[^ -~]|  |^['=]")).then("text"))["text"]
    value = pl.coalesce(each_distinct(odd, tidy, pl.String), "text").replace("", None)
    return _spread(cells, distinct.with_columns(text=value))["text"]


def _distinct(cells: pl.Series) -> pl.DataFrame:
    return cells.drop_nulls().unique().to_frame("cell")


def _filled(cells: pl.Series) -> pl.DataFrame:
    """Return the distinct cells that are not blank, each with its tidied `text`."""
    distinct = _distinct(cells)
    text = pl.col("cell").str.replace_all(r"[\s\u200b\ufeff]+", " ").str.strip_chars(" '=\"")
    return distinct.with_columns(text=text).filter(~pl.col("text").str.contains(_BLANK))


def read_dates(cells: pl.Series, order: DateOrder) -> pl.Series:
    """Return each cell's date, or null. A time after the date is ignored."""

    def read(cell: str) -> date:
        text = plain(tidy(cell)).removesuffix(".0")
        if text.isdecimal() and _EXCEL_DAYS[0] < int(text) < _EXCEL_DAYS[1]:
            return _EXCEL_EPOCH + timedelta(int(text))
        with suppress(ValueError):
            return date.fromisoformat(text)
        undayed = re.sub(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ", "", text)
        (day,) = read_service(split_date(undayed)[0] or undayed, order).added
        return day

    return each_distinct(cells.str.replace(r"[T ]\d\d?:\d\d.*", ""), read, pl.Date)


def written_dates(cells: pl.Series) -> list[str]:
    """Return the distinct dates that stand alone or before a time in the cells."""
    dated = cells.filter(cells.str.contains("[-/.]")).unique()
    return dated.str.extract(r"(\d+[-/.]\d+[-/.]\d+)").drop_nulls().unique().to_list()


def read_times(
    cells: pl.Series, order: DateOrder, zone: str | None, *, in_seconds: bool = False
) -> pl.DataFrame:
    """Read times of day, timestamps and Unix times.

    Return for each cell its `seconds`, which count from 1970 on the local clock if it is `dated`
    and else from midnight, and whether it is `bad` or `needs_zone`. A timestamp with an offset is
    converted to `zone`, or without one is taken as written. With `in_seconds`, a small number
    counts the seconds since midnight.
    """
    found = _filled(cells).with_columns(pl.col("text").str.extract_groups(_TIME).struct.unnest())
    hour, minute, second, zone_hour, zone_minute = (
        pl.col(name).cast(pl.Int64, strict=False)
        for name in ("hour", "minute", "second", "zone_hour", "zone_minute")
    )
    half = pl.col("half").str.to_lowercase()
    hour = pl.when(half.is_null()).then(hour).otherwise(hour % 12 + 12 * (half == "p"))
    clock = hour * 3600 + minute * 60 + second.fill_null(0)
    offset = (zone_hour.fill_null(0) * 60 + zone_minute.fill_null(0)) * 60
    offset = pl.when(pl.col("sign") == "-").then(-offset).otherwise(offset)
    number = pl.col("text").str.replace(",", ".").cast(pl.Float64, strict=False)
    unix = pl.when(number.is_between(_UNIX_S, _UNIX_END)).then(
        pl.when(number < _UNIX_MS)
        .then(number)
        .otherwise(number / 1000)
        .cast(pl.Int64, strict=False)
    )
    stamp = pl.lit(read_dates(found["day"], order)).cast(pl.Int64) * DAY_S + clock
    in_days = (number * DAY_S).round().cast(pl.Int64, strict=False)
    is_fraction = pl.col("text").str.contains(r"^\d+[.,]\d{3,}$|^0[.,]\d$")
    epoch = (date(1970, 1, 1) - _EXCEL_EPOCH).days * DAY_S
    found = found.with_columns(
        utc=pl.coalesce(unix, pl.when(pl.col("zone").is_not_null()).then(stamp - offset)),
        stamp=pl.coalesce(
            stamp, pl.when(is_fraction & number.is_between(*_EXCEL_DAYS)).then(in_days - epoch)
        ),
        clock=pl.when(pl.lit(in_seconds) & (number.abs() < 8 * DAY_S))
        .then(number.cast(pl.Int64, strict=False))
        .when(is_fraction & (number < 2))
        .then(in_days)
        .when(pl.col("day").is_null())
        .then(clock),
    )
    local = pl.from_epoch("utc").dt.replace_time_zone("UTC").dt.convert_time_zone(zone or "UTC")
    local = local.dt.replace_time_zone(None).dt.epoch("s")
    moment = pl.coalesce(local, "stamp") if zone else pl.coalesce("stamp", "utc")
    found = found.with_columns(dated=moment.is_not_null(), seconds=pl.coalesce(moment, "clock"))
    odd = found.select(pl.when(pl.col("seconds").is_null()).then("text")).to_series()
    odd = odd.str.replace(r"^(\d{3,})\.0$", "${1}")
    seconds = pl.coalesce("seconds", each_distinct(odd, lambda t: 60 * read_clock(t), pl.Int64))
    needs_zone = pl.lit(not zone) & pl.col("utc").is_not_null() & pl.col("sign").is_null()
    found = found.select("cell", "dated", seconds, bad=seconds.is_null(), needs_zone=needs_zone)
    return _spread(cells, found)


def read_delays(cells: pl.Series, unit_s: int) -> pl.DataFrame:
    """Return each delay in `seconds`, and whether it is `bad`. A plain number counts `unit_s`."""
    text = pl.col("text").str.to_lowercase().str.replace("[−–]", "-")
    text = text.str.replace(r"^(on ?time|rt)$", "0").str.replace(r"^\((.*)\)$|^(.*)-$", "-${1}${2}")
    found = _filled(cells).with_columns(text.str.extract_groups(_DURATION).struct.unnest())
    hour, minute, second = (pl.col(name).cast(pl.Int64) for name in ("hour", "minute", "second"))
    span = hour * 3600 + minute * 60 + second.fill_null(0)
    number = text.str.replace(r" ?(min\w*|m|sec\w*|s)\.?$", "").str.replace(",", ".")
    unit = pl.when(text.str.contains(r"\d ?m")).then(60).when(text.str.contains(r"\d ?s")).then(1)
    seconds = pl.coalesce(
        pl.when(pl.col("sign") == "-").then(-span).otherwise(span),
        (number.cast(pl.Float64, strict=False) * unit.otherwise(unit_s)).round(),
    ).cast(pl.Int32, strict=False)
    return _spread(cells, found.select("cell", seconds=seconds, bad=seconds.is_null()))
