"""Reads a GTFS feed's transfers.txt."""

from collections import defaultdict
from collections.abc import Iterator, Mapping

from stopwise.readers.formats.gtfs_feed import Cells, Feed
from stopwise.readers.raw import RawStation, Transfer, TransferKind
from stopwise.readers.sheet import plain

_KINDS: dict[str, TransferKind] = {
    "0": "connection",
    "1": "connection",
    "2": "connection",
    "3": "impossible",
    "4": "in seat",
    "5": "turnaround",
}
_TIMED, _WITH_MINIMUM = "1", "2"


def read_transfers(feed: Feed, stations: Mapping[str, RawStation]) -> Iterator[Transfer]:
    """Yield the feed's transfers, and warn of unusable rows. `stations` is keyed by stop id."""
    platforms = defaultdict(set)
    for stop_id, stop in feed.stops.items():
        platforms[stop_id].add(stop_id)
        if parent := stop["parent_station"]:
            platforms[parent].add(stop_id)

    def unique(some_id: str) -> str | None:
        return feed.unique_id(some_id) if some_id else None

    unused = defaultdict(list)
    for place, row in feed.optional_rows("transfers", "transfer_type"):
        code = plain(row["transfer_type"]).removesuffix(".0") or "0"
        seconds = plain(row["min_transfer_time"]).removesuffix(".0")
        if fault := _fault(row, code, stations):
            unused[fault].append(place.position)
            continue
        if seconds and not seconds.isdecimal():
            feed.note("transfers.txt has a min_transfer_time that is not whole seconds, and unused")
        # Other types often have a 0 only to fill the column.
        has_minimum = seconds.isdecimal() and (code == _WITH_MINIMUM or int(seconds) > 0)
        arrives, leaves = (stations.get(row[key]) for key in ("from_stop_id", "to_stop_id"))
        yield Transfer(
            kind=_KINDS[code],
            trip=unique(row["from_trip_id"]),
            route=unique(row["from_route_id"]),
            arrives_at=arrives.name if arrives else None,
            platforms=frozenset(platforms[row["from_stop_id"]]),
            later_trip=unique(row["to_trip_id"]),
            later_route=unique(row["to_route_id"]),
            leaves_from=leaves.name if leaves else None,
            later_platforms=frozenset(platforms[row["to_stop_id"]]),
            seconds=int(seconds) if has_minimum else None,
            is_timed=code == _TIMED,
        )
    for fault, rows in unused.items():
        feed.note(f"{len(rows)} rows of transfers.txt are not used, first row {rows[0]}: {fault}")


def _fault(row: Cells, code: str, stations: Mapping[str, RawStation]) -> str | None:
    """Return why a row cannot be used, or None if it can."""
    if code not in _KINDS:
        return "transfer_type must be 0 to 5"
    names_a_trip = row["from_trip_id"] or row["to_trip_id"]
    if not (names_a_trip or (row["from_stop_id"] in stations and row["to_stop_id"] in stations)):
        return "a row must name a trip, or two stops of stops.txt"
    return None
