"""Judges, by the search's own rules, timetables with each train either new or as published."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from stopwise.arrays import NONE, ProblemArrays
from stopwise.model.plan import Flags, Plan
from stopwise.optimiser.search.anneal import anneal
from stopwise.optimiser.search.setup import as_calls, copy_state
from stopwise.optimiser.search.state import CHANGED_TRAINS, PASSENGER_MIN, TRAVEL, State


class PartialPlan:
    """It starts with every train on its path in `plan`."""

    def __init__(
        self, arrays: ProblemArrays, blank: State, plan: Plan, *, tracks: bool = True
    ) -> None:
        state = copy_state(blank, seed=0)
        if arrays.problem.rules.minimise != "lateness":  # delay then has no part in the cost
            state = state._replace(constants=state.constants._replace(has_delays=False))
        if not tracks:
            state.stations["tracks"] = NONE
        state.figures["weight"][CHANGED_TRAINS] = 0
        published = blank.published.copy()
        published["stops"][~arrays.may_keep] = False  # such a train is then unplaced
        self._paths = published, as_calls(arrays, plan, blank.constants.margin)
        self._state = state
        state.best[:] = self._paths[True]
        anneal(state, 0, 1.0, 0.0)
        # The dispatcher would work out the state's type again for each call.
        self._run: Any = anneal.get_overload(anneal.signatures[0])  # type: ignore[attr-defined]

    def switch(self, new: Iterable[int] = (), published: Iterable[int] = ()) -> None:
        """Where two paths conflict, that of the earlier train here is placed."""
        state, new, published = self._state, list(new), list(published)
        trains = list(dict.fromkeys([*new, *published, *self.unplaced]))
        for i in new:
            state.best[i] = self._paths[True][i]
        for i in published:
            state.best[i] = self._paths[False][i]
        state.pending[: len(trains)], state.now["pending"] = trains, len(trains)
        self._run(state, 0, 1.0, 0.0)

    @property
    def unplaced(self) -> list[int]:
        return np.flatnonzero(~self._state.trains["placed"]).tolist() if self.broken else []

    @property
    def broken(self) -> int:
        """By how much rules are missed, in all. The limits on figures do not count."""
        return int(self._state.now["broken"])

    @property
    def cost(self) -> float:
        figures = self._state.figures
        return float(self._state.now["objective"] + figures["weight"] @ figures["value"])

    @property
    def within_limits(self) -> bool:
        """Those of travel and passenger minutes."""
        figures = self._state.figures[[TRAVEL, PASSENGER_MIN]]
        return bool((figures["value"] <= figures["limit"]).all())

    def first_broken(self) -> tuple[int, Any]:
        rules = self._state.rules
        missed: Flags = (rules["count"] < rules["least"]) | (rules["count"] > rules["most"])
        return int(missed.argmax()), rules[missed.argmax()].copy()

    def excess(self, r: int) -> int:
        rule = self._state.rules[r]
        return int(max(rule["least"] - rule["count"], rule["count"] - rule["most"], 0))
