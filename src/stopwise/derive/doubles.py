"""One train under two numbers, and two trains under one."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import replace
from itertools import count, pairwise

from stopwise.derive.ledger import Ledger
from stopwise.derive.line_train import LineTrain
from stopwise.readers.service import Service

# More trains than this under one name share a label, such as "Express", and not a number.
_MOST_VERSIONS = 3
# Two versions of a train leave a station within this many minutes of each other.
_VERSIONS_APART = 30

TimedLeg = tuple[int, int, int, int]


def without_doubles(trains: list[LineTrain], ledger: Ledger) -> list[LineTrain]:
    """A train whose every leg is another's, to the minute, is that train listed again."""
    kept: dict[int, LineTrain] = {}
    runs_leg: dict[TimedLeg, set[int]] = defaultdict(set)
    for train in sorted(trains, key=lambda each: -len(each.stops)):
        legs = [(a.position, a.departure, b.position, b.arrival) for a, b in pairwise(train.stops)]
        same = set.intersection(*(runs_leg[leg] for leg in legs))
        if not same:
            kept[train.record] = train
            for leg in legs:
                runs_leg[leg].add(train.record)
            continue
        first = kept[min(same)]
        kept[first.record] = _joined(first, train)
        detail = (
            f"{ledger.place(train.rows[0].row_id)}: {train.id} has the calls and times of "
            f"{first.id} ({ledger.place(first.rows[0].row_id)}), and counts once."
        )
        ledger.reject_train(train.id, train.rows, "listed twice", detail, faulty=False)
    return sorted(kept.values(), key=lambda train: train.record)


def _joined(first: LineTrain, second: LineTrain) -> LineTrain:
    numbers = dict.fromkeys((first.id, *first.other_numbers, second.id, *second.other_numbers))
    starts_alike, ends_alike = first.origin == second.origin, first.arrival == second.arrival
    return replace(
        first,
        other_numbers=tuple(numbers)[1:],
        comes_from=first.comes_from or (second.comes_from if starts_alike else None),
        goes_to=first.goes_to or (second.goes_to if ends_alike else None),
    )


def with_own_ids(
    trains: list[LineTrain], services: Mapping[int, Service], ledger: Ledger
) -> list[LineTrain]:
    """Of two versions of a train, the one for fewer dates stays. Other namesakes get a suffix."""
    sharing = Counter(train.id for train in trains)
    taken = set(sharing)
    kept: dict[str, list[LineTrain]] = defaultdict(list)

    def days(train: LineTrain) -> float:
        dated = sharing[train.id] > 1 and train.record in services
        return (len(services[train.record].dates()) if dated else 0) or float("inf")

    for train in sorted(trains, key=days):
        namesakes = kept[train.id] if sharing[train.id] <= _MOST_VERSIONS else []
        if rival := next((other for other in namesakes if _are_versions(other, train)), None):
            detail = (
                f"{ledger.place(train.rows[0].row_id)}: {train.id} is also listed with other "
                f"calls at {ledger.place(rival.rows[0].row_id)}, which are used."
            )
            faulty = days(rival) == days(train)
            ledger.reject_train(train.id, train.rows, "two versions", detail, faulty=faulty)
        else:
            kept[train.id].append(train)

    named = []
    for number, namesakes in kept.items():
        first, *others = sorted(namesakes, key=lambda train: train.departure)
        free = (name for n in count(2) if (name := f"{number}-{n}") not in taken)
        named += [first, *(replace(train, id=next(free)) for train in others)]
    return sorted(named, key=lambda train: (train.departure, train.record))


def _are_versions(one: LineTrain, other: LineTrain) -> bool:
    if one.rows[0].row_id == other.rows[0].row_id:  # one trip, repeated by GTFS frequencies
        return False
    leaves = {stop.position: stop.departure for stop in one.stops[:-1]}
    return any(
        abs(stop.departure - leaves[stop.position]) <= _VERSIONS_APART
        for stop in other.stops[:-1]
        if stop.position in leaves
    )
