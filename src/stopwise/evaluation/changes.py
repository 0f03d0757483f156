"""Evaluates a change list: what each change gains, and the timetable with only the first few."""

import os
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import polars as pl

from stopwise.arrays import ProblemArrays
from stopwise.evaluation.change_words import describe_change, describe_train
from stopwise.evaluation.figures import FOUR_FIGURES, demand_kind, evaluate, simulated_days
from stopwise.evaluation.passenger_gains import minutes_by_wish, touched_pairs
from stopwise.evaluation.stress import stress_table
from stopwise.evaluation.wording import listed, shortened
from stopwise.model.errors import InputError
from stopwise.model.plan import Floats, Plan
from stopwise.model.rules import DelayModel
from stopwise.model.run_record import RunRecord
from stopwise.model.timetable import Timetable
from stopwise.schema.analysis import CHANGED_TRAINS, CHANGES, STRESS
from stopwise.schema.columns import frame_of

Changes = Sequence[Sequence[int]]  # each one's trains, in order of rank

_MOST_THREADS = 4  # each holds the delays of a block of days
_MOST_WORK = 4_000_000_000  # events times days times changes: a few seconds
_FEWEST_DAYS = 256


def change_tables(
    arrays: ProblemArrays, plan: Plan, change_list: Sequence[Sequence[str]]
) -> dict[str, pl.DataFrame]:
    """Return results.run_changes and results.changed_trains, by table name.

    Each change's gains count on top of the changes before it.
    """
    if not change_list:
        return {table.name: frame_of(table) for table in (CHANGES, CHANGED_TRAINS)}
    problem, was, delays = arrays.problem, arrays.published, arrays.problem.delays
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
    """Yield the passenger minutes that each change saves, recounting only the pairs it touches."""
    was, profiles = arrays.published, {each[:2]: each for each in arrays.demand}
    so_far = Plan(was.stops.copy(), was.arrival.copy(), was.departure.copy())
    known: dict[tuple[int, int], float] = {}

    def minutes(pair: tuple[int, int]) -> float:
        return float(minutes_by_wish(arrays, so_far, profiles[pair]).sum())

    for trains in changes:
        pairs = sorted(touched_pairs(arrays, was, plan, trains) & profiles.keys())
        before = sum(known[pair] if pair in known else minutes(pair) for pair in pairs)
        for times in ("stops", "arrival", "departure"):
            getattr(so_far, times)[trains] = getattr(plan, times)[trains]
        known |= {pair: minutes(pair) for pair in pairs}
        yield before - sum(known[pair] for pair in pairs)


def _days_for(arrays: ProblemArrays, changes: Changes, delays: DelayModel) -> int:
    """Return how many days to simulate after each change: fewer where all would take minutes."""
    events = 2 * int(arrays.on_route.sum())
    return min(delays.days, max(_FEWEST_DAYS, _MOST_WORK // (events * len(changes))))


def _delay_gains(
    arrays: ProblemArrays, plan: Plan, changes: Changes, delays: DelayModel, days: int
) -> Floats:
    """Return each change's gain in knock-on delay and in mean lateness, as two columns.

    Each column adds up to the difference in results.stress.
    """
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


def no_change_list(run_id: int | None) -> InputError:
    return InputError(
        f"Run {run_id} has no change list, since its trains could not keep their published paths. "
        "Set format = 2 or published_paths = true in line.toml, and run the line again."
    )


def change_summaries(record: RunRecord) -> list[str]:
    """Return each change's description, cut short where it names many trains."""
    both = record.analysis[CHANGES.name]["description"], record.change_list or ()
    return [shortened(words, len(trains)) for words, trains in zip(*both, strict=True)]


def with_changes(record: RunRecord, count: int) -> RunRecord:
    """Return the run as it would be with only its first `count` changes, evaluated anew.

    The timetable keeps every rule except perhaps `no_worse`.
    """
    if record.change_list is None:
        raise no_change_list(record.run_id)
    changes, problem = record.change_list[:count], record.problem.with_rules(no_worse=False)
    made = {train: record.timetable.calls[train] for change in changes for train in change}
    timetable = Timetable({**record.published.calls, **made})
    days = simulated_days(ProblemArrays.of(problem))
    before, after = (
        evaluate(problem, each, record.obstacles, days) for each in (record.published, timetable)
    )
    if after.faults:
        raise InputError(
            f"The published timetable breaks a rule of run {record.run_id}: "
            f"{after.faults[0].message}. The first change mends that, so take at least one."
        )
    analysis = {**record.analysis, STRESS.name: stress_table(before, after, problem.delays)}
    for table in CHANGES, CHANGED_TRAINS:
        analysis[table.name] = analysis[table.name].filter(pl.col("rank") <= count)
    return replace(record, timetable=timetable, change_list=changes, after=after, analysis=analysis)
