"""Puts a change in a planner's words, such as "G1 passes Yingde West; G7 stops there instead"."""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from stopwise.arrays import ProblemArrays
from stopwise.evaluation.wording import listed
from stopwise.model.clock import to_clock
from stopwise.model.plan import Plan

# Beyond these, a sentence counts what it would otherwise name.
_MOST_TRAINS = 3  # at a fixed interval
_MOST_IRREGULAR = 6  # between the same two stations, at any times
_MOST_PLACES = 2  # where it stands or runs differently
_LONGEST_NUMBER = 12  # a longer id is a feed's key, which tells a planner nothing


class Action(NamedTuple):
    """One thing that a train does differently."""

    verb: str  # in the plural
    rest: str


def describe_change(arrays: ProblemArrays, plan: Plan, trains: Sequence[int]) -> str:
    """Describe what the plan does differently with these trains, which are given by index.

    Trains that do the same are named together, and those that drop stops come first.
    """
    groups: dict[tuple[Action, ...], list[int]] = {}
    for i in sorted(trains, key=lambda i: _leaves(arrays, i)):
        groups.setdefault(tuple(_actions(arrays, plan, i, brief=len(trains) > 1)), []).append(i)
    order = {"pass": 0, "stop": 1}
    ordered = sorted(groups.items(), key=lambda group: order.get(group[0][0].verb, len(order)))
    parts, passed = [], None
    for actions, members in ordered:
        first, *others = actions
        opening = first._replace(rest="there instead") if first == passed else first
        parts.append(_sentence(_subject(arrays, members), [opening, *others], len(members)))
        # "There" must not come after another station's name.
        only_passes = first.verb == "pass" and all(other.verb != "stop" for other in others)
        passed = Action("stop", f"at {first.rest}") if only_passes else None
    words = "; ".join(parts)
    return f"T{words[1:]}" if words.startswith("the ") else words


def describe_train(arrays: ProblemArrays, plan: Plan, i: int) -> str:
    return _sentence(arrays.problem.trains[i].id, list(_actions(arrays, plan, i)), 1)


def by_pattern(arrays: ProblemArrays, trains: Sequence[int]) -> list[list[int]]:
    """Split trains into those that are named together as a pattern, and single ones.

    The groups, and the trains in each, are in order of published departure.
    """
    in_family = {i for family in arrays.families for i in family}
    alike: dict[tuple[int, int], list[int]] = {}
    for i in sorted(trains, key=lambda i: _leaves(arrays, i)):
        alike.setdefault((arrays.origin[i], arrays.destination[i]), []).append(i)
    groups = []
    for members in alike.values():
        is_family = len(in_family.intersection(members)) >= _MOST_TRAINS
        is_regular = len(members) > _MOST_TRAINS and len(_intervals(arrays, members)) == 1
        if is_family or is_regular or len(members) > _MOST_IRREGULAR:
            groups.append(members)
        else:
            groups += [[i] for i in members]
    return sorted(groups, key=lambda group: _leaves(arrays, group[0]))


def by_time(arrays: ProblemArrays, i: int) -> str:
    """Name a train by its published departure, as in "the 17:42 from Ashford"."""
    origin = arrays.problem.stations[arrays.origin[i]].name
    return f"the {to_clock(_leaves(arrays, i))} from {origin}"


def pattern_name(arrays: ProblemArrays, trains: Sequence[int]) -> str:
    """Name a group of `by_pattern` by its ends and times, with no train's id."""
    first, stations = trains[0], arrays.problem.stations
    origin, destination = (stations[m[first]].name for m in (arrays.origin, arrays.destination))
    if len(trains) == 1:
        return f"{by_time(arrays, first)} to {destination}"
    times = f"{to_clock(_leaves(arrays, first))} to {to_clock(_leaves(arrays, trains[-1]))}"
    ((interval, often),) = _intervals(arrays, trains).most_common(1)
    if often == len(trains) - 1:
        times = f"every {interval} min, {times}"
    elif 2 * often > len(trains) - 1:
        times = f"mostly every {interval} min, {times}"
    return f"the {len(trains)} trains from {origin} to {destination} ({times})"


def _leaves(arrays: ProblemArrays, i: int) -> int:
    return int(arrays.published.departure[i, arrays.origin[i]])


def _intervals(arrays: ProblemArrays, trains: Sequence[int]) -> Counter[int]:
    return Counter(_leaves(arrays, j) - _leaves(arrays, i) for i, j in pairwise(trains))


def _subject(arrays: ProblemArrays, trains: list[int]) -> str:
    def name(group: list[int]) -> str:
        if len(group) > 1:
            return pattern_name(arrays, group)
        number = arrays.problem.trains[group[0]].id
        return number if len(number) <= _LONGEST_NUMBER else by_time(arrays, group[0])

    return listed([name(group) for group in by_pattern(arrays, trains)])


def _sentence(subject: str, actions: Sequence[Action], trains: int) -> str:
    def verb(plural: str) -> str:
        return plural if trains > 1 else plural + ("es" if plural.endswith(("ss", "ch")) else "s")

    *first, last = (f"{verb(action.verb)} {action.rest}" for action in actions)
    return f"{subject} {', '.join(first)}{', and ' if first else ''}{last}"


def _actions(arrays: ProblemArrays, plan: Plan, i: int, brief: bool = False) -> Iterator[Action]:
    """Yield what train i does differently. With `brief`, give only new stops and departure."""
    was, route = arrays.published, arrays.routes[i].tolist()
    name = {m: arrays.problem.stations[m].name for m in route}
    arrives, leaves = plan.arrival[i] - was.arrival[i], plan.departure[i] - was.departure[i]
    dropped = [name[m] for m in route if was.stops[i, m] and not plan.stops[i, m]]
    added = [name[m] for m in route if plan.stops[i, m] and not was.stops[i, m]]
    kept = [m for m in route if was.stops[i, m] and plan.stops[i, m]]
    shifts = {*arrives[kept].tolist(), *leaves[kept].tolist()}
    if not (dropped or added) and len(shifts) == 1:
        if shift := shifts.pop():
            yield Action("run", f"{_by(shift, 'later', 'earlier')} throughout")
        else:
            m = next(m for m in route if leaves[m])
            yield Action("run", f"through {name[m]} {_by(leaves[m], 'later', 'earlier')}")
        return
    if dropped:
        yield Action("pass", listed(dropped))
    if added:
        yield Action("stop", f"at {listed(added)}")
    brief = brief and bool(dropped or added)
    if shift := leaves[route[0]]:
        origin = "" if brief else f"{name[route[0]]} "
        yield Action("leave", origin + _by(shift, "later", "earlier"))
    if brief:
        return
    dwells = {f"at {name[m]}": leaves[m] - arrives[m] for m in kept}
    # Beside a stop that is added or dropped, that stop explains the running time.
    calls = [m for m in route if was.stops[i, m] or plan.stops[i, m]]
    legs = ((m, n) for m, n in pairwise(calls) if m in kept and n in kept)
    runs = {f"from {name[m]} to {name[n]}": arrives[n] - leaves[m] for m, n in legs}
    # Where gains and losses cancel, their sum would hide how far the times move on the way.
    ends = sorted((leaves[route[0]], arrives[route[-1]]))
    furthest = max(kept, key=lambda m: max(leaves[m] - ends[1], ends[0] - leaves[m]))
    if sum(map(bool, runs.values())) > _MOST_PLACES and not ends[0] <= leaves[furthest] <= ends[1]:
        most = _by(leaves[furthest], "later", "earlier") if leaves[furthest] else "as published"
        yield Action("get", f"new times on the way ({most} at {name[furthest]})")
    else:
        yield from _minutes("stand", dwells, "longer", "less", "stops")
        yield from _minutes("take", runs, "longer", "less", "legs")
    if shift := arrives[route[-1]]:
        yield Action("reach", f"{name[route[-1]]} {_by(shift, 'later', 'earlier')}")


def _minutes(
    verb: str, minutes: dict[str, int], more: str, less: str, places: str
) -> Iterator[Action]:
    """Yield one action for the places where minutes differ, summed if there are many."""
    changed = {place: change for place, change in minutes.items() if change}
    if len(changed) > _MOST_PLACES:
        total = sum(changed.values())
        where = f"over {len(changed)} {places}"
        yield Action(verb, f"{_by(total, more, less)} {where}" if total else f"differently {where}")
    elif changed:
        yield Action(verb, listed([f"{_by(n, more, less)} {at}" for at, n in changed.items()]))


def _by(minutes: int, more: str, less: str) -> str:
    return f"{abs(minutes)} min {more if minutes > 0 else less}"
