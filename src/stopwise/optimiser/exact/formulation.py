"""The model's stops and times: variables for the free trains, constants for the held ones."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from stopwise.model.network import Network
from stopwise.model.plan import Flags, Plan
from stopwise.optimiser.backends.builder import Builder
from stopwise.optimiser.backends.linear import Linear
from stopwise.optimiser.exact.reach import Reach

Cell = tuple[int, int]  # train, station


class Formulation(Builder):
    """x(i, m) is 1 if train i stops at station m; it arrives at a(i, m) and leaves at d(i, m).

    `known` is the starting timetable. Trains that are not `free` are held as it has them, and
    `reach` must say the same of them.
    """

    def __init__(
        self,
        network: Network,
        reach: Reach,
        known: Plan | None = None,
        free: Flags | None = None,
        give_up: Callable[[int], bool] | None = None,
    ) -> None:
        super().__init__(give_up)
        self.network, self.reach = network, reach
        self.known = known or Plan(
            reach.must_stop, reach.earliest_arrival, reach.earliest_departure
        )
        self.free = np.ones(len(network.origin), np.bool_) if free is None else free
        self.trains: list[int] = np.flatnonzero(self.free).tolist()
        self.slots: dict[Cell, Linear] = {}  # z(i, k): train i takes train k's expected departure
        self._x: dict[Cell, Linear] = {}
        self._a: dict[Cell, Linear] = {}
        self._d: dict[Cell, Linear] = {}

    def way(self, i: int) -> range:
        return range(self.network.origin[i], self.network.destination[i] + 1)

    def cells(self) -> Iterator[Cell]:
        return ((i, m) for i in self.trains for m in self.way(i))

    def x(self, i: int, m: int) -> Linear:
        return self._x.get((i, m)) or Linear(int(self.known.stops[i, m]))

    def a(self, i: int, m: int) -> Linear:
        return self._a.get((i, m)) or Linear(int(self.known.arrival[i, m]))

    def d(self, i: int, m: int) -> Linear:
        return self._d.get((i, m)) or Linear(int(self.known.departure[i, m]))

    def add_stops(self) -> None:
        """Eq. 8: x = 1 at a train's ends and at mandatory stations. Fixed stops are constants."""
        must, may, known = self.reach.must_stop, self.reach.may_stop, self.known.stops
        for i, m in self.cells():
            limits = int(must[i, m]), int(may[i, m]), int(known[i, m])
            self._x[i, m] = self.variable(f"x_{i}_{m}", *limits)

    def add_times(self) -> None:
        """earliest <= a, d <= latest. The bounds hold `depart_between` and `arrive_between`."""
        reach, known = self.reach, self.known
        departures = reach.earliest_departure, reach.latest_departure, known.departure
        arrivals = reach.earliest_arrival, reach.latest_arrival, known.arrival
        for i, m in self.cells():
            leaves = self.variable(f"d_{i}_{m}", *(int(times[i, m]) for times in departures))
            self._d[i, m] = self._a[i, m] = leaves
            if reach.may_stop[i, m] and self.network.max_dwell[i, m]:
                self._a[i, m] = self.variable(f"a_{i}_{m}", *(int(t[i, m]) for t in arrivals))

    def plan(self, values: Sequence[float] | np.ndarray) -> Plan:
        """A solution as a timetable. Trains that exchanged slots swap names, which undoes it."""
        solution = np.rint(values).tolist()
        taken = {i: k for (i, k), z in self.slots.items() if self.value(z, solution)}
        plan = Plan(self.known.stops.copy(), self.known.arrival.copy(), self.known.departure.copy())
        for table, found in (
            (plan.stops, self._x),
            (plan.arrival, self._a),
            (plan.departure, self._d),
        ):
            for (i, m), amount in found.items():
                table[taken.get(i, i), m] = self.value(amount, solution)
        return plan
