"""One LP that points at the stop rules in conflict, where dropping them in turn takes hundreds."""

from dataclasses import replace
from math import inf

from stopwise.optimiser.backends.deadline import Deadline
from stopwise.optimiser.backends.model import Model
from stopwise.optimiser.backends.session import Session
from stopwise.optimiser.infeasibility.rules import Rule
from stopwise.optimiser.infeasibility.trial import Trials

# By a row's name: the rule behind its lower side, and the one behind its upper side.
_RULES_OF_ROW = {
    "service": ("min_service", "max_service"),
    "od_minimum": ("od_minimum", None),
    "stops": ("min_stops", "max_stops"),
    "partners": (None, "max_stops"),
}
_MAY_BE_MISSED = "min_service", "max_service", "od_minimum"
_PRICED = *_MAY_BE_MISSED, "min_stops", "max_stops"


def suspects(trials: Trials, rules: list[Rule], deadline: Deadline) -> list[Rule]:
    """Let stations and pairs miss their rules by as little as can be; keep the rules with a price.

    `rules` must conflict, and so does the result: where that is not proven, it is all of them.
    """
    f = trials.formulation(rules, deadline)
    if f is None or f.contradictory:
        return rules
    sides = _sides(f.model)
    for row, side, rule in sides:
        if rule.key in _MAY_BE_MISSED:
            f.model.variable(cost=1, column={row: side})
    with Session(f.model, trials.choice, relaxed=True) as session:
        duals = session.solve(replace(deadline.limits(), interior=True)).duals
    if duals is None:
        return rules
    priced = {rule for row, side, rule in sides if side * duals[row] > 1e-9}
    fewer = [rule for rule in rules if rule in priced or rule.key not in _PRICED]
    return fewer if trials.attempt(fewer, deadline, relaxed=True).conflict else rules


def _sides(model: Model) -> list[tuple[int, int, Rule]]:
    """Each row that stands for a rule, with 1 for its lower side and -1 for its upper."""
    sides = []
    for row, name in enumerate(model.row_names):
        family, _, position = name.rpartition("_")
        low, high = _RULES_OF_ROW.get(family, (None, None))
        if low and model.row_low[row] > -inf:
            sides.append((row, 1, Rule(low, int(position))))
        if high and model.row_high[row] < inf:
            sides.append((row, -1, Rule(high, int(position))))
    return sides
