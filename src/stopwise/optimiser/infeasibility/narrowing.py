"""From rules that conflict to a few that still do, and to the least change that reconciles them."""

from collections.abc import Iterator
from itertools import groupby
from typing import NamedTuple

from stopwise.optimiser.backends.deadline import Deadline
from stopwise.optimiser.infeasibility.rules import KINDS, Rule
from stopwise.optimiser.infeasibility.trial import Trials

# One hard question must not use up the time of all those after it.
TRIAL_SHARE = 0.25
MOST_TRIED_SINGLY = 4


class Cure(NamedTuple):
    rules: list[Rule]  # of one kind, each to be eased
    steps: int


def narrowed(trials: Trials, rules: list[Rule], deadline: Deadline) -> list[Rule]:
    """Drop whole kinds of rules, then halves, quarters and so on, while the conflict stays proven.

    Given the time, no rule of the result can be dropped.
    """
    provable_quickly = trials.attempt(rules, deadline.share(TRIAL_SHARE), relaxed=True).conflict

    def drop(part: list[Rule], *, halving: bool, relaxed: bool) -> None:
        nonlocal rules
        leaving = set(part)
        rest = [rule for rule in rules if rule not in leaving]
        if trials.attempt(rest, deadline.share(TRIAL_SHARE), relaxed=relaxed).conflict:
            rules = rest
        elif halving and len(part) > 1 and not deadline.passed():
            drop(part[: len(part) // 2], halving=True, relaxed=relaxed)
            drop(part[len(part) // 2 :], halving=True, relaxed=relaxed)

    for relaxed in (True, False) if provable_quickly else (False,):
        for halving in False, True:
            # Traffic makes models large, so it is thinned out first.
            for alike in sorted(by_kind(rules), key=lambda alike: alike[0].key != "traffic"):
                drop(alike, halving=halving, relaxed=relaxed)
    return rules


def cures(trials: Trials, conflict: list[Rule], deadline: Deadline) -> Iterator[Cure]:
    """For each setting, the least easing with which a solver keeps the conflicting rules."""
    groups = [[Rule("max_shift", 0)]] if trials.timed else []
    if any(rule.key == "traffic" for rule in conflict):
        groups += [[Rule("headway", 0)], [Rule("max_dwell", 0)]]
    for alike in by_kind(conflict):
        groups += [[rule] for rule in alike] if len(alike) <= MOST_TRIED_SINGLY else [alike]
    for number, group in enumerate(groups):
        share = deadline.share(min(1, 2 / (len(groups) - number)))
        if steps := _least_steps(trials, conflict, group, share):
            yield Cure(group, steps)


def by_kind(rules: list[Rule]) -> list[list[Rule]]:
    return [list(alike) for _, alike in groupby(rules, lambda rule: rule.key)]


def _least_steps(
    trials: Trials, conflict: list[Rule], group: list[Rule], deadline: Deadline
) -> int | None:
    def works(steps: int) -> bool:
        return trials.attempt(conflict, deadline, dict.fromkeys(group, steps)).plan is not None

    most = KINDS[group[0].key].most_steps
    too_few, enough = 0, 1
    while enough <= most and not works(enough):
        too_few, enough = enough, 2 * enough
    if enough > most:
        return None
    while enough - too_few > 1:
        middle = (too_few + enough) // 2
        too_few, enough = (too_few, middle) if works(middle) else (middle, enough)
    return enough
