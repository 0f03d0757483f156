"""One train's rows, once they are known to cover its way."""

from dataclasses import dataclass

from stopwise.problem import Problem, Train
from stopwise.timetable import Timetable
from stopwise.verifier.verdict import Fault


@dataclass(frozen=True)
class Journey:
    train: Train
    slot: int
    stops: set[int]
    arrival: dict[int, int]
    departure: dict[int, int]

    @property
    def between(self) -> range:
        return range(self.train.origin + 1, self.train.destination)

    def call_time(self, m: int) -> int:
        return self.arrival[m] if m == self.train.destination else self.departure[m]


def read_journeys(problem: Problem, timetable: Timetable) -> tuple[list[Journey], list[Fault]]:
    known = {train.id for train in problem.trains}
    faults = [
        Fault("trains", f"{t} is not in the problem") for t in timetable.calls if t not in known
    ]
    journeys = []
    for train in problem.trains:
        way = {problem.stations[m].id: m for m in range(train.origin, train.destination + 1)}
        calls = timetable.calls.get(train.id, ())
        listed = [call.station for call in calls]
        if sorted(listed) != sorted(way):
            first, *_, last = way
            message = f"{train.id} needs one row for each station from {first} to {last}"
            if strays := [station for station in listed if station not in way]:
                message += f"; {strays[0]!r} is not one of them"
            elif missing := [station for station in way if station not in listed]:
                message += f"; {missing[0]} has none"
            faults.append(Fault("trains", message))
            continue
        arrival = {way[c.station]: c.arrival for c in calls if c.arrival is not None}
        departure = {way[c.station]: c.departure for c in calls if c.departure is not None}
        untimed = [
            station
            for station, m in way.items()
            if (m != train.origin and arrival.get(m, -1) < 0)
            or (m != train.destination and departure.get(m, -1) < 0)
        ]
        if untimed:
            faults.append(Fault("trains", f"{train.id} lacks a time at {', '.join(untimed)}"))
            continue
        stops = {way[call.station] for call in calls if call.stops}
        slot = timetable.slots.get(train.id, train.departure)
        journeys.append(Journey(train, slot, stops, arrival, departure))
    return journeys, faults
