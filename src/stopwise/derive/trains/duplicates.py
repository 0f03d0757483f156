"""Finds trains that are listed twice, share a number, or run coupled together."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import combinations, count, pairwise

from stopwise.derive.trains.ledger import Ledger
from stopwise.derive.trains.listings import ListedCall
from stopwise.derive.trains.published import PublishedTrain, Stop
from stopwise.model.clock import to_clock
from stopwise.readers.dates import RunningDays

# More trains than this under one name share a label, such as "Express", and not a number.
_MOST_VERSIONS = 3
# Two versions of a train leave a station within this many minutes of each other.
_VERSIONS_APART = 30
# Two listings of a train differ by at most these minutes. A last call is often padded.
_LISTINGS_APART, _APART_AT_AN_END = 2, 10

_PLACE_LETTERS = 10  # of a station's name, in a train's id

TimedLeg = tuple[int, int, int, int]


def _timed_legs(train: PublishedTrain) -> list[TimedLeg]:
    """Return (station, departure, next stop, arrival) for each leg of a train."""
    # The arrival's own minute is used, since a listing that goes on may have had it rounded up.
    return [
        (a.position, a.departure, b.position, b.arrival + b.call.arrival_seconds // 60)
        for a, b in pairwise(train.stops)
    ]


def without_duplicates(trains: Sequence[PublishedTrain], ledger: Ledger) -> list[PublishedTrain]:
    """Merge the trains that are listed twice, and note the repeats in the ledger.

    Two listings are one train if one has all the other's stops and times, on and off the line.
    """
    kept: list[PublishedTrain] = []
    running: dict[TimedLeg, list[int]] = defaultdict(list)
    for train in sorted(trains, key=lambda each: (bool(each.obstacle), -len(each.stops))):
        sharing = sorted({n for leg in _timed_legs(train) for n in running[leg]})
        n = next((n for n in sharing if _is_listed_again(train, kept[n])), None)
        if n is None:
            for leg in _timed_legs(train):
                running[leg].append(len(kept))
            kept.append(train)
            continue
        first = kept[n]
        if not train.obstacle:
            kept[n] = _merged(first, train)
            detail = (
                f"{ledger.place_of(train)}: {train.id} has the calls and times of {first.id} "
                f"({ledger.place_of(first)}), and counts once."
            )
            ledger.reject_train(train.id, train.calls, "listed twice", detail, faulty=False)
    return sorted(kept, key=lambda train: train.listing.records)


def _is_listed_again(train: PublishedTrain, other: PublishedTrain) -> bool:
    """Return whether `train` repeats calls of `other`, at nearly the same times."""
    if not set(train.positions) <= set(other.positions):
        return False
    stop = train.stops[0]
    anchors = stop.call, other.stops[other.positions.index(stop.position)].call
    calls = train.listing.stops, other.listing.stops
    at = [_index_of(call, listed) for call, listed in zip(anchors, calls, strict=True)]
    before = min(at)
    pairs = list(zip(calls[0][at[0] - before :], calls[1][at[1] - before :], strict=False))
    on_line = {stop.call.row_id for stop in train.stops}
    twin = dict(zip(train.positions, (s.call.station for s in train.stops), strict=True))
    spelling = {s.call.station: twin.get(s.position, s.call.station) for s in other.stops}
    return on_line <= {one.row_id for one, _ in pairs} | {anchors[0].row_id} and all(
        one.station == spelling.get(two.station, two.station)
        and _minutes_apart(one, two)
        <= (_LISTINGS_APART if 0 < k < len(pairs) - 1 else _APART_AT_AN_END)
        for k, (one, two) in enumerate(pairs)
    )


def _index_of(call: ListedCall, listed: list[ListedCall]) -> int:
    """Return the index of a call in a listing's stops."""
    return next(
        k
        for k, each in enumerate(listed)
        if call.row_id in (each.row_id, (each.joined or each).row_id)
    )


def _minutes_apart(one: ListedCall, other: ListedCall) -> int:
    """Return the minutes between two calls, at arrival or departure, whichever is less."""
    times = (one.arrival, other.arrival), (one.departure, other.departure)
    return min((abs(a - b) for a, b in times if a is not None and b is not None), default=0)


def _merged(first: PublishedTrain, second: PublishedTrain) -> PublishedTrain:
    """Return the first train, with the second one's numbers and its calls beyond the line."""
    numbers = dict.fromkeys((first.id, *first.other_numbers, second.id, *second.other_numbers))
    starts_alike = first.origin == second.origin
    ends_alike = first.destination == second.destination
    return replace(
        first,
        other_numbers=tuple(numbers)[1:],
        comes_from=first.comes_from or (second.comes_from if starts_alike else None),
        goes_to=first.goes_to or (second.goes_to if ends_alike else None),
        repeats=(*first.repeats, second),
    )


def coupled_trains(trains: Sequence[PublishedTrain], *, in_part: bool) -> set[str]:
    """Return the ids of trains that share their times and track, so that neither can move alone.

    Two trains count if they share every leg of one of them or, with `in_part`, two legs or more.
    """
    running = defaultdict(list)
    for train in trains:
        for leg in _timed_legs(train):
            running[leg, train.track[train.route.index(leg[0])]].append(train)
    shared = Counter(pair for alike in running.values() for pair in combinations(alike, 2))
    return {
        train.id
        for pair, legs in shared.items()
        for train in pair
        if legs == min(len(each.legs) for each in pair) or (in_part and legs > 1)
    }


def without_rival_versions(
    trains: Sequence[PublishedTrain], services: Mapping[int, RunningDays], ledger: Ledger
) -> list[PublishedTrain]:
    """Return the trains with only one version of each, and note the others in the ledger.

    Versions share a number and run at about the same time. The one that runs on fewer dates is
    kept, as the exception to the regular one. `services` gives the dates by source record.
    """
    sharing = Counter(train.id for train in trains)
    kept: dict[str, list[PublishedTrain]] = defaultdict(list)

    def days(train: PublishedTrain) -> float:
        service = services.get(train.listing.records[0]) if sharing[train.id] > 1 else None
        return (len(service.dates()) if service else 0) or float("inf")

    for train in sorted(trains, key=days):
        namesakes = kept[train.id] if sharing[train.id] <= _MOST_VERSIONS else []
        rival = next((other for other in namesakes if _are_versions(other, train)), None)
        if rival is None:
            kept[train.id].append(train)
        elif not train.obstacle:
            detail = (
                f"{ledger.place_of(train)}: {train.id} is also listed with other calls at "
                f"{ledger.place_of(rival)}, which are used."
            )
            faulty = days(rival) == days(train)
            ledger.reject_train(train.id, train.calls, "two versions", detail, faulty=faulty)
    return [train for namesakes in kept.values() for train in namesakes]


def _are_versions(one: PublishedTrain, other: PublishedTrain) -> bool:
    """Return whether two trains with one number leave a station the same way at about one time."""
    # One listing may be cut in pieces, and GTFS frequencies repeat one.
    if (
        one.listing.calls[0].row_id == other.listing.calls[0].row_id
        or one.obstacle != other.obstacle
    ):
        return False
    # Each agency numbers its own trains, but two may both list one that crosses their border.
    is_shared = not set(_timed_legs(one)).isdisjoint(_timed_legs(other))
    if one.listing.trip.agency != other.listing.trip.agency and not is_shared:
        return False
    leaves = {leg.route[:2]: stop.departure for stop, leg in zip(one.stops, one.legs, strict=False)}
    return any(
        abs(stop.departure - leaves[leg.route[:2]]) <= _VERSIONS_APART
        for stop, leg in zip(other.stops, other.legs, strict=False)
        if leg.route[:2] in leaves
    )


def with_lasting_ids(
    trains: Sequence[PublishedTrain], taken: Collection[str] = ()
) -> list[PublishedTrain]:
    """Name by origin and departure each train whose number is missing, shared or `taken`.

    Such an id, like `G1-Wuhan-0800`, stays the same when other trains come and go. The number still
    names the train in line.toml. Trains that also share their departure get their destination too.
    """
    sharing = Counter(train.id for train in trains)

    def place(stop: Stop) -> str:
        return "".join(filter(str.isalnum, stop.call.station or ""))[:_PLACE_LETTERS]

    def renamed(train: PublishedTrain) -> PublishedTrain:
        start = f"{place(train.stops[0])}-{to_clock(train.departure).replace(':', '')}"
        unnumbered = f"train-{train.listing.records[0]}"
        if train.id.startswith(unnumbered) and not any(c.number for c in train.listing.stops):
            return replace(train, id=train.id.replace(unnumbered, start))
        if sharing[train.id] == 1 and train.id not in taken:
            return train
        numbers = train.id, *train.other_numbers
        return replace(train, id=f"{train.id}-{start}", other_numbers=numbers)

    named = list(map(renamed, trains))
    alike = Counter(train.id for train in named)
    return [
        replace(train, id=f"{train.id}-{place(train.stops[-1])}") if alike[train.id] > 1 else train
        for train in named
    ]


def with_own_ids(
    trains: Sequence[PublishedTrain], taken: Collection[str] = ()
) -> list[PublishedTrain]:
    """Return the trains in order of departure, each with a unique id that is not in `taken`.

    Later trains with the same number get a suffix, such as `G1-2`.
    """
    used, numbers, named = set[str](), {train.id for train in trains}, []
    suffixes: dict[str, Iterator[int]] = defaultdict(lambda: count(2))
    for train in sorted(trains, key=lambda each: (each.departure, each.listing.records)):
        name = train.id
        while name in used or name in taken or (name != train.id and name in numbers):
            name = f"{train.id}-{next(suffixes[train.id])}"
        used.add(name)
        named.append(train if name == train.id else replace(train, id=name))
    return named
