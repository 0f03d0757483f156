"""Finds turnarounds and connections, which tie one train's arrival to another's departure."""

from bisect import bisect_left
from collections import defaultdict, deque
from collections.abc import Iterator, Sequence
from datetime import date
from itertools import pairwise
from math import ceil, inf
from typing import Literal, NamedTuple

from stopwise.derive.rules.transfers import (
    Call,
    Handover,
    Place,
    StatedTies,
    TransferRules,
    longest_change,
)
from stopwise.derive.trains.listings import ListedCall, Listing, block_successions
from stopwise.derive.trains.published import Obstacle, PublishedTrain, Stop
from stopwise.model.clock import DAY
from stopwise.model.errors import InputError
from stopwise.readers.raw import Transfer
from stopwise.settings.layout import Layout
from stopwise.settings.line import LineSettings
from stopwise.settings.names import fold

_QUICKEST_TURN_MIN = 3
# An inferred connection leaves 2 min or more after the arrival, and the next train 20 min after it.
_QUICKEST_CHANGE_MIN, _NEXT_TRAIN_MIN = 2, 20
_LONGER_CHANGE_MIN = 5  # a connection's wait may grow by this much


class TrainStop(NamedTuple):
    """One stop of one train."""

    train: PublishedTrain
    stop: Stop

    def place(self, *, leaving: bool) -> Place:
        """Return where it arrives or leaves, which differ where two trips are joined."""
        call, listing = self.stop.call, self.train.listing
        call = call.joined if leaving and call.joined else call
        return Place(listing.trips[listing.records.index(call.record)], call.station, call.platform)


class PublishedLink(NamedTuple):
    """A link that must be kept: the departure follows the arrival by `least` to `most` minutes."""

    kind: Literal["turnaround", "connection"]
    source: Literal["line.toml", "transfers.txt", "block_id", "inferred"]
    arrival: TrainStop
    departure: TrainStop
    least: int
    most: int | None = None


class Ties(NamedTuple):
    """The links between trains of the problem, and what other trips ask of the planned trains.

    The limits are keyed by train id, and then give minutes by station.
    """

    links: list[PublishedLink]
    must_stop: dict[str, set[int]]
    arrive_by: dict[str, dict[int, int]]
    depart_from: dict[str, dict[int, int]]

    def limit(self, arrival: TrainStop | None, departure: TrainStop | None, spare: int) -> None:
        """Let an arrival be later, and a departure earlier, by `spare` minutes together."""
        if arrival and departure:
            spare //= 2
        if arrival:
            limits, m = self.arrive_by[arrival.train.id], arrival.stop.position
            latest = arrival.stop.arrival + spare
            limits[m] = min(latest, limits.get(m, latest))
        if departure:
            limits, m = self.depart_from[departure.train.id], departure.stop.position
            limits[m] = max(departure.stop.departure - spare, limits.get(m, 0))
        for train, stop in filter(None, (arrival, departure)):
            self.must_stop[train.id].add(stop.position)


class _Minimums(NamedTuple):
    """The seconds that line.toml wants for turning a train round and for changing trains."""

    turnaround: int
    transfer: int
    has_opposite: bool  # whether the other direction is planned apart, as a line of its own

    def spare(self, published: int, wanted: int, *ends: TrainStop | None) -> int:
        """Return the whole minutes by which the published seconds exceed those wanted."""
        spare = max(0, published - wanted) // 60
        # Two directions that are planned apart must not both use up the same spare minutes.
        is_shared = any(end and end.train.obstacle == Obstacle.OPPOSITE for end in ends)
        return spare // 2 if is_shared and self.has_opposite else spare

    def least(self, arrival: TrainStop, departure: TrainStop, wanted: int) -> int:
        """Return the least minutes of a link that needs `wanted` seconds, or its published time."""
        spare = self.spare(_seconds_between(arrival, departure), wanted, arrival, departure)
        return min(DAY, max(0, minutes_between(arrival, departure) - spare))

    def to_change(self, rule: Transfer | None) -> int:
        """Return the seconds for a change of trains that this rule of transfers.txt governs."""
        return self.transfer if rule is None or rule.seconds is None else rule.seconds


class _InProblem:
    """Finds the stop of the problem with which a call of the feed moves, if there is one."""

    def __init__(
        self, trains: Sequence[PublishedTrain], stated: StatedTies, dates: Sequence[date]
    ) -> None:
        services = {journey.days for journey in stated.journeys.values()}
        self._running = {days for days in services if any(map(days.runs_on, dates))}
        pattern = {record: journey.pattern for record, journey in stated.journeys.items()}
        self._stops: dict[object, list[tuple[ListedCall, TrainStop]]] = defaultdict(list)
        self._joins: set[tuple[int | None, int | None]] = set()
        for train in trains:
            own = {stop.position: TrainStop(train, stop) for stop in train.stops}
            for each in train, *train.repeats:
                self._joins.update(pairwise(map(pattern.get, each.listing.records)))
                for start, end in pairwise(each.stops):
                    # A call off the line on the way moves no further than the stops beside it.
                    for call in *end.off_line, end.call:
                        key = "arrives", pattern.get(call.record), call.station
                        self._stops[key].append((call, own[end.position]))
                    for call in start.call, *end.off_line:
                        key = "leaves", pattern.get((call.joined or call).record), call.station
                        self._stops[key].append((call, own[start.position]))

    def stop(self, event: Literal["arrives", "leaves"], call: Call) -> TrainStop | None:
        """Return the stop that moves the call's arrival or its departure."""
        if call.journey.days not in self._running:
            return None
        found = self._stops.get((event, call.journey.pattern, call.row.station), ())
        time = call.row.arrival if event == "arrives" else call.row.departure
        return next((at for c, at in found if c.true_arrival <= time <= c.true_departure), None)

    def are_joined(self, handover: Handover) -> bool:
        """Return whether a handover's two trips count as one train."""
        return (handover.arrival.journey.pattern, handover.departure.journey.pattern) in self._joins


def find_ties(
    trains: Sequence[PublishedTrain],
    listings: Sequence[Listing],
    stated: StatedTies,
    layout: Layout,
    settings: LineSettings,
) -> tuple[Ties, list[str]]:
    """Return the ties that involve a planned train, and any warnings.

    Where several sources give one link, line.toml wins over transfers.txt, that over `block_id`,
    and that over a link inferred from the times. But the longer least time wins within the
    feed's links, and within the inferred ones.
    """
    trains = [train for train in trains if train.obstacle != Obstacle.OTHER_DAY]
    planned = [train for train in trains if not train.obstacle]
    dates = stated.dates_with(stop.call.record for train in planned for stop in train.stops)
    in_problem = _InProblem(trains, stated, dates)
    minimums = _Minimums(60 * settings.turnaround, 60 * settings.transfer, bool(settings.opposite))
    ties = Ties([], defaultdict(set), defaultdict(dict), defaultdict(dict))
    for call in stated.named_calls():
        for at in filter(None, (in_problem.stop("arrives", call), in_problem.stop("leaves", call))):
            ties.must_stop[at.train.id].add(at.stop.position)
    found, warnings = _written(trains, stated.rules, minimums, settings)
    if settings.links == "keep":
        stations = {call.station for train in planned for call in train.calls}
        for handover in stated.handovers(dates, stations):
            _keep(handover, in_problem, minimums, ties)
        successions = list(block_successions(listings))
        known = [*ties.links, *_of_blocks(trains, successions, minimums)]
        found += [*known, *_first_in_first_out(trains, known, successions, minimums)]
        found += _connections(trains, layout, stated.rules, minimums)
    links: dict[object, PublishedLink] = {}
    for link in found:
        (one, arrives), (other, leaves) = link.arrival, link.departure
        if one is not other and not (one.obstacle and other.obstacle):
            first = links.setdefault(key := (one, arrives.position, other, leaves.position), link)
            if first.source != "line.toml" and link.source in (first.source, "block_id"):
                links[key] = first._replace(least=max(first.least, link.least))
    return ties._replace(links=list(links.values())), warnings


def _keep(handover: Handover, in_problem: _InProblem, minimums: _Minimums, ties: Ties) -> None:
    """Add a stated handover to `ties`: as a link if it can be one, or else as limits."""
    arrival = in_problem.stop("arrives", handover.arrival)
    departure = in_problem.stop("leaves", handover.departure)
    wanted, is_connection = handover.minimum, handover.kind == "connection"
    if in_problem.are_joined(handover):
        if not wanted:  # an ordinary stop, which other rules keep long enough
            return
    elif not is_connection:
        wanted = max(wanted or 0, minimums.turnaround)
    elif wanted is None:
        wanted = minimums.transfer
    spare = minimums.spare(handover.seconds, wanted, arrival, departure)
    # Rounding may put the departure's minute first, and a link cannot be negative.
    published = minutes_between(arrival, departure) if arrival and departure else -1
    if not (arrival and departure) or published < 0 or arrival.train is departure.train:
        ties.limit(arrival, departure, spare)
        return
    least = min(DAY, max(0, published - spare))
    most = min(DAY, published + _LONGER_CHANGE_MIN) if is_connection else None
    ties.links.append(
        PublishedLink(handover.kind, handover.source, arrival, departure, least, most)
    )


def _seconds_between(arrival: TrainStop, departure: TrainStop) -> int:
    return departure.stop.call.true_departure - arrival.stop.call.true_arrival


def _rule_for(rules: TransferRules, arrival: TrainStop, departure: TrainStop) -> Transfer | None:
    return rules.governing(arrival.place(leaving=False), departure.place(leaving=True))


def minutes_between(arrival: TrainStop, departure: TrainStop) -> int:
    """Return the published minutes from one train's arrival to another's departure."""
    return departure.stop.departure - arrival.stop.arrival


def _arrivals(train: PublishedTrain) -> list[TrainStop]:
    return [TrainStop(train, stop) for stop in train.stops[1:]]


def _departures(train: PublishedTrain) -> list[TrainStop]:
    return [TrainStop(train, stop) for stop in train.stops[:-1]]


def _written(
    trains: Sequence[PublishedTrain],
    rules: TransferRules,
    minimums: _Minimums,
    settings: LineSettings,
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
        wanted = minimums.to_change(_rule_for(rules, arrival, departure))
        usual = ceil(wanted / 60)
        if minutes_between(arrival, departure) >= 0:
            usual = minimums._replace(has_opposite=False).least(arrival, departure, wanted)
        least = each.least
        if least is None:
            least = min(usual, DAY if each.most is None else each.most)
        links.append(PublishedLink("connection", "line.toml", arrival, departure, least, each.most))
    return links, warnings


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
        if minutes_between(arrival, departure) >= 0:
            # A vehicle that runs elsewhere in between needs all of the published time.
            runs_elsewhere = first.destination != later.origin or (
                first.goes_to and later.comes_from
            )
            wanted = _seconds_between(arrival, departure) if runs_elsewhere else minimums.turnaround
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
    full = minimums.turnaround // 60
    for m, departures in starting.items():
        for least, below in (full, inf), (_QUICKEST_TURN_MIN, full):
            waiting = deque(sorted(ending[m], key=lambda call: call.stop.arrival))
            for departure in sorted(departures, key=lambda call: call.stop.departure):
                if waiting and (minutes := minutes_between(waiting[0], departure)) >= least:
                    arrival = waiting.popleft()
                    if minutes < below:
                        kept = minimums.least(arrival, departure, minimums.turnaround)
                        yield PublishedLink("turnaround", "inferred", arrival, departure, kept)


def _connections(
    trains: Sequence[PublishedTrain], layout: Layout, rules: TransferRules, minimums: _Minimums
) -> Iterator[PublishedLink]:
    """Yield the likely connections at junctions and where trains end.

    An arrival connects with the next train on each branch that it does not take itself, if that
    train leaves soon and no other follows for a while. transfers.txt may rule a train out.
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
                k = bisect_left(times.get((m, n), ()), arrival.stop.arrival)
                reachable = (c for c in leaving[m, n][k:] if _can_change(rules, arrival, c))
                if not (departure := next(reachable, None)):
                    continue
                rule, later = _rule_for(rules, arrival, departure), next(reachable, None)
                minutes = minutes_between(arrival, departure)
                is_rare = (
                    not later or later.stop.departure - departure.stop.departure >= _NEXT_TRAIN_MIN
                )
                is_soon = 60 * minutes <= longest_change(rule)
                if is_soon and is_rare and before not in departure.train.positions:
                    least = minimums.least(arrival, departure, minimums.to_change(rule))
                    most = minutes + _LONGER_CHANGE_MIN
                    yield PublishedLink("connection", "inferred", arrival, departure, least, most)


def _can_change(rules: TransferRules, arrival: TrainStop, departure: TrainStop) -> bool:
    """Return whether the published times, and transfers.txt, let passengers make this change."""
    rule = _rule_for(rules, arrival, departure)
    if rule and rule.kind == "impossible":
        return False
    if rule and rule.seconds is not None:
        return _seconds_between(arrival, departure) >= rule.seconds
    return minutes_between(arrival, departure) >= _QUICKEST_CHANGE_MIN
