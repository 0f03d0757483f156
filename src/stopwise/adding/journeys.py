"""The day's trains as plain lists of stations, from which a line is inferred."""

from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import date
from itertools import groupby
from typing import NamedTuple

import polars as pl

from stopwise.derive.selection import mark_unwanted
from stopwise.model.errors import InputError, suggest
from stopwise.readers.raw import RawSnapshot
from stopwise.settings.names import fold

_SUGGESTIONS = 4


class Journey(NamedTuple):
    """No station comes twice. `minutes` is the running time so far, without dwell."""

    stations: tuple[str, ...]
    minutes: tuple[int, ...]

    def reversed(self) -> "Journey":
        return Journey(self.stations[::-1], tuple(-time for time in self.minutes[::-1]))


class StationNames:
    """The source's stations, each under its most common spelling."""

    def __init__(self, raw: RawSnapshot) -> None:
        self._by_folded: dict[str, str] = {}
        for name, _ in Counter(raw.calls["station"].drop_nulls()).most_common():
            self._by_folded.setdefault(fold(name), " ".join(name.split()))
        self._known = list(self._by_folded.values())
        for name, other in raw.stations.select("station", "other_name").drop_nulls().iter_rows():
            if usual := self.get(name):
                self._by_folded.setdefault(fold(other), usual)
                self._known.append(other)

    def get(self, name: str) -> str | None:
        return self._by_folded.get(fold(name))

    def find(self, name: str, flag: str) -> str:
        if found := self.get(name):
            return found
        longer = sorted((known for known in self._known if fold(name) in fold(known)), key=len)
        hint = f" Did you mean {' or '.join(map(repr, longer[:_SUGGESTIONS]))}?" if longer else ""
        hint = hint or suggest(name, self._known)
        examples = f" Its stations include {', '.join(self._known[: 2 * _SUGGESTIONS])}."
        raise InputError(f"{flag}: the source has no station {name!r}.{hint or examples}")


def journeys_of(
    raw: RawSnapshot, names: StationNames, day: date | None, trains: Sequence[str]
) -> list[Journey]:
    calls = (
        mark_unwanted(raw, day, trains)
        .filter(pl.col("unwanted").is_null() & pl.col("fault").is_null())
        .select(
            "record",
            "station",
            arrival=pl.coalesce("arrival_min", "departure_min"),
            departure=pl.coalesce("departure_min", "arrival_min"),
        )
        .drop_nulls()
    )
    usual = {name: names.get(name) for name in calls["station"].unique()}
    rows = calls.with_columns(pl.col("station").replace(usual)).iter_rows()
    return [
        journey
        for _, record in groupby(rows, lambda row: row[0])
        for journey in _pieces([row[1:] for row in record])
    ]


def _pieces(calls: list[tuple[str, int, int]]) -> Iterator[Journey]:
    """A train that comes back to a station starts a new journey where it last called."""
    reached: dict[str, int] = {}
    last, left = "", 0
    for station, arrival, departure in calls:
        if station != last:
            if station in reached:
                yield Journey(tuple(reached), tuple(reached.values()))
                reached = {last: 0}
            reached[station] = reached[last] + max(0, arrival - left) if reached else 0
        last, left = station, departure
    yield Journey(tuple(reached), tuple(reached.values()))
