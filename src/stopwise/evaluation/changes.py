"""Evaluates a change list: what each change gains, for whom, and why."""

import os
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl

from stopwise.arrays import ProblemArrays
from stopwise.evaluation.change_ids import change_ids
from stopwise.evaluation.change_words import describe_change, describe_train
from stopwise.evaluation.figures import (
    FOUR_FIGURES,
    counts_lateness,
    delay_kind,
    demand_kind,
    judging_days,
    key_figures,
    tolerance,
)
from stopwise.evaluation.passenger_gains import PairEffect, pair_effects
from stopwise.evaluation.reasons import Reasons, Step
from stopwise.evaluation.wording import listed, shortened
from stopwise.model.errors import InputError
from stopwise.model.plan import Floats, Plan
from stopwise.model.rules import DelayModel
from stopwise.model.run_record import RunRecord
from stopwise.model.solution import NO_WORSE_AFTER, Needs
from stopwise.schema.analysis import CHANGE_PASSENGERS, CHANGED_TRAINS, CHANGES
from stopwise.schema.columns import frame_of

if TYPE_CHECKING:
    from stopwise.delays.late_costs import Days
    from stopwise.passengers.judging import DemandVariants

Changes = Sequence[Sequence[int]]  # each one's trains, in order of rank

CHANGE_TABLES = CHANGES, CHANGED_TRAINS, CHANGE_PASSENGERS
_MOST_THREADS = 4  # each holds the delays of a block of days
_MOST_WORK = 4_000_000_000  # events times days times changes: a few seconds
_FEWEST_DAYS = 256
_MOST_PAIR_ROWS = 20_000  # of a run in results.change_passengers
_FEWEST_PAIRS = 10  # winners, and as many losers, are kept for each change however long the list


def change_tables(
    arrays: ProblemArrays,
    plan: Plan,
    change_list: Sequence[Sequence[str]],
    needs: Needs = (),
    links: pl.DataFrame | None = None,
    variants: "DemandVariants | None" = None,
) -> dict[str, pl.DataFrame]:
    """Return the `CHANGE_TABLES` by name. Each change's gains count on top of those before it.

    `links` is curated.links, which tells the connections from the turnarounds. Without
    `variants`, the changes get no range of passenger gain.
    """
    if not change_list:
        return {table.name: frame_of(table) for table in CHANGE_TABLES}
    problem, was = arrays.problem, arrays.published
    index = {train.id: i for i, train in enumerate(problem.trains)}
    changes = [[index[train] for train in change] for change in change_list]
    ids = change_ids(was.to_timetable(problem), plan.to_timetable(problem), change_list)
    costs, kind = arrays.train_costs(was) - arrays.train_costs(plan), demand_kind(problem)
    days, figures = _days_for(arrays, changes, problem.delays), key_figures(problem)
    late_gains = _late_gains(arrays, plan, changes)
    connections = set()
    if links is not None:
        connections = set(links.filter(kind="connection")["train_id", "later_train_id"].rows())
    reasons = Reasons(
        arrays, connections, estimated=days < problem.delays.days and not problem.recorded
    )
    allowed = [tolerance(figure, problem.rules) for figure in figures]
    rows: list[dict[str, Any]] = []
    pair_rows, so_far = [], np.zeros(len(FOUR_FIGURES))
    for k, step in enumerate(_steps(arrays, plan, changes, days)):
        passengers = sum(pair.net_gain_min for pair in step.pairs)
        felt, late, planned = late_gains[k]
        gains = (
            step.travel_gain_min,
            passengers + felt,
            step.knock_on_gain_min,
            step.lateness_gain_min,
        )
        so_far += gains
        are_worse = (so_far + allowed).round(6) < 0
        worse = [each.name for each, flag in zip(figures, are_worse, strict=True) if flag]
        objective = float(costs[changes[k]].sum() + problem.rules.weight_passenger * passengers)
        rows.append(
            {each.gain: round(gain, 6) for each, gain in zip(figures, gains, strict=True)}
            | {
                "rank": k + 1,
                "description": describe_change(arrays, plan, step.trains),
                "objective_gain": round(objective + late, 6),
                "planned_objective_gain": round(objective + planned, 6)
                if problem.recorded
                else None,
                "delays": delay_kind(problem),
                "passenger_gain_min": round(passengers, 6) if kind else None,
                "demand": kind,
                "days": days,
                "worse_on": listed(worse) if worse else None,
                "id": ids[k],
                "reason": reasons.of(step),
                "needs": " ".join(ids[rank - 1] for rank in needs[k]) if needs else None,
            }
        )
        if variants:
            each = [round(passengers, 6), *variants.gains(step.before, step.after, step.trains)[1:]]
            rows[-1] |= {
                "least_passenger_gain_min": float(min(each)),
                "most_passenger_gain_min": float(max(each)),
                "gaining_variants": int(sum(gain > 0 for gain in each)),
            }
        for m, n, *amounts in _pairs_that_matter(step.pairs, len(changes)):
            ends = problem.stations[m].id, problem.stations[n].id
            pair_rows.append((k + 1, *ends, *(round(each, 6) for each in amounts), kind))
    members = [
        (rank, problem.trains[i].id, describe_train(arrays, plan, i))
        for rank, change in enumerate(changes, 1)
        for i in change
    ]
    return {
        CHANGES.name: frame_of(CHANGES, rows),
        CHANGED_TRAINS.name: frame_of(CHANGED_TRAINS, members),
        CHANGE_PASSENGERS.name: frame_of(CHANGE_PASSENGERS, pair_rows),
    }


def _steps(arrays: ProblemArrays, plan: Plan, changes: Changes, days: int) -> Iterator[Step]:
    """Make the changes one after another, and yield each with what it gains."""
    before, travel = arrays.published, arrays.travel(arrays.published) - arrays.travel(plan)
    delay_gains = _delay_gains(arrays, plan, changes, arrays.problem.delays, days).tolist()
    for trains, (knock_on, lateness) in zip(changes, delay_gains, strict=True):
        after = before.with_trains(np.isin(np.arange(len(travel)), trains), plan)
        yield Step(
            trains=trains,
            before=before,
            after=after,
            pairs=pair_effects(arrays, before, after, trains),
            travel_gain_min=int(travel[trains].sum()),
            knock_on_gain_min=knock_on,
            lateness_gain_min=lateness,
        )
        before = after


def _pairs_that_matter(pairs: Sequence[PairEffect], changes: int) -> Sequence[PairEffect]:
    """Return a change's pairs, or if they are too many those that gain most and lose most."""
    most = max(_FEWEST_PAIRS, _MOST_PAIR_ROWS // (2 * changes))
    return pairs if len(pairs) <= 2 * most else [*pairs[:most], *pairs[-most:]]


def _days_for(arrays: ProblemArrays, changes: Changes, delays: DelayModel) -> int:
    """Return how many days to simulate after each change: fewer where all would take minutes."""
    if recorded := arrays.problem.recorded:
        return len(recorded.held_back)
    events = 2 * int(arrays.on_route.sum())
    return min(delays.days, max(_FEWEST_DAYS, _MOST_WORK // (events * len(changes))))


def _delay_gains(
    arrays: ProblemArrays, plan: Plan, changes: Changes, delays: DelayModel, days: int
) -> Floats:
    """Return each change's gain in knock-on delay and in mean lateness, as two columns.

    Even on fewer `days` than the run's, the totals are those of the run's own days at the end of
    the list, and after each count of `NO_WORSE_AFTER`.
    """
    from stopwise.delays.days import SimulatedDays  # reading a stored run needs no Numba

    def gains(simulated: "Days", counts: Iterable[int]) -> Floats:
        def with_first(count: int) -> list[float]:
            daily = simulated.run(_with_first(arrays, plan, changes, count))
            return [daily.knock_on_min.mean(), daily.mean_lateness_min.mean()]

        with ThreadPoolExecutor(min(_MOST_THREADS, os.cpu_count() or 1)) as pool:
            return -np.diff(list(pool.map(with_first, counts)), axis=0)

    if arrays.problem.recorded:
        return gains(judging_days(arrays), range(len(changes) + 1))
    each = gains(SimulatedDays(arrays, replace(delays, days=days)), range(len(changes) + 1))
    if days < delays.days:
        counts = [0, *(count for count in NO_WORSE_AFTER if count < len(changes)), len(changes)]
        for (first, last), exact in zip(
            pairwise(counts), gains(judging_days(arrays), counts), strict=True
        ):
            part = each[first:last]  # these share out what the fewer days miss of their sum
            sizes = np.abs(part) + np.finfo(float).tiny
            part += (exact - part.sum(axis=0)) * (sizes / sizes.sum(axis=0))
    return each


def _late_gains(arrays: ProblemArrays, plan: Plan, changes: Changes) -> list[list[float]]:
    """Return three gains that each change makes by cutting lateness.

    The first two are in passenger minutes and in the objective, on the days that judge the run. The
    third is in the objective, on the planning days.
    """
    from stopwise.delays.late_costs import late_costs
    from stopwise.delays.replay import RecordedReplay

    recorded = arrays.problem.recorded
    if not (recorded or counts_lateness(arrays.problem)):
        return [[0.0] * 3] * len(changes)
    judging = planning = judging_days(arrays)
    if recorded and isinstance(judging, RecordedReplay):
        planning = judging.on(recorded.planning, repeated=True)
    plans = (_with_first(arrays, plan, changes, count) for count in range(len(changes) + 1))
    costs = [(*late_costs(judging, each), late_costs(planning, each).objective) for each in plans]
    return list((-np.diff(costs, axis=0)).tolist())


def _with_first(arrays: ProblemArrays, plan: Plan, changes: Changes, count: int) -> Plan:
    made = [i for trains in changes[:count] for i in trains]
    return arrays.published.with_trains(np.isin(np.arange(len(plan.stops)), made), plan)


def no_change_list(run_id: int | None) -> InputError:
    return InputError(
        f"Run {run_id} has no change list, since its trains could not keep their published paths. "
        "Set format = 2 or published_paths = true in line.toml, and run the line again."
    )


def change_summaries(record: RunRecord) -> list[tuple[str, str]]:
    """Return each change's heading, cut short where it names many trains, and its explanation."""
    changes = record.analysis[CHANGES.name].to_dicts()
    ranks = {change["id"]: change["rank"] for change in changes}
    return [
        (
            f"{shortened(change['description'], len(trains))}. [{change['id']}]",
            explanation(change["reason"], (change["needs"] or "").split(), ranks),
        )
        for change, trains in zip(changes, record.change_list or (), strict=True)
    ]


def explanation(reason: str | None, needs: Sequence[str] | None, ranks: dict[str, int]) -> str:
    """Return a change's reason and the changes that it needs. `ranks` gives each id's rank."""
    needed = [f"{ranks[key]} [{key}]" for key in needs or ()]
    words = f"It needs change{'s' if needed[1:] else ''} {listed(needed)}." if needed else None
    return " ".join(filter(None, (reason, words)))


def with_ids(changes: list[dict[str, Any]], record: RunRecord) -> list[dict[str, Any]]:
    """Return a run's rows of results.change_list with ids, which older runs get only on loading."""
    ids = record.analysis[CHANGES.name]["id"]
    return [change | {"id": ids[change["rank"] - 1]} for change in changes]
