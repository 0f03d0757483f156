"""The timetable with only the first changes of a run's change list.

What each change gains on the objective and the four figures, once those before it are made.
"""

import os
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import polars as pl

from stopwise.arrays import ProblemArrays
from stopwise.evaluation.change_words import describe_change, describe_train
from stopwise.evaluation.passenger_gains import minutes_by_wish, touched_pairs
from stopwise.evaluation.stress import delay_model, stress
from stopwise.evaluation.totals import FOUR_FIGURES, demand_kind
from stopwise.evaluation.wording import listed, shortened
from stopwise.model.errors import InputError
from stopwise.model.plan import Floats, Plan
from stopwise.model.rules import DelayModel
from stopwise.model.run_record import RunRecord
from stopwise.model.timetable import Timetable
from stopwise.schema.analysis import CHANGED_TRAINS, CHANGES, STRESS
from stopwise.schema.columns import frame_of
from stopwise.verifier.check import check

Changes = Sequence[Sequence[int]]  # each one's trains, in order of rank

_MOST_THREADS = 4  # each holds the delays of a block of days
_MOST_WORK = 4_000_000_000  # events times days times changes: a few seconds
_FEWEST_DAYS = 256


def change_tables(
    arrays: ProblemArrays, plan: Plan, change_list: Sequence[Sequence[str]], delays: DelayModel
) -> dict[str, pl.DataFrame]:
    """Frames by table name."""
    if not change_list:
        return {table.name: frame_of(table) for table in (CHANGES, CHANGED_TRAINS)}
    problem, was = arrays.problem, arrays.published
    index = {train.id: i for i, train in enumerate(problem.trains)}
    changes = [[index[train] for train in change] for change in change_list]
    travel, costs = (of(was) - of(plan) for of in (arrays.travel, arrays.train_costs))
    days = _days_for(arrays, changes, delays)
    gains = np.column_stack(
        [
            [travel[trains].sum() for trains in changes],
            list(_passenger_gains(arrays, plan, changes)),
            _delay_gains(arrays, plan, changes, delays, days),
        ]
    )
    are_worse = gains.cumsum(axis=0).round(6) < 0
    kind, rows = demand_kind(problem), []
    for k, trains in enumerate(changes):
        minutes, passengers, knock_on, lateness = gains[k].round(6).tolist()
        objective = costs[trains].sum() + problem.rules.weight_passenger * gains[k, 1]
        worse = [each.name for each, flag in zip(FOUR_FIGURES, are_worse[k], strict=True) if flag]
        rows.append(
            (
                *(k + 1, describe_change(arrays, plan, trains), round(float(objective), 6)),
                *(int(minutes), passengers if kind else None, kind, knock_on, lateness),
                *(days, listed(worse) if worse else None),
            )
        )
    members = [
        (rank, problem.trains[i].id, describe_train(arrays, plan, i))
        for rank, change in enumerate(changes, 1)
        for i in change
    ]
    return {
        CHANGES.name: frame_of(CHANGES, rows),
        CHANGED_TRAINS.name: frame_of(CHANGED_TRAINS, members),
    }


def _passenger_gains(arrays: ProblemArrays, plan: Plan, changes: Changes) -> Iterator[float]:
    """Only the pairs that a change touches are counted again."""
    was, wishes = arrays.published, {each[:2]: each for each in arrays.demand}
    so_far = Plan(was.stops.copy(), was.arrival.copy(), was.departure.copy())
    known: dict[tuple[int, int], float] = {}

    def minutes(pair: tuple[int, int]) -> float:
        return float(minutes_by_wish(arrays, so_far, wishes[pair]).sum())

    for trains in changes:
        pairs = sorted(touched_pairs(arrays, was, plan, trains) & wishes.keys())
        before = sum(known[pair] if pair in known else minutes(pair) for pair in pairs)
        for times in ("stops", "arrival", "departure"):
            getattr(so_far, times)[trains] = getattr(plan, times)[trains]
        known |= {pair: minutes(pair) for pair in pairs}
        yield before - sum(known[pair] for pair in pairs)


def _days_for(arrays: ProblemArrays, changes: Changes, delays: DelayModel) -> int:
    """The run's own days, or fewer where simulating them after each change would take minutes."""
    events = 2 * int(arrays.on_route.sum())
    return min(delays.days, max(_FEWEST_DAYS, _MOST_WORK // (events * len(changes))))


def _delay_gains(
    arrays: ProblemArrays, plan: Plan, changes: Changes, delays: DelayModel, days: int
) -> Floats:
    """[change, knock-on or lateness]. They add up to the difference in results.stress."""
    from stopwise.delays.days import SimulatedDays  # reading a stored run needs no Numba

    rank = np.full(len(plan.stops), len(changes))
    for k, trains in enumerate(changes):
        rank[trains] = k

    def gains(model: DelayModel, counts: Iterable[int]) -> Floats:
        simulated = SimulatedDays(arrays, model)

        def with_first(count: int) -> list[float]:
            daily = simulated.run(arrays.published.with_trains(rank < count, plan))
            return [daily.knock_on_min.mean(), daily.mean_lateness_min.mean()]

        with ThreadPoolExecutor(min(_MOST_THREADS, os.cpu_count() or 1)) as pool:
            return -np.diff(list(pool.map(with_first, counts)), axis=0)

    each = gains(replace(delays, days=days), range(len(changes) + 1))
    if days < delays.days:  # share out what the fewer days miss of the whole
        missed = gains(delays, (0, len(changes)))[0] - each.sum(axis=0)
        sizes = np.abs(each) + np.finfo(float).tiny
        each += missed * sizes / sizes.sum(axis=0)
    return each


_RANKED = CHANGES, CHANGED_TRAINS


def no_change_list(run_id: int | None) -> InputError:
    return InputError(
        f"Run {run_id} has no change list, since its trains could not keep their published paths. "
        "Set format = 2 or published_paths = true in line.toml, and run the line again."
    )


def change_summaries(record: RunRecord) -> list[str]:
    """Each change in a sentence or so."""
    both = record.analysis[CHANGES.name]["description"], record.solution.change_list or ()
    return [shortened(words, len(trains)) for words, trains in zip(*both, strict=True)]


def with_changes(record: RunRecord, count: int) -> RunRecord:
    """With that timetable, its verdict and its delays. It keeps every rule but `no_worse`."""
    changes, problem = record.solution.change_list, record.problem
    if changes is None:
        raise no_change_list(record.run_id)
    made = {train for change in changes[:count] for train in change}
    optimised = record.solution.timetable.calls
    calls = {t: optimised[t] if t in made else was for t, was in record.published.calls.items()}
    verdict = check(problem.with_rules(no_worse=False), timetable := Timetable(calls))
    if not verdict.valid:
        raise InputError(
            f"The published timetable breaks a rule of run {record.run_id}: "
            f"{verdict.faults[0].message}. The first change mends that, so take at least one."
        )
    solution = replace(
        record.solution,
        timetable=timetable,
        objective=verdict.objective,
        change_list=changes[:count],
    )
    delays = delay_model(problem, record.settings_json)
    analysis = {
        **record.analysis,
        **{t.name: record.analysis[t.name].filter(pl.col("rank") <= count) for t in _RANKED},
        STRESS.name: stress(problem, record.published, timetable, delays),
    }
    return replace(record, solution=solution, verdict=verdict, analysis=analysis)
