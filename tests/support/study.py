"""The study's problems, and changes to them."""

from dataclasses import replace
from pathlib import Path

from stopwise.model.problem_file import load_problem

PROBLEMS = Path(__file__).parents[2] / "benchmarks" / "problems"


def study(variant=""):
    return load_problem(PROBLEMS / f"wuhan-guangzhou{variant}.json")


def with_station(problem, name, **changes):
    assert name in {station.name for station in problem.stations}
    stations = (replace(s, **changes) if s.name == name else s for s in problem.stations)
    return replace(problem, stations=tuple(stations))


def with_trains(problem, ids, **changes):
    assert set(ids) <= {train.id for train in problem.trains}
    trains = (replace(t, **changes) if t.id in ids else t for t in problem.trains)
    return replace(problem, trains=tuple(trains))


def with_pairs(problem, *pairs):
    return replace(problem, od_minimum=(*problem.od_minimum, *pairs))
