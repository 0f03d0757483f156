"""Which GTFS stops are one station: those of one parent, and platforms that lie together."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import replace

from stopwise.readers.reading import RawStation, degrees

Stop = Mapping[str, str]

_TOGETHER_KM = 0.5  # the two ends of a long platform
_KM_PER_DEGREE = 111.2
_PLATFORM_WORD = (
    r"platform|plat\.?|pl\.|track|gleis|gl\.|bahnsteig|bstg\.?|voie|quai|binario|bin\.|v[ií]a|"
    r"and[eé]n|spoor|perron|peron|spår|spor|raide|laituri"
)
_CODE = r"(?:\d{1,3}[a-z]?|[a-z]\d{0,2})(?:[/+&-]\w{1,3})*"
_PLATFORM = re.compile(
    rf"[\s,:/-]*[(\[]?(?:\b(?:{_PLATFORM_WORD})(?: ?(?=\d)| )(?:no\.? ?)?{_CODE}"
    r"|\b(?:north|south|east|west|in|out)bound(?: platform)?"
    r"|第?\d+(?:番線|番のりば|号?站台|月台))[)\]]?$",
    re.IGNORECASE,
)


def station_of_stops(stops: Mapping[str, Stop]) -> dict[str, RawStation]:
    """By stop id. Where stations share a name, each is called `NAME (id)`.

    A station's `other_name` is that shared name, or else the stop's own name with its platform.
    """
    top = {stop_id: _topmost(stop_id, stops) for stop_id in stops}
    parents = {parent for stop_id, parent in top.items() if parent != stop_id}
    namesakes: dict[str, dict[str, RawStation]] = defaultdict(dict)
    found: dict[str, tuple[str, str]] = {}
    # Parents go first, so that a platform without one can join the station beside it.
    for stop_id in sorted(set(top.values()), key=lambda each: (each not in parents, each)):
        stop, is_parent = stops[stop_id], stop_id in parents
        name = stop.get("stop_name") or stop_id
        name = name if is_parent else _without_platform(name, stop.get("platform_code", ""))
        north, east = degrees(stop.get("stop_lat", ""), 90), degrees(stop.get("stop_lon", ""), 180)
        station, alike = RawStation(name, None, north, east), namesakes[_folded(name)]
        near = (
            key for key, other in alike.items() if not is_parent and lie_together(station, other)
        )
        alike.setdefault(key := next(near, stop_id), station)
        found[stop_id] = _folded(name), key

    sharing = Counter(name for name, _ in set(found.values()))
    stations = {}
    for stop_id, parent in top.items():
        name, key = found[parent]
        station, own_name = namesakes[name][key], stops[parent].get("stop_name") or parent
        if sharing[name] > 1:
            station = replace(station, name=f"{station.name} ({key})", other_name=station.name)
        elif own_name != station.name:
            station = replace(station, other_name=own_name)
        stations[stop_id] = station
    return stations


def _topmost(stop_id: str, stops: Mapping[str, Stop]) -> str:
    for _ in range(2):  # boarding area, platform, station
        if (parent := stops[stop_id].get("parent_station", "")) and parent in stops:
            stop_id = parent
    return stop_id


def _without_platform(name: str, code: str) -> str:
    bare = _PLATFORM.sub("", name)
    if bare == name and code:
        bare = re.sub(rf"[\s,:/-]+[(\[]?{re.escape(code)}[)\]]?$", "", name)
    return bare or name


def _folded(name: str) -> str:
    return "".join(name.casefold().split())


def lie_together(one: RawStation, other: RawStation) -> bool:
    """Without coordinates, nothing says that two stops of one name lie apart."""
    if one.latitude is None or one.longitude is None:
        return True
    if other.latitude is None or other.longitude is None:
        return True
    east = (one.longitude - other.longitude) * math.cos(math.radians(one.latitude))
    return math.hypot(one.latitude - other.latitude, east) * _KM_PER_DEGREE <= _TOGETHER_KM
