"""The rules that trains keep or break together."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations, pairwise

from stopwise.clock import to_clock
from stopwise.problem import Problem, Station, Train
from stopwise.verifier.journey import Journey
from stopwise.verifier.verdict import Fault


def slot_faults(problem: Problem, journeys: list[Journey]) -> Iterator[Fault]:
    """Only trains whose rules are all equal may exchange expected departures, one for one."""
    types: dict[Train, list[Journey]] = defaultdict(list)
    for journey in journeys:
        kind = replace(journey.train, id="", departure=0)
        if not (problem.rules.weight_change or kind.fixed_stops):
            kind = replace(kind, published_stops=None)
        types[kind].append(journey)
    for alike in types.values():
        if sorted(j.slot for j in alike) != sorted(j.train.departure for j in alike):
            moved = ", ".join(j.train.id for j in alike if j.slot != j.train.departure)
            yield Fault("slot", f"{moved}: each slot goes to one train of its own type")


def station_faults(problem: Problem, journeys: list[Journey]) -> Iterator[Fault]:
    for m, station in enumerate(problem.stations):
        calling = [journey for journey in journeys if m in journey.stops]
        served = f"{station.name} has {len(calling)} stopping trains"
        if len(calling) < station.min_service:
            yield Fault("min_service", f"{served}; it needs {station.min_service}")
        if len(calling) > station.max_service:
            yield Fault("max_service", f"{served}; it may have {station.max_service}")
        stands = [(j.arrival[m], j.departure[m]) for j in calling if m in j.between]
        yield from _track_faults(station, stands)
        yield from _wait_faults(station, sorted(journey.call_time(m) for journey in calling))


def _track_faults(station: Station, stands: list[tuple[int, int]]) -> Iterator[Fault]:
    if station.tracks is None:
        return
    standing = Counter(minute for start, end in stands for minute in range(start, end + 1))
    for minute, count in standing.most_common(1):
        if count > station.tracks:
            yield Fault(
                "tracks",
                f"{count} trains stand at {station.name} at {to_clock(minute)}; "
                f"it has tracks for {station.tracks}",
            )


def _wait_faults(station: Station, times: list[int]) -> Iterator[Fault]:
    name = station.name
    if station.first_by is not None and not (times and times[0] <= station.first_by):
        yield Fault("first_by", f"{name} has no train by {to_clock(station.first_by)}")
    if station.last_from is not None and not (times and times[-1] >= station.last_from):
        yield Fault("last_from", f"{name} has no train from {to_clock(station.last_from)} on")
    for earlier, later in pairwise(times):
        if station.max_wait is not None and later - earlier > station.max_wait:
            yield Fault(
                "max_wait",
                f"{name} waits {later - earlier} min for a train after {to_clock(earlier)}; "
                f"{station.max_wait} are allowed",
            )


def pair_faults(problem: Problem, journeys: list[Journey]) -> Iterator[Fault]:
    calling = [[j for j in journeys if m in j.stops] for m in range(len(problem.stations))]
    for pair in problem.od_minimum:
        leaving = [
            j.departure[pair.origin] for j in calling[pair.origin] if pair.destination in j.stops
        ]
        when = ""
        if pair.period:
            start, end = pair.period
            leaving = [time for time in leaving if start <= time < end]
            when = f" from {to_clock(start)} until {to_clock(end)}"
        if len(leaving) < pair.trains:
            origin, destination = problem.stations[pair.origin], problem.stations[pair.destination]
            yield Fault(
                "od_minimum",
                f"{origin.name} to {destination.name} has {len(leaving)} direct trains{when}; "
                f"it needs {pair.trains}",
            )


def headway_faults(problem: Problem, journeys: list[Journey]) -> Iterator[Fault]:
    rules = problem.rules
    for m, (here, there) in enumerate(pairwise(problem.stations)):
        runs = sorted(
            (j.departure[m], j.arrival[m + 1], j.train.id)
            for j in journeys
            if j.train.origin <= m < j.train.destination
        )
        for (left, arrived, ahead), (leaves, arrives, behind) in pairwise(runs):
            if leaves - left < (least := rules.departure_headway + rules.buffer):
                yield Fault(
                    "departure_headway",
                    f"{behind} leaves {here.name} {leaves - left} min after {ahead}; "
                    f"it needs {least}",
                )
            if arrives < arrived:
                yield Fault(
                    "arrival_headway",
                    f"{behind} overtakes {ahead} between {here.name} and {there.name}",
                )
            elif arrives - arrived < (least := rules.arrival_headway + rules.buffer):
                yield Fault(
                    "arrival_headway",
                    f"{behind} reaches {there.name} {arrives - arrived} min after {ahead}; "
                    f"it needs {least}",
                )


def count_overtakes(problem: Problem, journeys: list[Journey]) -> int:
    """Pairs of trains that leave a station in the other order than they reached it."""
    total = 0
    for m in range(len(problem.stations)):
        through = sorted((j.departure[m], j.arrival[m]) for j in journeys if m in j.between)
        total += sum(first[1] > second[1] for first, second in combinations(through, 2))
    return total
