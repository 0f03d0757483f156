"""From rules that cannot be kept to an irreducible infeasible set, and to its least cures."""

from collections.abc import Iterator
from itertools import groupby
from typing import NamedTuple

from stopwise.optimiser.backends.deadline import Deadline
from stopwise.optimiser.infeasibility.relaxations import TRAFFIC, Constraint, most_steps
from stopwise.optimiser.infeasibility.subproblems import Subproblems

# One hard question must not use up the time of all those after it.
TRIAL_SHARE = 0.25
MOST_TRIED_SINGLY = 4


class Cure(NamedTuple):
    rules: list[Constraint]  # of one key, each to be eased
    steps: int


def irreducible_set(
    parts: Subproblems, rules: list[Constraint], deadline: Deadline
) -> list[Constraint]:
    """A deletion filter: drop whole keys, then halves, quarters and so on, while the proof holds.

    Given the time, no rule of the result can be dropped.
    """
    provable_quickly = parts.attempt(rules, deadline.share(TRIAL_SHARE), relaxed=True).infeasible

    def drop(part: list[Constraint], *, halving: bool, relaxed: bool) -> None:
        nonlocal rules
        leaving = set(part)
        rest = [rule for rule in rules if rule not in leaving]
        if parts.attempt(rest, deadline.share(TRIAL_SHARE), relaxed=relaxed).infeasible:
            rules = rest
        elif halving and len(part) > 1 and not deadline.passed():
            drop(part[: len(part) // 2], halving=True, relaxed=relaxed)
            drop(part[len(part) // 2 :], halving=True, relaxed=relaxed)

    for relaxed in (True, False) if provable_quickly else (False,):
        for halving in False, True:
            # Traffic makes models large, so it is thinned out first.
            for alike in sorted(by_key(rules), key=lambda alike: alike[0].key != TRAFFIC):
                drop(alike, halving=halving, relaxed=relaxed)
    return rules


def cures(parts: Subproblems, infeasible: list[Constraint], deadline: Deadline) -> Iterator[Cure]:
    """For each setting, the least easing with which a solver keeps the conflicting rules."""
    groups = [[Constraint("max_shift", 0)]] if parts.timed else []
    if any(rule.key == TRAFFIC for rule in infeasible):
        groups += [[Constraint("headway", 0)], [Constraint("max_dwell", 0)]]
    for alike in by_key(infeasible):
        groups += [[rule] for rule in alike] if len(alike) <= MOST_TRIED_SINGLY else [alike]
    for number, group in enumerate(groups):
        share = deadline.share(min(1, 2 / (len(groups) - number)))
        if steps := _least_steps(parts, infeasible, group, share):
            yield Cure(group, steps)


def by_key(rules: list[Constraint]) -> list[list[Constraint]]:
    return [list(alike) for _, alike in groupby(rules, lambda rule: rule.key)]


def _least_steps(
    parts: Subproblems, infeasible: list[Constraint], group: list[Constraint], deadline: Deadline
) -> int | None:
    def works(steps: int) -> bool:
        return parts.attempt(infeasible, deadline, dict.fromkeys(group, steps)).plan is not None

    most = most_steps(group[0].key)
    too_few, enough = 0, 1
    while enough <= most and not works(enough):
        too_few, enough = enough, 2 * enough
    if enough > most:
        return None
    while enough - too_few > 1:
        middle = (too_few + enough) // 2
        too_few, enough = (too_few, middle) if works(middle) else (middle, enough)
    return enough
