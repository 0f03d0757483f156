"""Finds turnarounds and connections, which tie one train's arrival to another's departure."""

from bisect import bisect_left
from collections import defaultdict, deque
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, pairwise
from math import inf
from typing import Literal, NamedTuple

from stopwise.derive.trains.listings import Listing, block_successions
from stopwise.derive.trains.published import Obstacle, PublishedTrain, Stop
from stopwise.model.clock import DAY
from stopwise.model.errors import InputError
from stopwise.readers.raw import Transfer
from stopwise.settings.layout import Layout
from stopwise.settings.line import LineSettings
from stopwise.settings.names import fold

_QUICKEST_TURN_MIN = 3
# A connection leaves 2 to 15 min after the arrival, and the next train 20 min or more after it.
_CHANGE_MIN, _NEXT_TRAIN_MIN = range(2, 16), 20
_LONGER_CHANGE_MIN = 5  # a connection's wait may grow by this much


class TrainStop(NamedTuple):
    """One stop of one train."""

    train: PublishedTrain
    stop: Stop


class PublishedLink(NamedTuple):
    """A link that must be kept: the departure follows the arrival by `least` to `most` minutes."""

    kind: Literal["turnaround", "connection"]
    source: Literal["line.toml", "transfers.txt", "block_id", "inferred"]
    arrival: TrainStop
    departure: TrainStop
    least: int
    most: int | None = None


class _Minimums(NamedTuple):
    """The minutes that line.toml wants for turning a train round and for changing trains."""

    turnaround: int
    transfer: int
    has_opposite: bool  # whether the other direction is planned apart, as a line of its own

    def least(self, arrival: TrainStop, departure: TrainStop, wanted: int) -> int:
        """Return the least minutes of a link: those wanted, or the published ones if fewer."""
        published = minutes_between(arrival, departure)
        spare = max(0, published - wanted)
        # Two directions that are planned apart must not both use up the same spare minutes.
        is_shared = Obstacle.OPPOSITE in (arrival.train.obstacle, departure.train.obstacle)
        return min(DAY, published - (spare // 2 if is_shared and self.has_opposite else spare))


def find_links(
    trains: Sequence[PublishedTrain],
    listings: Sequence[Listing],
    transfers: Sequence[Transfer],
    layout: Layout,
    settings: LineSettings,
) -> tuple[list[PublishedLink], list[str]]:
    """Return the links that involve a planned train, and any warnings.

    Where several sources give one link, line.toml wins over transfers.txt, that over `block_id`,
    and that over a link inferred from the times.
    """
    trains = [train for train in trains if train.obstacle != Obstacle.OTHER_DAY]
    written, warnings = _written(trains, settings)
    found: Iterable[PublishedLink] = written
    if settings.links == "keep":
        minimums = _Minimums(settings.turnaround, settings.transfer, bool(settings.opposite))
        known = [*_of_transfers(trains, transfers, minimums)]
        successions = list(block_successions(listings))
        known += _of_blocks(trains, successions, minimums)
        turns = _first_in_first_out(trains, known, successions, minimums)
        found = chain(written, known, turns, _connections(trains, layout, minimums))
    links: dict[object, PublishedLink] = {}
    for link in found:
        (one, arrives), (other, leaves) = link.arrival, link.departure
        if one is not other and not (one.obstacle and other.obstacle):
            links.setdefault((one, arrives.position, other, leaves.position), link)
    return list(links.values()), warnings


def minutes_between(arrival: TrainStop, departure: TrainStop) -> int:
    """Return the published minutes from one train's arrival to another's departure."""
    return departure.stop.departure - arrival.stop.arrival


def _arrivals(train: PublishedTrain) -> list[TrainStop]:
    return [TrainStop(train, stop) for stop in train.stops[1:]]


def _departures(train: PublishedTrain) -> list[TrainStop]:
    return [TrainStop(train, stop) for stop in train.stops[:-1]]


def _written(
    trains: Sequence[PublishedTrain], settings: LineSettings
) -> tuple[list[PublishedLink], list[str]]:
    """Return the connections that line.toml lists, and a warning for each that is not used.

    A missing train is no error, because it may be missing from just one month's timetable.
    """
    links, warnings, position = [], [], settings.positions()
    for each in settings.connection:
        m = position[fold(each.at)]
        what = f"The connection from {each.from_train} to {each.to_train}"
        ends = [
            [
                call
                for train in trains
                if fold(number) in map(fold, train.numbers)
                for call in calls(train)
                if call.stop.position == m
            ]
            for number, calls in ((each.from_train, _arrivals), (each.to_train, _departures))
        ]
        if not all(ends):
            missing = f"{each.to_train} leaves" if ends[0] else f"{each.from_train} arrives at"
            warnings.append(f"{what} in line.toml is not used: no {missing} {each.at} on this day.")
            continue
        arrival, departure = ends[0][0], ends[1][0]
        if arrival.train is departure.train:
            raise InputError(f"{settings.file}: {what} names one train twice. Name two trains.")
        if arrival.train.obstacle and departure.train.obstacle:
            warnings.append(f"{what} in line.toml is not used: neither train is planned.")
        published = minutes_between(arrival, departure)
        usual = min(settings.transfer, published) if published >= 0 else settings.transfer
        least = each.least
        if least is None:
            least = min(usual, DAY if each.most is None else each.most)
        links.append(PublishedLink("connection", "line.toml", arrival, departure, least, each.most))
    return links, warnings


def _of_transfers(
    trains: Sequence[PublishedTrain], transfers: Sequence[Transfer], minimums: _Minimums
) -> Iterator[PublishedLink]:
    """Yield the links that a GTFS feed lists in transfers.txt."""
    by_trip = defaultdict(list)
    for train in trains:
        for trip in train.listing.trips:
            by_trip[trip.id].append(train)
    for transfer in transfers:
        if transfer.kind == "impossible" or not (transfer.trip and transfer.later_trip):
            continue
        turns = transfer.kind != "connection"
        arrivals = [call for train in by_trip[transfer.trip] for call in _arrivals(train)]
        leaving = [call for train in by_trip[transfer.later_trip] for call in _departures(train)]
        arrival = _at(transfer.arrives_at, arrivals[::-1])
        departure = _at(transfer.leaves_from, leaving)
        if not (arrival and departure) or (published := minutes_between(arrival, departure)) < 0:
            continue
        wanted = minimums.turnaround if turns else minimums.transfer
        least = minimums.least(arrival, departure, max(wanted, -(-(transfer.seconds or 0) // 60)))
        if turns:
            yield PublishedLink("turnaround", "transfers.txt", arrival, departure, least)
        else:
            most = min(DAY, published + _LONGER_CHANGE_MIN)
            yield PublishedLink("connection", "transfers.txt", arrival, departure, least, most)


def _at(station: str | None, calls: list[TrainStop]) -> TrainStop | None:
    """Return the first call at this station, or the first of all if no station is named."""
    return next((call for call in calls if station in (None, call.stop.call.station)), None)


def _of_blocks(
    trains: Sequence[PublishedTrain],
    successions: list[tuple[Listing, Listing]],
    minimums: _Minimums,
) -> Iterator[PublishedLink]:
    """Yield the turnarounds between trains that the source gives to one vehicle.

    These are the successive trips of a block, and the parts of a listing that turns back.
    """
    by_listing = defaultdict(list)
    for train in sorted(trains, key=lambda each: each.departure):
        by_listing[train.listing].append(train)
    pairs = [pair for pieces in by_listing.values() for pair in pairwise(pieces)]
    pairs += [
        (by_listing[a][-1], by_listing[b][0])
        for a, b in successions
        if by_listing[a] and by_listing[b]
    ]
    for first, later in pairs:
        arrival, departure = _arrivals(first)[-1], _departures(later)[0]
        if (published := minutes_between(arrival, departure)) >= 0:
            # A vehicle that runs elsewhere in between needs all of the published time.
            runs_elsewhere = first.destination != later.origin or (
                first.goes_to and later.comes_from
            )
            wanted = published if runs_elsewhere else minimums.turnaround
            least = minimums.least(arrival, departure, wanted)
            yield PublishedLink("turnaround", "block_id", arrival, departure, least)


def _first_in_first_out(
    trains: Sequence[PublishedTrain],
    known: Sequence[PublishedLink],
    successions: list[tuple[Listing, Listing]],
    minimums: _Minimums,
) -> Iterator[PublishedLink]:
    """Yield turnarounds for trains whose vehicle is unknown, pairing them first in, first out.

    Trains are paired twice. Pairs with the full turnaround time keep the number of train sets from
    growing. Pairs with a quicker turn are kept too, since the railway may really work them so.
    """
    in_a_block = {listing for pair in successions for listing in pair}
    turns = [link for link in known if link.kind == "turnaround"]
    linked = {*(link.arrival for link in turns), *(link.departure for link in turns)}
    ending, starting = defaultdict(list), defaultdict(list)
    for train in (train for train in trains if train.listing not in in_a_block):
        if not train.goes_to and (last := _arrivals(train)[-1]) not in linked:
            ending[train.destination].append(last)
        if not train.comes_from and (first := _departures(train)[0]) not in linked:
            starting[train.origin].append(first)
    for m, departures in starting.items():
        for least, below in (minimums.turnaround, inf), (_QUICKEST_TURN_MIN, minimums.turnaround):
            waiting = deque(sorted(ending[m], key=lambda call: call.stop.arrival))
            for departure in sorted(departures, key=lambda call: call.stop.departure):
                if waiting and (minutes := minutes_between(waiting[0], departure)) >= least:
                    arrival = waiting.popleft()
                    if minutes < below:
                        kept = minimums.least(arrival, departure, minimums.turnaround)
                        yield PublishedLink("turnaround", "inferred", arrival, departure, kept)


def _connections(
    trains: Sequence[PublishedTrain], layout: Layout, minimums: _Minimums
) -> Iterator[PublishedLink]:
    """Yield the likely connections at junctions and where trains end.

    An arrival connects with the next train on each branch that it does not take itself, if that
    train leaves soon and no other follows for a while.
    """
    leaving = defaultdict(list)
    for train in trains:
        for call, leg in zip(_departures(train), train.legs, strict=True):
            leaving[leg.route[:2]].append(call)
    for calls in leaving.values():
        calls.sort(key=lambda call: call.stop.departure)
    times = {way: [call.stop.departure for call in calls] for way, calls in leaving.items()}
    for train in trains:
        for arrival, leg in zip(_arrivals(train), train.legs, strict=True):
            m, before = arrival.stop.position, leg.route[0]
            if len(layout.neighbours[m]) < 3 and (m != train.destination or train.goes_to):
                continue
            for n in (n for n in layout.neighbours[m] if n not in train.route):
                k = bisect_left(times.get((m, n), ()), arrival.stop.arrival + _CHANGE_MIN[0])
                departure, *later = leaving[m, n][k : k + 2] or [arrival]
                minutes = minutes_between(arrival, departure)
                is_rare = (
                    not later
                    or later[0].stop.departure - departure.stop.departure >= _NEXT_TRAIN_MIN
                )
                if minutes in _CHANGE_MIN and is_rare and before not in departure.train.positions:
                    least = minimums.least(arrival, departure, minimums.transfer)
                    most = minutes + _LONGER_CHANGE_MIN
                    yield PublishedLink("connection", "inferred", arrival, departure, least, most)
