"""Finds which rules stood most in the way of a run that gained nothing.

One group of rules at a time is eased, and a very short search shows what that frees. Such a search
finds less than a full one, so its gains are rough, and it may miss a group altogether.
"""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from math import inf
from threading import Event
from typing import NamedTuple

from stopwise.arrays import ProblemArrays
from stopwise.model.plan import Plan
from stopwise.model.problem import Problem
from stopwise.optimiser.backends.model import Deadline
from stopwise.optimiser.delay_guard import DelayGuard
from stopwise.optimiser.effort import Effort
from stopwise.optimiser.infeasibility.subproblems import DROPPED, constraints_of, eased
from stopwise.optimiser.scoreboard import EQUAL, Scoreboard
from stopwise.optimiser.search.threads import Search, SearchRequest

NO_GAIN = "No change was found that gains under these rules"

_WORK_SECONDS, _MOST_SHARE = 3.0, 0.3  # for all trials, but at most this share of the run's effort
_CLOCK_SECONDS = 6.0  # the limit for all trials, with their setting up
_TRIAL_CLOCK_LIMIT = 1.5  # on a busy machine, each trial does less so that all get a turn
_MOVES_SHARE, _MOST_MOVES = 0.1, 30_000  # of each trial, where the run's effort is in moves
_MOST_NAMED = 3
_CLEARLY_MORE = 1.2
_MORE_SHIFT = 10  # minutes
_ANY_DELAY = 1000, 1000  # minutes

_TOLERANCE = "letting delay rise a little (raise `rules.delay_tolerance`)"
_NO_WORSE = "letting one of the four figures worsen (`rules.no_worse = false`)"
# The keys of the problem that each trial drops, by the words for doing so in line.toml.
_DROPPED_KEYS = {
    'a longer operating day (`service.longer_day = "any"`)': {"opens", "closes"},
    'changing the trains of a clock-face family singly (`families = "free"`)': {
        "families",
        "intervals",
    },
    'giving up turnarounds and connections (`links = "free"`)': {
        *("links", "arrive_by", "depart_from")
    },
    'letting through trains move (`through = "free"`)': {"depart_between", "arrive_between"},
    "keeping less of the published service (lower `service.keep_share` and `pair_keep_share`, "
    "and raise `gain_share`, `stops_lost` and `stops_gained`)": {
        *("min_service", "max_service", "directions", "od_minimum", "min_stops", "max_stops")
    },
    "longer waits (raise `service.wait_growth` and `day_shrink`)": {
        *("max_wait", "first_by", "last_from")
    },
    "passing stations where every train now stops (`station.NAME.mandatory = false`)": {
        "mandatory"
    },
    "stopping patterns that the source does not show to be possible (write "
    "`station.NAME.min_service` where any train may stop or pass)": {*("must_stop", "must_pass")},
}


class Trial(NamedTuple):
    """A problem with one group of rules eased, and the words that tell a planner how."""

    advice: str
    problem: Problem


def why_no_gain(
    board: Scoreboard, confirmed: Plan | None, effort: Effort, stop: Event, cure: str | None = None
) -> str:
    """Return a note that names the rules whose easing frees most gain, with their keys.

    `board` is the run's own. `confirmed` is its best timetable that passes the delay guard, before
    the changes below `min_gain` were left out. If a check of the list refused some too, `cure` says
    how to have them.
    """
    rules, published = board.arrays.problem.rules, board.figure(board.arrays.published)
    trials, deadline = list(_trials(board.arrays.problem)), Deadline(_CLOCK_SECONDS, stop)
    work = min(_WORK_SECONDS, _MOST_SHARE * effort.seconds)
    seconds = work * min(effort.threads / len(trials), 1)
    moves = effort.moves and min(max(round(_MOVES_SHARE * effort.moves), 1), _MOST_MOVES)
    short = effort._replace(seconds=seconds, moves=moves)

    def gain(trial: Trial) -> float | None:
        if deadline.passed():
            return None
        return published - _best_figure(trial, board.guard, short, deadline.passed)

    with ThreadPoolExecutor(effort.threads, "stopwise-trial") as pool:
        results = list(pool.map(gain, trials))
    unlisted = published - board.figure(confirmed) if confirmed else 0.0
    least = max(_CLEARLY_MORE * unlisted, rules.min_gain if rules.minimise == "objective" else 0)
    gains = {
        trial.advice: found
        for trial, found in zip(trials, results, strict=True)
        if found is not None and found > least + EQUAL
    }
    if gains.get(_NO_WORSE, inf) < _CLEARLY_MORE * gains.get(_TOLERANCE, 0):
        del gains[_NO_WORSE]  # the milder cure does as well
    if (cure or rules.min_gain) and unlisted > EQUAL:
        gains[cure or "listing smaller changes (lower `rules.min_gain`)"] = unlisted
    shares = {advice: found / published for advice, found in gains.items()}
    return _worded(shares, rules.minimise, untried=results.count(None))


def _trials(problem: Problem) -> Iterator[Trial]:
    """Yield a trial for each group of rules that the problem has, the likeliest first."""
    rules = problem.rules
    if rules.no_worse:
        yield Trial(_TOLERANCE, problem.with_rules(delay_tolerance=_ANY_DELAY))
        yield Trial(_NO_WORSE, problem.with_rules(no_worse=False))
    if rules.max_changed_trains is not None and rules.max_changed_trains < len(problem.trains):
        advice = 'changing more trains (`rules.max_changed_trains = "all"`)'
        yield Trial(advice, problem.with_rules(max_changed_trains=None))
    shift = rules.max_shift + _MORE_SHIFT
    advice = f"moving trains further (`rules.max_shift = {shift}`)"
    yield Trial(advice, replace(problem, rules=replace(rules, max_shift=shift)))
    constraints = constraints_of(problem)
    for advice, keys in _DROPPED_KEYS.items():
        if dropped := {rule: DROPPED for rule in constraints if rule.key in keys}:
            yield Trial(advice, eased(problem, dropped))


def _best_figure(
    trial: Trial, guard: DelayGuard | None, effort: Effort, should_stop: Callable[[], bool]
) -> float:
    """Return the least minimised figure that a short search finds. `guard` is the run's own."""
    arrays = ProblemArrays.of(trial.problem)
    if trial.advice in (_TOLERANCE, _NO_WORSE):
        guard = DelayGuard(arrays) if trial.problem.rules.minimise == "lateness" else None
    board = Scoreboard(arrays, guard)
    board.offer(arrays.published)
    search = Search(arrays, seed=effort.seed, threads=1, guard=guard)
    request = SearchRequest(effort.seconds, effort.moves, board.offer, should_stop)
    search.run(request._replace(as_work=True, clock_limit=_TRIAL_CLOCK_LIMIT))
    return board.figure(board.best or arrays.published)


def _worded(shares: dict[str, float], minimised: str, untried: int) -> str:
    """Word the note. `shares` holds the share of the minimised figure that each easing gains."""
    note = f"{NO_GAIN}, so this is the published timetable. "
    if shares:
        best = sorted(shares, key=lambda advice: -shares[advice])[:_MOST_NAMED]
        cures = "; ".join(f"about {100 * shares[each]:.2g}% by {each}" for each in best)
        figure = "mean lateness" if minimised == "lateness" else "objective"
        note += f"Short trials with one group of rules eased cut the {figure} {cures}."
    else:
        note += (
            "Short trials with one group of rules eased gained nothing either. Try easing several "
            "together in a scenario, or another `goal`."
        )
    if untried:
        note += f" There was no time for {untried} of the trials."
    return note
