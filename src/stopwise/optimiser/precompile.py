"""Fills Numba's cache in advance, so that several workers need not each compile."""

from stopwise.arrays import ProblemArrays
from stopwise.delays.days import SimulatedDays
from stopwise.delays.replay import load_replay
from stopwise.model.problem import Problem, Station, Train, TrainClass
from stopwise.model.rules import DelayModel, Rules
from stopwise.optimiser.bound import pricing
from stopwise.optimiser.search.threads import Search
from stopwise.passengers.judging import JourneyModel


def precompile() -> None:
    """Compile the search, the bound, the delay simulator and the router, or load them."""
    arrays = ProblemArrays.of(_smallest_problem())
    search = Search(arrays, seed=0, threads=1)
    search.load(on_compile=lambda: None)
    pricing.load()
    SimulatedDays(arrays, DelayModel(days=1)).run(search.best_attempt())
    load_replay()
    JourneyModel(arrays.problem).of(search.best_attempt())


def _smallest_problem() -> Problem:
    """Return a problem of one train. All problems compile to the same code, so any will do."""
    stations = [
        Station(id=name, name=name, mandatory=False, min_service=0, max_service=1) for name in "ABC"
    ]
    train = Train(
        id="1", train_class="all", origin=0, destination=2, departure=60, min_stops=2, max_stops=3
    )
    return Problem(
        name="smallest",
        rules=Rules(
            start_extra=1,
            stop_extra=1,
            departure_headway=1,
            arrival_headway=1,
            max_shift=1,
            weight_time_and_stops=1,
            weight_deviation=1,
        ),
        stations=tuple(stations),
        classes={"all": TrainClass(min_dwell=1, max_dwell=2, run=(5, 5))},
        trains=(train,),
    )
