"""The feed that a run was made from, read again from its snapshot's own files."""

import hashlib
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby
from pathlib import PurePosixPath
from typing import NamedTuple

import polars as pl

from stopwise.exports.gtfs_update.feed_file import FeedFile, FeedRow
from stopwise.model.errors import InputError
from stopwise.model.run_record import RunRecord
from stopwise.model.workspace import Workspace
from stopwise.readers.dates import EVERY_DAY, RunningDays
from stopwise.readers.document import Document
from stopwise.readers.formats.gtfs import is_main_file
from stopwise.readers.formats.gtfs_feed import Feed
from stopwise.readers.options import ReadOptions
from stopwise.readers.raw import Reading, Trip
from stopwise.readers.snapshot import is_demand_file, read_source_files
from stopwise.readers.sources import SourceFile, load_files, unpack
from stopwise.warehouse.engine import Connection, query

_STORED_FILES = """
    SELECT file, file_hash, format FROM results.runs
    JOIN raw.snapshots USING (snapshot_id) JOIN raw.files USING (source_id)
    WHERE run_id = ? ORDER BY file
"""


class SourceCall(NamedTuple):
    """A row of stop_times.txt, in seconds. A trip has no first arrival and no last departure."""

    station: str | None
    arrival: int | None
    departure: int | None
    stops: bool
    is_timed: bool


TripCalls = tuple[SourceCall, ...]


@dataclass(frozen=True, eq=False)
class SourceTrip:
    """A trip, or one departure of a trip with frequencies. Trips with equal calls are one train."""

    id: str
    calls: TripCalls
    row_ids: tuple[int, ...]
    positions: tuple[int, ...]  # in stop_times.txt
    service: RunningDays
    is_headway_based: bool


def stored_files(workspace: Workspace, con: Connection, record: RunRecord) -> list[SourceFile]:
    """Return the snapshot's files. Raise InputError if one is missing or changed since the run."""
    stored = query(con, _STORED_FILES, [record.run_id]).rows()
    feeds = [name for name, _, format in stored if format == "GTFS" and is_main_file(name)]
    if len(feeds) != 1:
        held = f"{len(feeds)} GTFS feeds, and only one can be updated" if feeds else "no GTFS feed"
        raise InputError(
            f"The source of run {record.run_id} holds {held}. --format gtfs writes a new feed."
        )
    folder = workspace.raw / record.line / record.snapshot
    present = {file.name: file for file in unpack(load_files(folder))} if folder.exists() else {}
    hashes = {name: digest for name, digest, _ in stored if not is_demand_file(name)}
    missing = [name for name in hashes if name not in present]
    changed = [n for n, file in present.items() if hashes.get(n, _hash(file)) != _hash(file)]
    if missing or changed:
        faults = (("lacks", missing), ("has changed", changed))
        what = " and ".join(f"{verb} {', '.join(names)}" for verb, names in faults if names)
        raise InputError(
            f"Since run {record.run_id}, {folder} {what}. Put the original files back, or run "
            "the line again."
        )
    return [present[name] for name in hashes]


def feed_members(files: Sequence[SourceFile]) -> dict[str, SourceFile]:
    """Return the files in and below the folder of stop_times.txt, by their names in the feed."""
    folder = next(PurePosixPath(file.name).parent for file in files if is_main_file(file.name))
    paths = ((PurePosixPath(file.name), file) for file in files)
    return {str(p.relative_to(folder)): file for p, file in paths if p.is_relative_to(folder)}


class SourceFeed:
    """A run's GTFS feed, whose files are opened for editing as they are needed."""

    def __init__(self, files: list[SourceFile], record: RunRecord) -> None:
        self._files, self._members = files, feed_members(files)
        self._options = ReadOptions(**record.settings.read_options)
        self._main = next(name for name in self._members if is_main_file(name))
        self._opened: dict[str, FeedFile] = {}

    def table(self, name: str, key: str) -> FeedFile:
        """Return the editable file `name`, which is empty if the feed lacks it.

        `key` is a field of its header.
        """
        wanted = name + PurePosixPath(self._main).suffix
        name = next((n for n in self._members if n.casefold() == wanted.casefold()), wanted)
        if name not in self._opened:
            file = self._members.get(name, SourceFile(name, b""))
            self._opened[name] = FeedFile(file, key, self._options.encoding)
        return self._opened[name]

    @cached_property
    def stop_times(self) -> FeedFile:
        return self.table("stop_times", "stop_sequence")

    @cached_property
    def trip_positions(self) -> dict[str, list[int]]:
        """The rows of trips.txt by trip id. Some feeds give a trip one for each of its services."""
        positions = defaultdict(list)
        for position, row in self.table("trips", "trip_id"):
            positions[row.id("trip_id")].append(position)
        return dict(positions)

    @cached_property
    def services(self) -> dict[str, RunningDays]:
        files = {file.name: file for file in self._files}
        main = Document(self._members[self._main], self._options.encoding, files)
        return Feed(main, Reading("GTFS")).services()

    def trip_row(self, trip_id: str) -> FeedRow:
        return self.table("trips", "trip_id")[self.trip_positions[trip_id][0]]

    @cached_property
    def trips(self) -> list[SourceTrip]:
        raw = read_source_files(self._files, self._options, self._main)
        rows = raw.rows.filter(file=self._members[self._main].name).select("row_id", "position")
        calls = raw.calls.join(rows, on="row_id", maintain_order="left").select(
            *("record", "row_id", "position", "station"),
            60 * pl.col("arrival_min") + pl.col("arrival_seconds"),
            (60 * pl.col("departure_min") + pl.col("departure_seconds")).alias("departure"),
            *("stops", "is_timed"),
        )
        trips: dict[tuple[str, TripCalls], SourceTrip] = {}
        for record, group in groupby(calls.iter_rows(), lambda call: call[0]):
            _, row_ids, positions, *fields = zip(*group, strict=True)
            name = self.stop_times[positions[0]].id("trip_id")
            service = raw.services.get(record, EVERY_DAY)
            own = tuple(map(SourceCall, *fields))
            by_headway = raw.trips.get(record, Trip()).is_headway_based
            trip = SourceTrip(name, own, row_ids, positions, service, by_headway)
            if earlier := trips.get((name, own)):
                trip = replace(trip, service=RunningDays.union((earlier.service, service)))
            trips[name, own] = trip
        return [trip for trip in trips.values() if trip.id in self.trip_positions]

    @cached_property
    def calls_by_row(self) -> dict[int, list[tuple[SourceTrip, int]]]:
        """The (trip, call index) pairs of each row id. A trip with frequencies gives several."""
        found = defaultdict(list)
        for trip in self.trips:
            for place, row_id in enumerate(trip.row_ids):
                found[row_id].append((trip, place))
        return dict(found)

    def contents(self) -> dict[str, bytes]:
        """Return every file of the feed by name, with the edits in it."""
        edited = {name: data for name, file in self._opened.items() if (data := file.to_bytes())}
        return {name: file.data for name, file in self._members.items()} | edited


def _hash(file: SourceFile) -> str:
    return hashlib.sha256(file.data).hexdigest()
