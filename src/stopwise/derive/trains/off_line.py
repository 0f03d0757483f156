"""Handles calls at stations that the line does not have: typos, and stations that were renamed."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from difflib import SequenceMatcher
from itertools import pairwise
from statistics import median

from stopwise.derive.trains.ledger import Ledger, counted
from stopwise.derive.trains.listings import ListedCall, Listing
from stopwise.derive.trains.published import PublishedTrain
from stopwise.model.errors import InputError, suggest
from stopwise.readers.formats.gtfs_feed import lie_together
from stopwise.readers.raw import RawSnapshot, RawStation
from stopwise.settings.line import LineSettings
from stopwise.settings.names import fold

_ALIKE_NAMES = 0.8  # the least similarity, from 0 to 1
_SAME_PLACE_MIN = 2  # running times to one station under two names differ by at most this

Place = int | str  # a station of the line, or the name of another


class Renamed(InputError):
    """The source seems to call one of the line's stations by another name."""

    def __init__(self, finding: str, name: str, station: str, file: str) -> None:
        self.finding, self.name, self.station = finding, name, station
        super().__init__(
            f'{finding} If it is another name for it, write aliases = ["{name}"] under '
            f'[station."{station}"] in {file}; if not, add it to `other_stations` there.'
        )

    def __reduce__(self) -> tuple[type, tuple[str]]:
        return InputError, (str(self),)


def check_names(
    raw: RawSnapshot,
    listings: Sequence[Listing],
    position: Mapping[str, int],
    settings: LineSettings,
    ledger: Ledger,
) -> None:
    """Raise `Renamed` if several trains seem to use a new name for a station; warn if one does.

    A name is suspected if it resembles the station's, has the same running times to its neighbours,
    and no train calls at both. It is also suspected if the station has vanished from the source and
    the name stands in its place. Coordinates that lie apart clear the suspicion.
    """
    minutes: dict[Place, dict[Place, list[int]]] = defaultdict(lambda: defaultdict(list))
    calling: dict[Place, dict[Listing, ListedCall]] = defaultdict(dict)
    for listing in listings:
        calls = [(position.get(c.station, c.station), c) for c in listing.stops if c.station]
        for place, call in calls:
            calling[place][listing] = call
        for (here, leaves), (there, arrives) in pairwise(calls):
            if leaves.departure is not None and arrives.arrival is not None:
                minutes[here][there].append(arrives.arrival - leaves.departure)
                minutes[there][here].append(arrives.arrival - leaves.departure)

    others, neighbours = set(map(fold, settings.other_stations)), settings.layout().neighbours
    gone = set(range(len(settings.stations))) - set(position.values())
    unknown = [name for name in minutes if isinstance(name, str) and fold(name) not in others]
    located = raw.stations.select("station", "latitude", "longitude").iter_rows()
    places = {position.get(name, name): RawStation(name, None, *at) for name, *at in located}
    for name in sorted(unknown, key=lambda each: -len(calling[each])):
        beside = {m for m in minutes[name] if isinstance(m, int)}
        for m in sorted(set(range(len(settings.stations))) - beside) if beside else ():
            if {name, m} <= places.keys() and not lie_together(places[name], places[m]):
                continue
            station, trains = settings.stations[m], len(calling[name])
            has_gone = (
                m in gone
                and trains > 1
                and _takes_its_place(set(neighbours[m]) - gone, beside, _alike(name, station))
            )
            if has_gone:
                finding = f"and none at {station!r}."
            elif (
                _alike(name, station)
                and calling[name].keys().isdisjoint(calling[m])
                and _lies_at(minutes[name], minutes[m])
            ):
                finding = f"with the running times of {station!r}."
            else:
                continue
            first = ledger.place(next(iter(calling[name].values())).row_id)
            verb = "calls" if trains == 1 else "call"
            calls_at = f"{counted(trains, 'train')} {verb} at {name!r}"
            finding = f"{first}: {calls_at}, which is not on the line, {finding}"
            error = Renamed(finding, name, station, settings.file)
            # Beyond a line's last served station, a branch looks like a new name.
            is_sure = has_gone and (len(neighbours[m]) > 1 or _alike(name, station))
            if is_sure or (trains > 1 and settings.format > 1):
                raise error
            ledger.warnings.append(str(error))
            break


def _takes_its_place(neighbours: Collection[int], beside: set[int], is_alike: bool) -> bool:
    """Return whether an unknown name seems to stand in for a station that has vanished.

    Trains must run between it and all the station's `neighbours`, or two stations if the names are
    alike. `beside` holds the stations that trains call at just before or after the name.
    """
    return bool(neighbours) and (beside.issuperset(neighbours) or (is_alike and len(beside) > 1))


def _alike(name: str, other: str) -> bool:
    """Return whether one name contains the other, or they are spelt nearly the same."""
    name, other = fold(name), fold(other)
    if min(len(name), len(other)) > 1 and (name in other or other in name):
        return True
    match = SequenceMatcher(None, name, other)
    return match.quick_ratio() >= _ALIKE_NAMES and match.ratio() >= _ALIKE_NAMES


def _lies_at(one: Mapping[Place, list[int]], other: Mapping[Place, list[int]]) -> bool:
    """Return whether two stations mostly have the same neighbours, at the same running times."""
    shared = one.keys() & other.keys()
    return 2 * sum(len(one[place]) for place in shared) > sum(map(len, one.values())) and all(
        abs(median(one[place]) - median(other[place])) <= _SAME_PLACE_MIN for place in shared
    )


def reject_calls(trains: Sequence[PublishedTrain], settings: LineSettings, ledger: Ledger) -> None:
    """Reject the planned trains' calls at unknown stations. The trains themselves are kept."""
    unknown = defaultdict(list)
    for train in trains:
        for call in (call for stop in train.stops for call in stop.off_line):
            unknown[call.station or ""].append(call)
    for name, calls in unknown.items():
        what = (
            f"{name!r} is not on the line.{suggest(name, settings.stations)} Add it to "
            f"`{'corridors' if settings.corridors else 'stations'}` in line.toml, or to a "
            "station's `aliases`."
        )
        for call in calls:
            ledger.reject_row(call, "unknown station", what)
