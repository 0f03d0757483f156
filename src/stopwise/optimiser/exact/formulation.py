"""The model's stops and times: variables for the free trains, constants for the held ones."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property

import numpy as np

from stopwise.arrays import ProblemArrays
from stopwise.model.plan import Flags, Plan
from stopwise.optimiser.backends.model import ONE, Builder, Linear
from stopwise.optimiser.time_windows import TimeWindows

Cell = tuple[int, int]  # train, station


class Formulation(Builder):
    """The exact model under construction, to which each rule's function adds its rows.

    x(i, m) is 1 if train i stops at station m. It arrives at a(i, m) and leaves at d(i, m), in
    minutes since midnight. `known` is the starting timetable. Trains that are not `free` are
    *held*: their stops and times are constants from `known`, and `windows` must agree with those.
    """

    def __init__(
        self,
        arrays: ProblemArrays,
        windows: TimeWindows,
        known: Plan | None = None,
        free: Flags | None = None,
        give_up: Callable[[int], bool] | None = None,
    ) -> None:
        super().__init__(give_up)
        self.arrays, self.windows = arrays, windows
        self.known = known or Plan(
            windows.must_stop, windows.earliest_arrival, windows.earliest_departure
        )
        self.free = np.ones(len(arrays.origin), np.bool_) if free is None else free
        self.trains: list[int] = np.flatnonzero(self.free).tolist()
        self.slots: dict[Cell, Linear] = {}  # z(i, k): train i takes train k's expected departure
        self._changed: dict[int, Linear] = {}
        self._x: dict[Cell, Linear] = {}
        self._a: dict[Cell, Linear] = {}
        self._d: dict[Cell, Linear] = {}

    def route(self, i: int) -> list[int]:
        return list(self.arrays.routes[i].tolist())

    def cells(self) -> Iterator[Cell]:
        """Yield (train, station) for every station on every free train's route."""
        return ((i, m) for i in self.trains for m in self.route(i))

    def x(self, i: int, m: int) -> Linear:
        return self._x.get((i, m)) or Linear(int(self.known.stops[i, m]))

    def a(self, i: int, m: int) -> Linear:
        return self._a.get((i, m)) or Linear(int(self.known.arrival[i, m]))

    def d(self, i: int, m: int) -> Linear:
        return self._d.get((i, m)) or Linear(int(self.known.departure[i, m]))

    def changed(self, i: int) -> Linear:
        """Return the binary c(i), which can be 0 only if train i keeps its published path."""
        if i not in self._changed:
            differs, keeps = int(self._differs[i]), bool(self.arrays.may_keep[i])
            low = high = differs
            if self.free[i]:
                low, high = int(not keeps), int(not self.arrays.fixed[i])
            self._changed[i] = self.variable(f"c_{i}", low, high, max(differs, low))
        return self._changed[i]

    def both_unchanged(self, i: int, j: int) -> Linear:
        """Return an indicator that can be 1 only if both trains keep their published paths."""
        return self.only_if(f"kept_{i}_{j}", [ONE - self.changed(i), ONE - self.changed(j)])

    @cached_property
    def _differs(self) -> Flags:
        return self.known.differs_from(self.arrays.published)

    def add_stops(self) -> None:
        """Add the variables x. Their bounds enforce compulsory and fixed stops (eq. 8)."""
        must, may, known = self.windows.must_stop, self.windows.may_stop, self.known.stops
        for i, m in self.cells():
            limits = int(must[i, m]), int(may[i, m]), int(known[i, m])
            self._x[i, m] = self.variable(f"x_{i}_{m}", *limits)

    def add_times(self) -> None:
        """Add the variables a and d. Their bounds enforce the trains' time windows."""
        windows, known = self.windows, self.known
        departures = windows.earliest_departure, windows.latest_departure, known.departure
        arrivals = windows.earliest_arrival, windows.latest_arrival, known.arrival
        for i, m in self.cells():
            leaves = self.variable(f"d_{i}_{m}", *(int(times[i, m]) for times in departures))
            self._d[i, m] = self._a[i, m] = leaves
            if windows.may_stop[i, m] and self.arrays.max_dwell[i, m]:
                self._a[i, m] = self.variable(f"a_{i}_{m}", *(int(t[i, m]) for t in arrivals))

    def plan(self, values: Sequence[float] | np.ndarray) -> Plan:
        """Turn a solution into a timetable, renaming each train after the slot that it took."""
        solution = np.rint(values).tolist()
        taken = {i: k for (i, k), z in self.slots.items() if self.value(z, solution)}
        plan = Plan(self.known.stops.copy(), self.known.arrival.copy(), self.known.departure.copy())
        tables = (plan.stops, self._x), (plan.arrival, self._a), (plan.departure, self._d)
        for table, found in tables:
            for (i, m), amount in found.items():
                table[taken.get(i, i), m] = self.value(amount, solution)
        return plan
