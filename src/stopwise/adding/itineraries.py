"""The day's trains as plain lists of stations, from which a line or a network is inferred."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

from stopwise.derive.trains.listings import Listing, bare, is_namesake, shared_calls
from stopwise.model.errors import InputError, suggest
from stopwise.readers.raw import RawSnapshot
from stopwise.settings.names import fold

_SUGGESTIONS = 4

Step = tuple[str, int]  # a train's next station, and the running minutes to it


class Itinerary(NamedTuple):
    """The stations of a train, each once, and its running minutes up to each, without dwell."""

    stations: tuple[str, ...]
    minutes: tuple[int, ...]

    def reversed(self) -> "Itinerary":
        return Itinerary(self.stations[::-1], tuple(-time for time in self.minutes[::-1]))


class StationNames:
    """Looks up the source's stations by any spelling, and gives each its most common one."""

    def __init__(self, raw: RawSnapshot, aliases: Mapping[str, str] = {}) -> None:
        self._raw = raw
        self._by_folded: dict[str, str] = {}
        self._namesakes: dict[str, list[str]] = defaultdict(list)
        self._shared_name: dict[str, str] = {}
        placed = set(raw.stations.drop_nulls("latitude")["station"])
        usual: dict[str, str] = {}
        for name, _ in Counter(raw.calls["station"].drop_nulls()).most_common():
            tidy = " ".join(name.split())
            # Names that differ only in punctuation are one station, unless it has coordinates.
            same = tidy if name in placed else usual.setdefault(bare(name) or name, tidy)
            same = tidy if fold(same) != fold(name) and shared_calls(raw, name, [same]) else same
            self._by_folded.setdefault(fold(name), same)
        self._known = list(dict.fromkeys(self._by_folded.values()))
        for name, other in raw.stations.select("station", "other_name").drop_nulls().iter_rows():
            if is_namesake(name, other):
                self._namesakes[fold(other)].append(name)
                self._shared_name[name] = other
            elif found := self.get(name):
                self._by_folded.setdefault(fold(other), found)
                self._known.append(other)
        for alias, station in aliases.items():
            self.find(alias, "--alias")
            if station:
                self._by_folded[fold(alias)] = self._by_folded.setdefault(fold(station), station)

    def get(self, name: str, beside: Sequence[str] = ()) -> str | None:
        """Return the station's usual name, or None if it is unknown or ambiguous.

        Of several stations with this name, it picks the one whose trains call most at those
        `beside`.
        """
        if fold(name) in self._by_folded or fold(name) not in self._namesakes:
            return self._by_folded.get(fold(name))
        others = [each for other in beside if other != name for each in self._meanings(other)]
        calls = {each: shared_calls(self._raw, each, others) for each in self._meanings(name)}
        best, *rest = sorted(calls, key=lambda each: -calls[each])
        return None if rest and calls[rest[0]] == calls[best] else best

    def _meanings(self, name: str) -> list[str]:
        return self._namesakes.get(fold(name)) or [self._by_folded.get(fold(name), name)]

    def find(self, name: str, flag: str, beside: Sequence[str] = ()) -> str:
        """Return the station's usual name, or raise InputError naming the `flag` that gave it."""
        if found := self.get(name, beside):
            return found
        if namesakes := self._namesakes.get(fold(name)):
            choice = " or ".join(map(repr, namesakes))
            raise InputError(f"{flag}: several stations are called {name!r}. Write {choice}.")
        longer = sorted((known for known in self._known if fold(name) in fold(known)), key=len)
        hint = f" Did you mean {' or '.join(map(repr, longer[:_SUGGESTIONS]))}?" if longer else ""
        hint = hint or suggest(name, self._known)
        examples = f" Its stations include {', '.join(self._known[: 2 * _SUGGESTIONS])}."
        unread = "".join(f"\n  {warning}" for warning in self._raw.warnings)
        raise InputError(f"{flag}: the source has no station {name!r}.{hint or examples}{unread}")

    def plain(self, stations: Sequence[str]) -> dict[str, str]:
        """Map stations to their names in line.toml, which have no id unless they need one."""
        times = Counter(self._shared_name.get(name, name) for name in stations)
        shared = {name: self._shared_name.get(name, name) for name in stations}
        return {name: each if times[each] == 1 else name for name, each in shared.items()}


def itineraries_of(
    listings: Sequence[Listing], names: StationNames, start: str | None, end: str | None
) -> list[Itinerary]:
    """Return the listings as itineraries.

    A timed pass counts like a call, since it shows the station's place, if any train stops there.
    A train round a ring gives only its arc from `start` to `end`, if both are on the ring.
    """
    written = {call.station for listing in listings for call in listing.stops if call.station}
    usual = {name: names.get(name) or name for name in written}
    itineraries: list[Itinerary] = []
    for listing in listings:
        steps = list(_steps(listing, usual))
        itineraries += _pieces(_arc(steps, start, end) or steps)
    return itineraries


def _steps(listing: Listing, usual: Mapping[str, str]) -> Iterator[Step]:
    last, left = "", 0
    for call in listing.calls:
        times = [time for time in (call.arrival, call.departure) if time is not None]
        if call.station and call.station in usual and times:
            if (station := usual[call.station]) != last:
                yield station, max(0, times[0] - left)
            last, left = station, times[-1]


def _arc(steps: Sequence[Step], start: str | None, end: str | None) -> list[Step]:
    """Return the steps from `start` to `end` if the train runs round a ring with both, or none."""
    following = {here: step for (here, _), step in pairwise(steps)}
    is_ring = (
        len(following) > 2
        and steps[-1][0] in following
        and all(following[here][0] == there for (here, _), (there, _) in pairwise(steps))
    )
    if not (is_ring and start in following and end in following):
        return []
    arc = [(start, 0)]
    while arc[-1][0] != end:
        if len(arc) > len(following):  # `end` is on the way to the ring
            return []
        arc.append(following[arc[-1][0]])
    return arc


def _pieces(steps: Sequence[Step]) -> Iterator[Itinerary]:
    """Yield a train's itineraries, starting a new one whenever it comes back to a station."""
    reached: dict[str, int] = {}
    last = ""
    for station, minutes in steps:
        if station in reached:
            yield Itinerary(tuple(reached), tuple(reached.values()))
            reached = {last: 0}
        reached[station] = reached[last] + minutes if reached else 0
        last = station
    if reached:
        yield Itinerary(tuple(reached), tuple(reached.values()))
