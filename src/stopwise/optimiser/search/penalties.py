"""Rules that the search may break for a while, at a price that rises until they are kept."""

from stopwise.optimiser.search.compiled import compiled, inlined
from stopwise.optimiser.search.state import State

# Faster changes make the search lurch between broken and dear timetables.
REVIEW_MOVES = 30_000
_RISE = 1.1
_MOST_RISE = 1e5


@inlined
def _excess(count: int, least: int, most: int) -> int:
    return max(least - count, 0) + max(count - most, 0)


@inlined
def count(s: State, r: int, change: int) -> None:
    """Change rule r's count, and the penalty with it."""
    rule = s.rules[r]
    was = _excess(rule.count, rule.least, rule.most)
    rule.count += change
    worse = _excess(rule.count, rule.least, rule.most) - was
    s.now.broken += worse
    s.now.penalty += worse * rule.weight


@compiled
def flip_stop(s: State, i: int, m: int) -> None:
    """Add or drop train i's stop at station m, in every count that does not depend on times."""
    train, way, ways, pair_rule = s.trains[i], s.ways[i, m], s.ways, s.pair_rule
    change = -1 if way.stops else 1
    way.stops = False
    for other in range(train.origin, train.destination + 1):
        if ways[i, other].stops:
            count(s, pair_rule[m, other], change)
    way.stops = change > 0
    count(s, s.stations[m].service_rule, change)
    train.stops += change
    train.fastest += change * (way.min_dwell + s.fixed.start_extra + s.fixed.stop_extra)
    s.now.objective += change * way.stop_cost


@compiled
def review_weights(s: State, rise: float, fall: float) -> None:
    """Raise the weights of broken rules, or lower all while none is broken. Then add up afresh."""
    now = s.now
    relax = now.broken == 0
    now.penalty, now.timed_penalty, now.broken = 0.0, 0.0, 0
    for r in range(len(s.rules)):
        rule = s.rules[r]
        excess = _excess(rule.count, rule.least, rule.most)
        if excess:
            rule.weight = min(rule.weight * rise, rule.floor * _MOST_RISE)
        elif relax:
            rule.weight = max(rule.weight / fall, rule.floor)
        else:
            rule.weight = max(rule.weight / s.knobs[14], rule.floor)
        now.broken += excess
        now.penalty += excess * rule.weight
        now.timed_penalty += excess * rule.weight * rule.timed
