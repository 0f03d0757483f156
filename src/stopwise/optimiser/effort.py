"""How much work a solve may do, and the notes for one that got too little.

Work is the processor time of a search thread. Unlike the clock, it does not pass while other
programs have the processor. Unlike moves, it needs no model of what a move costs on each problem.
"""

import os
from typing import NamedTuple

from stopwise.model.problem import Problem

CLOCK_LIMIT = 10  # effort that is counted in work may take this many times as long on the clock

_USUAL_SECONDS = 20.0
_TRAINS_IN_USUAL_SECONDS = 300
_STARVED = 0.5  # the share of a free machine's processor time below which a search was starved
_SHORT = 0.25  # the share of a default run's work below which a search was short
_LEAST_MEASURED_SECONDS = 1.0  # a shorter search says little about the machine's load


class Effort(NamedTuple):
    """How much one solve may do."""

    seconds: float
    moves: int | None  # on each thread; if given, no clock decides the timetable
    seed: int
    threads: int
    draft: bool = False  # no proof and no change list
    as_work: bool = False  # the seconds are of work, and not on the clock


class Spent(NamedTuple):
    """What a finished search used, in seconds."""

    clock: float
    work: float  # of its mean thread
    processor: float  # of the whole process, which includes the bound's thread


def default_seconds(problem: Problem) -> float:
    """Return the seconds of work that a default run gets.

    A large network needs more to try the same number of moves for each train.
    """
    return _USUAL_SECONDS * max(1, round(len(problem.trains) / _TRAINS_IN_USUAL_SECONDS))


def cores() -> int:
    """Return the number of cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def shortfall(problem: Problem, effort: Effort, spent: Spent, *, gained: bool) -> str | None:
    """Return a note if a search that used up its effort got too little work done."""
    if effort.moves:
        return None
    if effort.as_work:
        share = spent.work * CLOCK_LIMIT / spent.clock
        if share > 0.9:
            return None
        return (
            f"The machine was so busy that the search gave up after {spent.clock:.0f} s, with "
            f"{share:.0%} of its work done. It may gain more when the machine is quieter: run it "
            "again with `--force`."
        )
    cure = (
        'Give more `--seconds`. Or use `stopwise run` without it, and with `seconds = "auto"` in '
        "line.toml, which does the same work however busy the machine is."
    )
    share = spent.processor / (spent.clock * min(effort.threads, cores()))
    if share < _STARVED and spent.clock >= _LEAST_MEASURED_SECONDS:
        return (
            f"The machine was busy, so the search got only {share:.0%} of the processor's time, "
            f"and may have missed gains. {cure}"
        )
    if not gained and spent.work < _SHORT * default_seconds(problem):
        return (
            f"The search had only {spent.work:.2g} s, where a default run has "
            f"{default_seconds(problem):g} s, and may have missed gains. {cure}"
        )
    return None
