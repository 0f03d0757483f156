"""Asks a solver whether some of the rules can be kept together."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stopwise.model.network import Network
from stopwise.model.plan import Plan
from stopwise.model.problem import Problem
from stopwise.optimiser.backends.builder import Abandoned
from stopwise.optimiser.backends.choice import SolverChoice
from stopwise.optimiser.backends.deadline import Deadline
from stopwise.optimiser.backends.session import Session
from stopwise.optimiser.exact.build import add_rules, add_stop_rules
from stopwise.optimiser.exact.formulation import Formulation
from stopwise.optimiser.infeasibility.relaxations import (
    DROPPED,
    TRAFFIC,
    Constraint,
    constraints_of,
    eased,
    owner,
)
from stopwise.optimiser.time_windows import TimeWindows

# Beyond these sizes a solver proves nothing within seconds.
LARGEST_TIMED, LARGEST_UNTIMED = 30_000, 200_000
SHARED = "tracks", "mandatory", "overtaking", "single_track"  # they bind any few trains too


class Answer(NamedTuple):
    """With neither a proof nor a plan, the time ran out."""

    infeasible: bool = False
    plan: Plan | None = None  # keeps the rules that were tried, which may not be all


class Subproblems:
    """Without `timed`, only the stops are chosen, which is far quicker."""

    def __init__(self, problem: Problem, choice: SolverChoice, *, timed: bool) -> None:
        self.problem, self.choice, self.timed = problem, choice, timed
        self.rules = constraints_of(problem)

    def attempt(
        self,
        kept: Sequence[Constraint],
        deadline: Deadline,
        steps: Mapping[Constraint, int] | None = None,
        *,
        relaxed: bool = False,
    ) -> Answer:
        """Drop every rule but those `kept`, and ease some of them by `steps`.

        With `relaxed`, a train may half stop: that is quick, and a proof still holds.
        """
        f = self.formulation(kept, deadline, steps)
        if f is None or f.contradictory:
            return Answer(infeasible=f is not None)
        with Session(f.model, self.choice, relaxed=relaxed) as session:
            outcome = session.solve(deadline.limits(), None if self.timed else f.start)
        plan = None if relaxed or outcome.values is None else f.plan(outcome.values)
        return Answer(outcome.status == "infeasible", plan)

    def formulation(
        self,
        kept: Sequence[Constraint],
        deadline: Deadline,
        steps: Mapping[Constraint, int] | None = None,
    ) -> Formulation | None:
        """The model with no objective; or None if it is too large for the time."""
        trains, in_force = self._trains(kept), set(kept)
        if deadline.passed() or not trains:
            return None
        playing = set(trains)
        dropped = {
            rule: DROPPED
            for rule in self.rules
            if rule not in in_force and (owner(rule.key) != "trains" or rule.position in playing)
        }
        problem = eased(self.problem, {**dropped, **(steps or {})}).with_rules(weight_passenger=0)
        network = Network.of(replace(problem, trains=tuple(problem.trains[i] for i in trains)))
        windows = TimeWindows.of(network)
        published = (network.published_stops | network.must_stop) & network.may_stop
        start = Plan(published, windows.earliest_arrival, windows.earliest_departure)
        largest = LARGEST_TIMED if self.timed else LARGEST_UNTIMED
        f = Formulation(network, windows, start, give_up=lambda n: n > largest or deadline.passed())
        try:
            if self.timed:
                add_rules(f, traffic=np.array([Constraint(TRAFFIC, i) in in_force for i in trains]))
            else:
                add_stop_rules(f)
        except Abandoned:
            return None
        f.model.cost = [0] * len(f.model.cost)
        return f

    def _trains(self, kept: Sequence[Constraint]) -> list[int]:
        """Any train may help to serve a station; otherwise only the trains named matter."""
        if any(owner(key) != "trains" and key not in SHARED for key, _ in kept):
            return list(range(len(self.problem.trains)))
        return sorted({position for key, position in kept if owner(key) == "trains"})
