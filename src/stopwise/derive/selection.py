"""Picks the line's trains out of a snapshot."""

from collections.abc import Mapping, Sequence
from datetime import date
from itertools import groupby

import polars as pl

from stopwise.derive.clipping import clip
from stopwise.derive.doubles import with_own_ids, without_doubles
from stopwise.derive.ledger import Ledger
from stopwise.derive.line_train import LineTrain, Row
from stopwise.model.errors import InputError, suggest
from stopwise.model.values import MAX_TRAINS
from stopwise.readers.raw import RawSnapshot
from stopwise.settings.line import LineSettings
from stopwise.settings.names import fits, fold

_ROW = ("row_id", "number", "station", "position", "arrival_min", "departure_min", "fault")


def select_trains(
    raw: RawSnapshot, settings: LineSettings, day: date | None, ledger: Ledger
) -> list[LineTrain]:
    """In order of departure, each with an id of its own."""
    position = source_positions(raw, settings)
    calls = mark_unwanted(raw, day, settings.trains, settings.leave_out).with_columns(
        position=pl.col("station").replace_strict(position, default=None, return_dtype=pl.Int32)
    )
    elsewhere = pl.when(pl.col("position").is_null()).then(pl.lit("station not on the line"))
    other_way = pl.lit("train not on the line in this direction")
    ledger.set_off_reasons(
        calls.select("row_id", reason=pl.coalesce("unwanted", elsewhere, other_way))
    )
    may_belong = (pl.col("position").count() >= 2) | pl.col("station").is_null().any()
    near = calls.filter(pl.col("unwanted").is_null()).filter(may_belong.over("record"))
    clipped = [
        clip(record, [Row(*row[1:]) for row in rows], ledger)
        for record, rows in groupby(near.select("record", *_ROW).iter_rows(), lambda row: row[0])
    ]
    trains = without_doubles([train for train in clipped if train], ledger)
    if not trains:
        raise InputError(_why_none(raw, settings, day, position, ledger))
    if len(trains) > MAX_TRAINS:
        raise InputError(
            f"The line has {len(trains):,} trains, and at most {MAX_TRAINS:,} can be planned. "
            "Choose fewer with `trains` in line.toml (add-line: --trains)."
        )
    return with_own_ids(trains, raw.services, ledger)


def mark_unwanted(
    raw: RawSnapshot, day: date | None, wanted: Sequence[str], left_out: Sequence[str] = ()
) -> pl.DataFrame:
    """The calls, with the reason in `unwanted` where one is a pass, or of another day or train."""
    numbers = raw.calls["number"].drop_nulls().unique()

    def fitting(patterns: Sequence[str]) -> pl.Expr:
        chosen = [number for number in numbers if patterns and fits(number, patterns)]
        return pl.col("number").is_in(chosen).any().over("record")

    on_the_day = pl.col("record").is_in(raw.records_on(day)) if day else pl.lit(True)
    nameless = pl.col("number").is_null().all().over("record")
    chosen = (fitting(wanted) | nameless if wanted else pl.lit(True)) & ~fitting(left_out)
    return raw.calls.with_columns(
        unwanted=pl.when(~on_the_day)
        .then(pl.lit("another day"))
        .when(~chosen)
        .then(pl.lit("train not chosen"))
        .when(~pl.col("stops") & pl.col("fault").is_null())
        .then(pl.lit("passes without stopping"))
    )


def source_positions(raw: RawSnapshot, settings: LineSettings) -> dict[str, int]:
    """The place on the line of each station that the source names, where it has one."""
    known = settings.positions()
    other_name = dict(raw.stations.select("station", "other_name").drop_nulls().iter_rows())
    found = {
        name: known.get(fold(name), known.get(fold(other_name.get(name, ""))))
        for name in raw.calls["station"].drop_nulls().unique()
    }
    return {name: position for name, position in found.items() if position is not None}


def _why_none(
    raw: RawSnapshot,
    settings: LineSettings,
    day: date | None,
    position: Mapping[str, int],
    ledger: Ledger,
) -> str:
    if ledger.left_out:
        return f"Every train on the line is rejected. The first: {ledger.left_out[0].detail}"
    found = set(position.values())
    if len(found) < 2:
        name = next(name for m, name in enumerate(settings.stations) if m not in found)
        hint = suggest(name, raw.calls["station"].drop_nulls().unique())
        return (
            f"The source has no station {name!r}.{hint} Mend `stations` in {settings.file}, or "
            "give the station `aliases` there."
        )
    return (
        f"No train calls at two of the line's stations from {settings.stations[0]} towards "
        f"{settings.stations[-1]}{f' on {day}' if day else ''}. Check the order of `stations`, "
        f"and `trains` and `service_day`, in {settings.file}."
    )
