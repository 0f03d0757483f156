"""The public Python interface, which `stopwise` exports. It loads heavy libraries on first use."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from stopwise.model.errors import InputError, NoTimetableExists, NoTimetableFound, StopwiseError
from stopwise.model.problem import Problem
from stopwise.model.problem_file import load_problem
from stopwise.model.solution import Solution, SolverName
from stopwise.model.timetable import Timetable, load_timetable, save_timetable
from stopwise.model.verdict import Verdict
from stopwise.model.workspace import Workspace
from stopwise.verifier.check import check

if TYPE_CHECKING:
    import polars as pl


def solve(
    problem: Problem,
    *,
    seconds: float = 10.0,
    moves: int | None = None,
    seed: int = 0,
    threads: int | None = None,
    solver: SolverName = "auto",
    start: Timetable | None = None,
) -> Solution:
    """Plan the line's stops and times, and return a verified timetable with its bound.

    With `moves`, the same seed and thread count give the same timetable. The result is never worse
    than a valid `start`. Raises NoTimetableExists or NoTimetableFound.
    """
    from stopwise.optimiser.solve import solve as run_engines

    return run_engines(
        problem,
        seconds=seconds,
        moves=moves,
        seed=seed,
        threads=threads,
        solver=solver,
        start=start,
    )


def query(
    sql: str, parameters: Sequence[object] = (), *, home: str | PathLike[str] = "."
) -> "pl.DataFrame":
    """Query a workspace's database, with a parameter for each `?`. It never blocks a run."""
    from stopwise.warehouse import read

    with read.connect(Workspace.at(Path(home))) as con:
        return read.query(con, sql, parameters)
