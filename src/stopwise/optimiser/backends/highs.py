"""The HiGHS back end."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from itertools import chain
from math import inf
from pathlib import Path
from threading import Event
from typing import Any

import highspy
import numpy as np
from highspy import HighsModelStatus

from stopwise.optimiser.backends.model import ABSOLUTE_GAP, Limits, Model, Outcome

_INFEASIBLE = HighsModelStatus.kInfeasible, HighsModelStatus.kUnboundedOrInfeasible
_PRIMAL_SIMPLEX = 4
_BRANCHING_ONLY = {
    "mip_heuristic_effort": 0.0,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_allow_restart": False,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_detect_symmetry": False,
    "mip_pscost_minreliable": 0,
}


class Highs:
    """A copy of a `Model` inside HiGHS. It implements the `BackEnd` protocol."""

    def __init__(self, model: Model, relaxed: bool) -> None:
        self.model, self.relaxed = model, relaxed
        self.solver = highspy.Highs()
        self._set(output_flag=False)
        self.is_mip = False

    def close(self, broken: bool = False) -> None:
        self.solver.clear()

    def add_variables(self, first: int, columns: list[dict[int, float]]) -> None:
        model = self.model
        cost, low, high = (np.array(v[first:], float) for v in (model.cost, model.low, model.high))
        self.solver.addCols(len(columns), cost, low, high, *_packed(columns))
        whole = (first + np.flatnonzero(model.integer[first:])).astype(np.int32)
        if len(whole) and not self.relaxed:
            self.solver.changeColsIntegrality(len(whole), whole, np.ones(len(whole), np.uint8))
            self.is_mip = True

    def add_rows(self, first: int) -> None:
        model = self.model
        low, high = np.array(model.row_low[first:], float), np.array(model.row_high[first:], float)
        self.solver.addRows(len(low), low, high, *_packed(model.rows[first:]))

    def change_costs(self, changed: list[int]) -> None:
        for v in changed:
            self.solver.changeColCost(v, self.model.cost[v])

    def solve(self, limits: Limits, start: Sequence[float] | None) -> Outcome:
        solver = self.solver
        solver.changeObjectiveOffset(self.model.offset)
        # An LP's clock runs on through all solves of one instance; a MIP's starts afresh.
        spent = 0.0 if self.is_mip else solver.getRunTime()
        solver.resetOptions()
        self._set(
            output_flag=False,
            mip_rel_gap=0.0,
            mip_abs_gap=ABSOLUTE_GAP,
            time_limit=inf if limits.seconds is None else spent + max(limits.seconds, 0.0),
            mip_max_nodes=highspy.kHighsIInf if limits.nodes is None else limits.nodes,
            threads=limits.threads,
            solver="ipm" if limits.interior else "choose",
            # On a large model this heuristic runs for seconds and ignores the time limit.
            mip_heuristic_run_feasibility_jump=self.model.size < 10_000,
        )
        if limits.primal:
            self._set(simplex_strategy=_PRIMAL_SIMPLEX)
        if limits.small:
            self._set(**_BRANCHING_ONLY)
        if start is not None and self.is_mip:
            solver.setSolution(len(start), np.arange(len(start), dtype=np.int32), np.array(start))
        self._run(limits.stop or Event())
        status, info = solver.getModelStatus(), solver.getInfo()
        if status in _INFEASIBLE:
            return Outcome(status="infeasible", bound=inf)
        optimal = status == HighsModelStatus.kOptimal
        bound = info.mip_dual_bound if self.is_mip and info.valid else -inf
        found = info.primal_solution_status == highspy.kSolutionStatusFeasible
        if not (optimal or (found and self.is_mip)):
            return Outcome(status="cut off", bound=bound)
        solution = solver.getSolution()
        return Outcome(
            status="optimal" if optimal else "cut off",
            values=np.array(solution.col_value),
            objective=info.objective_function_value,
            bound=bound if self.is_mip else info.objective_function_value,
            duals=None if self.is_mip else np.array(solution.row_dual),
        )

    @classmethod
    def write(cls, model: Model, path: Path) -> None:
        """Write a model and its names to a file, whose name must end in .mps."""
        highs = cls(model, relaxed=False)
        highs.add_variables(0, [{} for _ in model.low])
        highs.add_rows(0)
        solver = highs.solver
        for v, name in enumerate(model.names):
            solver.passColName(v, name or f"v{v}")
        for r, name in enumerate(model.row_names):
            solver.passRowName(r, f"r{r}_{name}")
        solver.changeObjectiveOffset(model.offset)
        failed = solver.writeModel(str(path)) == highspy.HighsStatus.kError
        # On a full disk HiGHS reports success, and leaves the file cut off.
        if failed or b"ENDATA" not in path.read_bytes()[-10:]:
            raise OSError(f"{path}: cannot be written; check that its disk has room")

    def _run(self, stop: Event) -> None:
        """Run the solver in its own thread, since HiGHS swallows a Ctrl-C during a callback."""
        left = Event()
        if self.is_mip:  # an LP would call back, and take the GIL, at every pivot
            self.solver.cbMipInterrupt.subscribe(
                lambda event: event.interrupt(stop.is_set() or left.is_set())
            )
        with ThreadPoolExecutor(1) as thread:
            try:
                running = thread.submit(self._run_and_release)
                while not wait([running], timeout=0.05).done:  # an endless wait may miss Ctrl-C
                    pass
                running.result()
            finally:
                left.set()
        self.solver.cbMipInterrupt.clear()

    def _run_and_release(self) -> None:
        self.solver.run()
        self.solver.resetThreadScheduler(True)

    def _set(self, **options: Any) -> None:
        for name, value in options.items():
            self.solver.setOptionValue(name, value)


def _packed(vectors: list[dict[int, float]]) -> tuple[int, np.ndarray, np.ndarray, np.ndarray]:
    """Pack sparse vectors as HiGHS takes them: entry count, starts, indices and values."""
    starts = np.cumsum([0, *map(len, vectors)], dtype=np.int32)
    indices = np.fromiter(chain.from_iterable(vectors), np.int32)
    values = np.fromiter(chain.from_iterable(vector.values() for vector in vectors), float)
    return len(indices), starts[:-1], indices, values
