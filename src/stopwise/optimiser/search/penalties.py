"""Rules that the search may break for a while, at a price that rises until they are kept."""

from typing import Any

from stopwise.optimiser.search.compiled import compiled, inlined
from stopwise.optimiser.search.state import State

# Faster changes make the search lurch between broken timetables and dear ones.
REVIEW_MOVES, _RISE, FALL = 32_768, 1.17, 1.1
# Until a first timetable is valid, that is worth it.
_HURRIED_MOVES, _HURRIED_RISE = 4_096, 1.2
_MOST_RISE = 1e5


@inlined
def excess(rule: Any) -> int:
    return max(rule.least - rule.count, 0) + max(rule.count - rule.most, 0)


@inlined
def count(s: State, r: int, change: int) -> None:
    """Change rule r's count, and the penalty with it."""
    rule = s.rules[r]
    was = excess(rule)
    rule.count += change
    worse = excess(rule) - was
    s.now.broken += worse
    s.now.penalty += worse * rule.weight


@inlined
def price_of(s: State, r: int, change: int) -> float:
    """What `count` would add to the penalty."""
    rule = s.rules[r]
    then = rule.count + change
    return (max(rule.least - then, 0) + max(then - rule.most, 0) - excess(rule)) * rule.weight


@inlined
def review_weights(s: State) -> None:
    """Now and then raise the weights of broken rules, or lower all if none is broken."""
    if s.now.best_broken:
        if s.now.moves % min(_HURRIED_MOVES, s.now.review_moves) == 0:
            reweigh(s, _HURRIED_RISE, 1.0)
    elif s.now.moves % s.now.review_moves == 0:
        reweigh(s, _RISE, 1.0 if s.now.broken else 1 / s.now.fall)


@compiled
def reweigh(s: State, if_broken: float, if_kept: float) -> None:
    """Multiply each weight, and add up the penalties afresh."""
    now = s.now
    now.penalty, now.timed_penalty, now.broken = 0.0, 0.0, 0
    for r in range(len(s.rules)):
        rule = s.rules[r]
        missed = excess(rule)
        weight = rule.weight * (if_broken if missed else if_kept)
        rule.weight = min(max(weight, rule.floor), rule.floor * _MOST_RISE)
        now.broken += missed
        now.penalty += missed * rule.weight
        now.timed_penalty += missed * rule.weight * rule.timed
