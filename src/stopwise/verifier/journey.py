"""Reads each train's rows of a timetable, and finds trains whose rows are incomplete."""

from dataclasses import dataclass

from stopwise.model.problem import Problem, Train
from stopwise.model.timetable import Call, Timetable, published_path
from stopwise.model.verdict import Fault


@dataclass(frozen=True)
class Journey:
    """One train as the timetable runs it. Stops and times are keyed by station position."""

    train: Train
    slot: int
    place: dict[int, int]  # on its route, in running order
    stops: set[int]
    arrival: dict[int, int]
    departure: dict[int, int]
    published: dict[int, Call]  # empty without `published_times`
    unchanged: bool

    @property
    def between(self) -> tuple[int, ...]:
        return self.train.route[1:-1]

    def call_time(self, m: int) -> int:
        return self.arrival[m] if m == self.train.destination else self.departure[m]


def read_journeys(problem: Problem, timetable: Timetable) -> tuple[list[Journey], list[Fault]]:
    """Return the trains whose rows cover their routes, and a fault for each other train."""
    known = {train.id for train in problem.trains}
    faults = [
        Fault("trains", f"{t} is not in the problem") for t in timetable.calls if t not in known
    ]
    journeys = []
    for train in problem.trains:
        route = {problem.stations[m].id: m for m in train.route}
        calls = timetable.calls.get(train.id, ())
        if lack := _missing_rows(train, route, calls) or _missing_times(train, route, calls):
            faults.append(Fault("trains", f"{train.id} {lack}"))
            continue
        at = {route[call.station]: call for call in calls}
        at[train.origin] = at[train.origin]._replace(arrival=None)
        at[train.destination] = at[train.destination]._replace(departure=None)
        published = {route[call.station]: call for call in published_path(problem, train)}
        journeys.append(
            Journey(
                train=train,
                slot=timetable.slots.get(train.id, train.departure),
                place={m: k for k, m in enumerate(train.route)},
                stops={m for m, call in at.items() if call.stops},
                arrival={m: c.arrival for m, c in at.items() if c.arrival is not None},
                departure={m: c.departure for m, c in at.items() if c.departure is not None},
                published=published,
                unchanged=at == published,
            )
        )
    return journeys, faults


def _missing_rows(train: Train, route: dict[str, int], calls: tuple[Call, ...]) -> str | None:
    listed = [call.station for call in calls]
    if sorted(listed) == sorted(route):
        return None
    first, *_, last = route
    message = f"needs one row for each station from {first} to {last}"
    if unknown := [station for station in listed if station not in route]:
        return f"{message}; {unknown[0]!r} is not one of them"
    if missing := [station for station in route if station not in listed]:
        return f"{message}; {missing[0]} has none"
    return message


def _missing_times(train: Train, route: dict[str, int], calls: tuple[Call, ...]) -> str | None:
    untimed = [
        station
        for station, _, arrival, departure in calls
        if (route[station] != train.origin and (arrival is None or arrival < 0))
        or (route[station] != train.destination and (departure is None or departure < 0))
    ]
    return f"lacks a time at {', '.join(untimed)}" if untimed else None
