"""Counts the train sets that a network needs, or that the two directions of a line need."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import accumulate
from typing import NamedTuple

import polars as pl

from stopwise.model.run_record import RunRecord
from stopwise.model.timetable import Timetable
from stopwise.schema.curated import TRAINS
from stopwise.settings.names import fold


class Working(NamedTuple):
    """One train's run from its origin to its destination."""

    origin: str
    departure: int
    destination: str
    arrival: int


def train_sets(record: RunRecord, opposite: RunRecord | None) -> pl.DataFrame:
    """Return how many sets start the day at each station, as published and as optimised.

    Only trains that both start and end on the line count, since the others bring their own sets. A
    network has both directions in it, and needs no `opposite` run.
    """
    both, turnaround_min = [record, opposite] if opposite else [record], record.settings.turnaround
    before = sets_needed((w for r in both for w in _workings(r, r.published)), turnaround_min)
    after = sets_needed((w for r in both for w in _workings(r, r.timetable)), turnaround_min)
    names = {fold(station.name): station.name for r in both for station in r.problem.stations}
    return pl.DataFrame(
        [(name, before[key], after[key]) for key, name in names.items() if key in before],
        schema={"station": pl.String, "published": pl.Int32, "optimised": pl.Int32},
        orient="row",
    )


def sets_needed(workings: Iterable[Working], turnaround_min: int) -> dict[str, int]:
    """Return how many sets must start the day at each station, if no set runs empty.

    That is the most by which departures ever run ahead of the sets that have turned there.
    """
    events: dict[str, list[tuple[int, int]]] = defaultdict(list)
    for working in workings:
        events[working.origin].append((working.departure, 1))
        events[working.destination].append((working.arrival + turnaround_min, -1))
    # Sorting puts a set that is ready before a departure in the same minute.
    return {
        station: max(accumulate((change for _, change in sorted(day)), initial=0))
        for station, day in events.items()
    }


def _workings(record: RunRecord, timetable: Timetable) -> Iterator[Working]:
    names = {station.id: fold(station.name) for station in record.problem.stations}
    own = pl.col("comes_from").is_null() & pl.col("goes_to").is_null()
    for train in record.curated[TRAINS.name].filter(own)["train_id"]:
        first, *_, last = timetable.calls[train]
        assert first.departure is not None and last.arrival is not None
        yield Working(names[first.station], first.departure, names[last.station], last.arrival)
