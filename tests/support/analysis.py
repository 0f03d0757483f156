"""Small timetables whose figures can be worked out on paper, and the examples without Prefect."""

from dataclasses import replace
from pathlib import Path

from stopwise.arrays import ProblemArrays
from stopwise.derive.pipeline import derive_line
from stopwise.evaluation.figures import evaluate
from stopwise.evaluation.stress import stress_table
from stopwise.model.clock import to_minutes
from stopwise.model.plan import Plan
from stopwise.model.problem import Problem, Station, Train, TrainClass
from stopwise.model.rules import Rules
from stopwise.model.timetable import Call, Timetable
from stopwise.optimiser.solve import solve
from stopwise.passengers.first_arrival import passenger_hours
from stopwise.passengers.table import read_demand
from stopwise.readers.snapshot import read_snapshot
from stopwise.settings.load import load_settings

EXAMPLES = Path(__file__).parents[2] / "data_raw"


def timetable(**trains):
    """`T1="A 08:00, B 08:20-08:22, C |08:40, D 09:00"`, where a bar marks a pass."""
    calls = {}
    for train, text in trains.items():
        entries = [entry.split() for entry in text.split(",")]
        way = []
        for n, (station, times) in enumerate(entries):
            minutes = [to_minutes(time) for time in times.lstrip("|").split("-")]
            arrival = None if n == 0 else minutes[0]
            departure = None if n == len(entries) - 1 else minutes[-1]
            way.append(Call(station, not times.startswith("|"), arrival, departure))
        calls[train] = tuple(way)
    return Timetable(calls)


def problem_of(published, stations="ABC", **rules):
    """The problem behind a timetable: sections of 20 min, no extras, headways of 3, dwell of 2."""
    trains = []
    for name, calls in published.calls.items():
        trains.append(
            Train(
                id=name,
                train_class="all",
                origin=stations.index(calls[0].station),
                destination=stations.index(calls[-1].station),
                departure=calls[0].departure,
                min_stops=2,
                max_stops=len(stations),
                published_stops=tuple(stations.index(c.station) for c in calls if c.stops),
            )
        )
    defaults = {
        "start_extra": 0,
        "stop_extra": 0,
        "departure_headway": 3,
        "arrival_headway": 3,
        "max_shift": 10,
        "weight_time_and_stops": 0.8,
        "weight_deviation": 0.2,
    }
    return Problem(
        name="paper",
        rules=Rules(**defaults | rules),
        stations=tuple(
            Station(id=name, name=name, mandatory=False, min_service=0, max_service=len(trains))
            for name in stations
        ),
        classes={"all": TrainClass(min_dwell=2, max_dwell=20, run=(20,) * (len(stations) - 1))},
        trains=tuple(trains),
    )


def derive(line_folder, snapshot, scenario=None, demand=None, **overrides):
    """Return the raw snapshot, the settings and what is derived; `demand` is another folder."""
    settings = load_settings(line_folder, scenario, overrides)
    raw = read_snapshot(line_folder / snapshot, settings.read_options())
    trips = read_demand(demand or line_folder / snapshot)
    return raw, settings, derive_line(raw, settings, snapshot, trips)


def study(scenario=None, **overrides):
    return derive(EXAMPLES / "wuhan-guangzhou", "2025-06-01", scenario, **overrides)[2]


def search(problem, moves=200_000, **options):
    """The same timetable on every machine."""
    return solve(problem, moves=moves, threads=1, draft=True, solver="none", **options)


def with_cell(frame, row, column, value):
    return frame.with_columns(frame[column].clone().scatter(row, value))


def stress(problem, published, optimised, delays):
    """The rows of results.stress for two timetables under these delays."""
    problem = replace(problem, delays=delays)
    return stress_table(evaluate(problem, published), evaluate(problem, optimised), problem)


def on_arrays(function, problem, *timetables, **options):
    """Call a function that takes a problem's arrays and plans."""
    plans = (each and Plan.of(problem, each) for each in timetables)
    return function(ProblemArrays.of(problem), *plans, **options)


def hours_of(problem, published, optimised, demand):
    """The rows of results.passengers for two timetables."""
    plans = Plan.of(problem, published), Plan.of(problem, optimised)
    return passenger_hours(problem, *plans, demand)
