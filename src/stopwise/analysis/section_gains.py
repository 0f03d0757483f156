"""A run's gains, shared out among the sections on which they are made. Each set adds up."""

from collections import defaultdict
from itertools import combinations, pairwise

from stopwise.analysis.routes import section_minutes
from stopwise.model.run_record import RunRecord
from stopwise.schema.analysis import PAIR_PASSENGERS

SectionGains = dict[frozenset[int], float]  # by a section's two stations, for both directions


def travel_gains(record: RunRecord) -> SectionGains:
    """The time standing at a station counts half for the section on either side."""
    gains: SectionGains = defaultdict(float)
    for train in record.planned_trains:
        both = record.published.calls[train.id], record.solution.timetable.calls[train.id]
        earlier = []
        for was, now in zip(*both, strict=True):
            times = ((was.arrival, now.arrival), (was.departure, now.departure))
            shifts = [old - new for old, new in times if old is not None and new is not None]
            earlier.append(sum(shifts) / len(shifts))
        for section, (start, end) in zip(pairwise(train.stations), pairwise(earlier), strict=True):
            gains[frozenset(section)] += end - start
    return gains


def passenger_gains(record: RunRecord) -> SectionGains:
    """A pair's gain is spread along the route of a train that joins it, by running time."""
    problem = record.problem
    position = {station.id: m for m, station in enumerate(problem.stations)}
    minutes = section_minutes(problem.trains, record.published)
    left = {
        (position[origin], position[destination]): before - after
        for origin, destination, _, before, after, _ in record.analysis[PAIR_PASSENGERS.name].rows()
        if before != after
    }
    gains: SectionGains = defaultdict(float)
    for route in sorted({train.stations for train in problem.trains}, key=lambda r: (len(r), r)):
        for (k, m), (last, n) in combinations(enumerate(route), 2):
            if gain := left.pop((m, n), 0):
                sections = list(pairwise(route[k : last + 1]))
                per_minute = gain / sum(minutes[section] for section in sections)
                for section in sections:
                    gains[frozenset(section)] += per_minute * minutes[section]
    return gains
