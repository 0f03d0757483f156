"""What a GTFS feed says about its trips besides their calls: route, vehicle, block, transfers."""

import re
from collections.abc import Iterator, Mapping

from stopwise.readers.formats.gtfs_feed import Cells, Feed
from stopwise.readers.reading import Mode, RawStation, Transfer, TransferKind, Trip
from stopwise.readers.sheet import plain

# route_type, basic and extended. What is missing or unknown counts as a train.
_MODES = {
    Mode.METRO: re.compile(r"1|12|[456]\d\d"),
    Mode.TRAM: re.compile(r"0|5|7|9\d\d|14\d\d"),
    Mode.NO_TRACK: re.compile(r"3|4|6|11|[278]\d\d|1[0-35-7]\d\d"),
}
_TRANSFERS: dict[str, TransferKind] = {
    "0": "connection",
    "1": "connection",
    "2": "connection",
    "4": "in seat",
    "5": "turnaround",
}
_NO_TRANSFER = "3"


def read_trips(feed: Feed, trips: Mapping[str, Cells]) -> dict[str, Trip]:
    routes = {row["route_id"]: row for _, row in feed.optional_rows("routes", "route_id")}
    found = {}
    for trip_id, trip in trips.items():
        route: Mapping[str, str] = routes.get(trip["route_id"], {})
        names = route.get("route_short_name"), route.get("route_long_name"), trip["route_id"]
        found[trip_id] = Trip(
            id=feed.own(trip_id),
            route=tuple(dict.fromkeys(filter(None, names))),
            mode=_mode(trip["trip_route_type"] or trip["route_type"] or route.get("route_type")),
            block=trip["block_id"] and feed.own(trip["block_id"]),
        )
    return found


def _mode(route_type: str | None) -> Mode:
    code = plain(route_type or "").removesuffix(".0")
    return next((mode for mode, codes in _MODES.items() if codes.fullmatch(code)), Mode.RAIL)


def read_transfers(feed: Feed, stations: Mapping[str, RawStation]) -> Iterator[Transfer]:
    """Those that name two trips. One between stops or routes promises nothing about a train."""
    unknown = []
    for place, row in feed.optional_rows("transfers", "transfer_type"):
        code = plain(row["transfer_type"]).removesuffix(".0") or "0"
        if not (row["from_trip_id"] and row["to_trip_id"]) or code == _NO_TRANSFER:
            continue
        if not (kind := _TRANSFERS.get(code)):
            unknown.append(place.position)
        else:
            seconds = row["min_transfer_time"].removesuffix(".0")
            arrives, leaves = (stations.get(row[key]) for key in ("from_stop_id", "to_stop_id"))
            yield Transfer(
                kind=kind,
                trip=feed.own(row["from_trip_id"]),
                arrives_at=arrives.name if arrives else None,
                later_trip=feed.own(row["to_trip_id"]),
                leaves_from=leaves.name if leaves else None,
                minutes=-(-int(seconds) // 60) if seconds.isdecimal() else None,
            )
    if unknown:
        feed.note(
            f"{len(unknown)} rows of transfers.txt are not used, first row {unknown[0]}: "
            "transfer_type must be 0 to 5"
        )
