"""Matches the station names of a demand table to the stations of the problem and of its source."""

import json
import re
from collections import Counter, defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import polars as pl

from stopwise.model.problem import Problem
from stopwise.readers.formats.gtfs_feed import station_of_stops
from stopwise.readers.raw import RawSnapshot
from stopwise.readers.sheet import plain, unaccented
from stopwise.settings.names import fold

_STATION_WORD = re.compile(
    r"\b(?:(?:railway |rail |train )?station|stn|sta|bahnhof|bhf|bf|gare(?: de| du| d)?"
    r"|estacion?(?: de)?|stazione(?: di)?|stesen)\b|(?:火?[车車])?[站駅]$"
)
_SHORT = {"avenue": "ave", "av": "ave", "street": "st", "saint": "st", "road": "rd", "mount": "mt"}
_SHORT |= {"junction": "jct", "jn": "jct", "hauptbahnhof": "hbf", "international": "intl"}
# Names that differ in one of these words are different stations, however alike they look.
_TELLING = re.compile(
    r"\d+|\b(?:north|south|east|west|nord|sud|ost|o?u?este?|norte|sur|upper|lower|[a-z]|[ivx]+)\b"
)
_LETTERS_FOR_ONE_SLIP, _LETTERS_FOR_TWO = 5, 9


@dataclass(frozen=True)
class StationMatch:
    """The station that each name of a demand table stands for.

    The problem's stations keep their indices. Every other place gets an index after them.
    """

    index: dict[str, int]  # by the table's name
    of_source: dict[str, int]  # by the source timetable's name
    unknown: frozenset[str]  # the table's names that match nothing
    inexact: dict[str, str]  # the station of each name that is not written as it is


def match_stations(
    names: Sequence[str],
    problem: Problem,
    aliases: Mapping[str, str],
    source: RawSnapshot | None,
    other_stations: Collection[str] = (),
) -> StationMatch:
    """Match each name exactly, by GTFS id, without words such as "Station", or by its spelling.

    `aliases` maps other names of the problem's stations to their own. `other_stations` names places
    that are known not to be among them.
    """
    places, size = [station.name for station in problem.stations], len(problem.stations)
    spelt = {station.id: m for m, station in enumerate(problem.stations)}
    spelt |= {name: m for m, name in enumerate(places)}
    exact = {fold(name): m for name, m in spelt.items()}
    for alias, name in aliases.items():
        if fold(name) in exact:
            spelt[alias] = exact.setdefault(fold(alias), exact[fold(name)])

    def add(name: str) -> int:
        if fold(name) not in exact:
            exact[fold(name)] = len(places)
            places.append(name)
        return spelt.setdefault(name, exact[fold(name)])

    called = sorted(source.calls["station"].drop_nulls().unique()) if source else []
    of_source = {name: add(name) for name in called}
    for name in other_stations:
        add(name)
    others = source.stations.select("station", "other_name").drop_nulls().rows() if source else []
    # Namesakes share their other name, which goes to the one on the line.
    for name, other in sorted(others, key=lambda pair: add(pair[0])):
        spelt.setdefault(other, exact.setdefault(fold(other), add(name)))
    known = dict(exact)  # a stop without trains must not take a name from a station with them
    for code, name in gtfs_codes(source).items() if source else ():
        known.setdefault(code, add(name))

    common = _common_last_word(places[:size])
    by_core = defaultdict(set)
    for name, m in spelt.items():
        by_core[_core(name, common)].add(m)
    index = {name: known[fold(name)] for name in names if fold(name) in known}
    rest = {name: _core(name, common) for name in names if name not in index}
    for name, core in rest.items():
        found = by_core.get(core) or by_core.get(re.sub(r"^\d+ ", "", core), set())
        found = {m for m in found if m < size} or set(sorted(found)[:1])
        if core and len(found) == 1:
            index[name] = min(found)
    named = set(index.values())
    for name, core in rest.items():
        if (
            name not in index
            and (near := _nearest(core, by_core)) is not None
            and near not in named
        ):
            index[name] = near
    given = set(map(fold, aliases)) - set(map(fold, places))  # the user knows of these already
    loose = (name for name in names if name not in spelt and fold(name) not in given)
    inexact = {name: places[index[name]] for name in loose if name in index}
    unknown = [name for name in names if name not in index]
    index |= {name: m for m, name in enumerate(unknown, len(places))}
    return StationMatch(index, of_source, frozenset(unknown), inexact)


def gtfs_codes(source: RawSnapshot) -> dict[str, str]:
    """Return the source's name for each station, by the folded ids and codes of its GTFS stops."""
    rows = source.other_rows.filter(pl.col("file").str.contains(r"(?i)(^|/)stops\.(txt|csv)$"))
    found: dict[str, dict[str, set[str]]] = {"stop_code": {}, "stop_id": {}}
    for feed in rows.partition_by("file"):
        stops = {stop.get("stop_id", ""): stop for stop in map(json.loads, feed["content"])}
        for stop_id, station in station_of_stops(stops).items():
            for key, stations in found.items():
                stations.setdefault(fold(stops[stop_id].get(key, "")), set()).add(station.name)
    codes = found["stop_code"] | found["stop_id"]
    return {code: min(names) for code, names in codes.items() if code and len(names) == 1}


def _words(name: str) -> list[str]:
    text = " ".join(re.findall(r"[^\W_]+", unaccented(plain(name[:200]))))
    return [_SHORT.get(word, word) for word in _STATION_WORD.sub(" ", text).split()]


def _common_last_word(names: Sequence[str]) -> str:
    """Return a word that ends most of the stations' names, such as the operator's, or a blank."""
    last = Counter(words[-1] for words in map(_words, names) if len(words) > 1)
    return next((word for word, count in last.items() if count > max(2, len(names) / 2)), "")


def _core(name: str, common: str) -> str:
    """Return a name without its accents, punctuation and the words that any station may have."""
    return " ".join(word for word in _words(name) if word != common)


def _nearest(core: str, by_core: Mapping[str, set[int]]) -> int | None:
    """Return the only station whose name is within a letter or two of this one, or None."""
    by_slips: dict[int, set[int]] = defaultdict(set)
    letters = core.replace(" ", "")
    for other, stations in by_core.items() if core.isascii() else ():
        theirs = other.replace(" ", "")
        length = min(len(letters), len(theirs))
        most = (length >= _LETTERS_FOR_ONE_SLIP) + (length >= _LETTERS_FOR_TWO)
        if letters == theirs:
            by_slips[0] |= stations
        elif (
            abs(len(letters) - len(theirs)) <= most and len(set(letters) ^ set(theirs)) <= 2 * most
        ):
            slips = _edit_distance(letters, theirs)
            if slips <= most and _TELLING.findall(core) == _TELLING.findall(other):
                by_slips[slips] |= stations
    best = by_slips[min(by_slips)] if by_slips and letters else set()
    return min(best) if len(best) == 1 else None


def _edit_distance(one: str, other: str) -> int:
    """Count the letters that must be added, dropped or replaced to turn one name into the other."""
    above = list(range(len(other) + 1))
    for i, letter in enumerate(one, 1):
        row = [i]
        for j, theirs in enumerate(other):
            row.append(min(row[j] + 1, above[j + 1] + 1, above[j] + (letter != theirs)))
        above = row
    return above[-1]
