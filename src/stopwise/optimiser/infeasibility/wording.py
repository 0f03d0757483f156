"""Phrases that the explanations share."""

from collections.abc import Iterable, Sequence

from stopwise.model.clock import to_clock
from stopwise.model.problem import PairMinimum, Problem

MOST_NAMED = 6


def listed(names: Sequence[str]) -> str:
    """Join names as "A", "A and B" or "A, B and C", and end a long list with "and 9 more"."""
    if len(names) > MOST_NAMED + 1:
        names = [*names[:MOST_NAMED], f"{len(names) - MOST_NAMED} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def counted(number: int, noun: str) -> str:
    """Return a number with its noun, such as "1 train" or "3 trains"."""
    return f"{number} {noun}" if number == 1 else f"{number} {noun}s"


def train_names(problem: Problem, trains: Iterable[int]) -> str:
    return listed([problem.trains[i].id for i in trains])


def station_names(problem: Problem, stations: Iterable[int]) -> str:
    return listed([problem.stations[m].name for m in stations])


def settings_against(problem: Problem, trains: Iterable[int], m: int, n: int) -> str:
    """Name the settings that keep these trains from stopping at m, or from serving m to n."""
    keys = set()
    for train in (problem.trains[i] for i in trains):
        passes = not {m, n} <= set(train.published_stops or ())
        applies = {
            "fixed": train.fixed and passes,
            "fixed_stops": train.fixed_stops and passes,
            "must_pass": m in train.must_pass or n in train.must_pass,
            "no_boarding": m != n and m in train.no_boarding,
            "no_alighting": m != n and n in train.no_alighting,
        }
        keys |= {key for key in applies if applies[key]} or {"families"}
    return listed([f"`{key}`" for key in sorted(keys)])


def pair_name(problem: Problem, pair: PairMinimum) -> str:
    name = f"{problem.stations[pair.origin].name} to {problem.stations[pair.destination].name}"
    return f"{name} (leaving {between(*pair.period)})" if pair.period else name


def between(start: int, end: int) -> str:
    """Describe a period, given in minutes since midnight, as "between 08:00 and 09:00"."""
    if start == end:
        return f"at {to_clock(start)}"
    return f"between {to_clock(start)} and {to_clock(end)}"
