"""What a solver is told, and what it answers."""

from dataclasses import dataclass
from math import inf
from threading import Event
from typing import Literal

import numpy as np
from numpy.typing import NDArray

Status = Literal["optimal", "infeasible", "cut off"]

# Both solvers stop 0.01% short of the optimum by default, which is several stops on a real line.
ABSOLUTE_GAP = 1e-6


@dataclass(frozen=True, kw_only=True)
class Limits:
    seconds: float | None = None
    nodes: int | None = None  # unlike seconds, gives the same answer every time
    threads: int = 1
    stop: Event | None = None
    small: bool = False  # branching alone settles the model, so spend nothing on heuristics
    interior: bool = False  # an LP on which HiGHS's simplex method stalls
    primal: bool = False  # only columns or costs changed, so the LP's last basis is still feasible


@dataclass(frozen=True, kw_only=True)
class Outcome:
    status: Status
    values: NDArray[np.float64] | None = None  # the best solution found
    objective: float = inf
    bound: float = -inf  # no solution is below this, whatever the status
    duals: NDArray[np.float64] | None = None  # of an optimal LP: objective per unit of a row's side
