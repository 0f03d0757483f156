"""A line of three stations and two trains, with a valid timetable worked out in full."""

import copy

from stopwise.model.problem_file import parse_problem
from stopwise.model.timetable import Call, Timetable

DOCUMENT = {
    "name": "small",
    "rules": {
        "start_extra": 1,
        "stop_extra": 2,
        "departure_headway": 3,
        "arrival_headway": 3,
        "max_shift": 5,
        "weight_time_and_stops": 0.8,
        "weight_deviation": 0.2,
    },
    "stations": [
        {"id": "A", "name": "Ash", "mandatory": True, "min_service": 2, "max_service": 2},
        {"id": "B", "name": "Birch", "mandatory": False, "min_service": 1, "max_service": 1},
        {"id": "C", "name": "Cedar", "mandatory": True, "min_service": 2, "max_service": 2},
    ],
    "classes": {"all": {"min_dwell": 2, "max_dwell": 10, "run": [10, 10]}},
    "trains": [
        {"id": train, "class": "all", "origin": "A", "destination": "C", "departure": time}
        | {"min_stops": 2, "max_stops": 3}
        for train, time in (("slow", "08:00"), ("fast", "08:04"))
    ],
    "od_minimum": [["A", "B", 1]],
}


def small_document(*path, **changes):
    """The problem document, with keys changed in the entry at `path`."""
    entry = document = copy.deepcopy(DOCUMENT)
    for key in path:
        entry = entry[key]
    entry.update(changes)
    return document


def small_problem(*path, **changes):
    return parse_problem(small_document(*path, **changes), "small.json")


def journey(leaves, reaches_b, leaves_b, arrives):
    return (
        Call("A", True, None, leaves),
        Call("B", reaches_b != leaves_b, reaches_b, leaves_b),
        Call("C", True, arrives, None),
    )


def small_timetable(**journeys):
    """The fast train leaves a minute late, and overtakes the slow one at Birch."""
    calls = {"slow": journey(480, 493, 499, 512), "fast": journey(485, 496, 496, 508)}
    return Timetable(calls | journeys)
