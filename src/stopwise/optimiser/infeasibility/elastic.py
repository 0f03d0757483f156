"""An elastic filter: one LP points at the stop rules at fault, in place of hundreds of trials."""

from dataclasses import replace
from math import inf

from stopwise.optimiser.backends.deadline import Deadline
from stopwise.optimiser.backends.model import Model
from stopwise.optimiser.backends.session import Session
from stopwise.optimiser.infeasibility.relaxations import Constraint
from stopwise.optimiser.infeasibility.subproblems import Subproblems

# By a row's name: the rule behind its lower side, and the one behind its upper side.
_RULES_OF_ROW = {
    "service": ("min_service", "max_service"),
    "od_minimum": ("od_minimum", None),
    "stops": ("min_stops", "max_stops"),
    "partners": (None, "max_stops"),
}
_MAY_BE_MISSED = "min_service", "max_service", "od_minimum"
_PRICED = *_MAY_BE_MISSED, "min_stops", "max_stops"


def elastic_filter(
    parts: Subproblems, rules: list[Constraint], deadline: Deadline
) -> list[Constraint]:
    """Let stations and pairs miss their rules by as little as can be; keep the rules with a price.

    `rules` must be infeasible, and so is the result: where that is not proven, it is all of them.
    """
    f = parts.formulation(rules, deadline)
    if f is None or f.contradictory:
        return rules
    sides = _sides(f.model)
    for row, side, rule in sides:
        if rule.key in _MAY_BE_MISSED:
            f.model.variable(cost=1, column={row: side})
    with Session(f.model, parts.choice, relaxed=True) as session:
        duals = session.solve(replace(deadline.limits(), interior=True)).duals
    if duals is None:
        return rules
    priced = {rule for row, side, rule in sides if side * duals[row] > 1e-9}
    fewer = [rule for rule in rules if rule in priced or rule.key not in _PRICED]
    return fewer if parts.attempt(fewer, deadline, relaxed=True).infeasible else rules


def _sides(model: Model) -> list[tuple[int, int, Constraint]]:
    """Each row that stands for a rule, with 1 for its lower side and -1 for its upper."""
    sides = []
    for row, name in enumerate(model.row_names):
        family, _, position = name.rpartition("_")
        low, high = _RULES_OF_ROW.get(family, (None, None))
        if low and model.row_low[row] > -inf:
            sides.append((row, 1, Constraint(low, int(position))))
        if high and model.row_high[row] < inf:
            sides.append((row, -1, Constraint(high, int(position))))
    return sides
