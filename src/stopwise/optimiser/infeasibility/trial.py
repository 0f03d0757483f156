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
from stopwise.optimiser.exact.reach import Reach
from stopwise.optimiser.infeasibility.rules import DROPPED, KINDS, Rule, eased, rules_of

# Beyond these sizes a solver proves nothing within seconds.
LARGEST_TIMED, LARGEST_UNTIMED = 30_000, 200_000


class Answer(NamedTuple):
    """With neither a conflict nor a plan, the time ran out."""

    conflict: bool = False
    plan: Plan | None = None  # keeps the rules that were tried, which may not be all


class Trials:
    """Without `timed`, only the stops are chosen, which is far quicker."""

    def __init__(self, problem: Problem, choice: SolverChoice, *, timed: bool) -> None:
        self.problem, self.choice, self.timed = problem, choice, timed
        self.rules = rules_of(problem)

    def attempt(
        self,
        kept: Sequence[Rule],
        deadline: Deadline,
        steps: Mapping[Rule, int] | None = None,
        *,
        relaxed: bool = False,
    ) -> Answer:
        """Drop every rule but those `kept`, and ease some of them by `steps`.

        With `relaxed`, a train may half stop: that is quick, and a conflict is still a proof.
        """
        f = self.formulation(kept, deadline, steps)
        if f is None or f.contradictory:
            return Answer(conflict=f is not None)
        with Session(f.model, self.choice, relaxed=relaxed) as session:
            outcome = session.solve(deadline.limits(), None if self.timed else f.start)
        plan = None if relaxed or outcome.values is None else f.plan(outcome.values)
        return Answer(outcome.status == "infeasible", plan)

    def formulation(
        self, kept: Sequence[Rule], deadline: Deadline, steps: Mapping[Rule, int] | None = None
    ) -> Formulation | None:
        """The model with no objective; or None if it is too large for the time."""
        trains, in_force = self._trains(kept), set(kept)
        if deadline.passed() or not trains:
            return None
        playing = set(trains)
        dropped = {
            rule: DROPPED
            for rule in self.rules
            if rule not in in_force
            and (KINDS[rule.key].owner != "trains" or rule.position in playing)
        }
        problem = eased(self.problem, {**dropped, **(steps or {})})
        network = Network.of(replace(problem, trains=tuple(problem.trains[i] for i in trains)))
        reach = Reach.of(network)
        published = (network.published_stops | network.must_stop) & network.may_stop
        start = Plan(published, reach.earliest_arrival, reach.earliest_departure)
        largest = LARGEST_TIMED if self.timed else LARGEST_UNTIMED
        f = Formulation(network, reach, start, give_up=lambda n: n > largest or deadline.passed())
        try:
            if self.timed:
                add_rules(f, crowd=np.array([Rule("traffic", i) in in_force for i in trains]))
            else:
                add_stop_rules(f)
        except Abandoned:
            return None
        f.model.cost = [0] * len(f.model.cost)
        return f

    def _trains(self, kept: Sequence[Rule]) -> list[int]:
        """Any train may help to serve a station; otherwise only the trains named matter."""
        if any(
            KINDS[key].owner != "trains" and key not in ("tracks", "mandatory") for key, _ in kept
        ):
            return list(range(len(self.problem.trains)))
        return sorted({position for key, position in kept if KINDS[key].owner == "trains"})
