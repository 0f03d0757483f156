"""What each change gains on the objective and the four figures, once those before it are made."""

import os
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import polars as pl

from stopwise.analysis.change_words import describe_change, describe_train
from stopwise.analysis.passenger_gains import minutes_by_wish, touched_pairs
from stopwise.analysis.totals import FOUR_FIGURES, demand_kind
from stopwise.analysis.wording import listed
from stopwise.model.network import Network
from stopwise.model.plan import Floats, Plan
from stopwise.model.rules import DelayModel
from stopwise.schema.analysis import CHANGED_TRAINS, CHANGES
from stopwise.schema.frames import frame_of

Changes = Sequence[Sequence[int]]  # each one's trains, in order of rank

_MOST_THREADS = 4  # each holds the delays of a block of days
_MOST_WORK = 4_000_000_000  # events times days times changes: a few seconds
_FEWEST_DAYS = 256


def change_tables(
    network: Network, plan: Plan, change_list: Sequence[Sequence[str]], delays: DelayModel
) -> dict[str, pl.DataFrame]:
    """Frames by table name."""
    if not change_list:
        return {table.name: frame_of(table) for table in (CHANGES, CHANGED_TRAINS)}
    problem, was = network.problem, network.published
    index = {train.id: i for i, train in enumerate(problem.trains)}
    changes = [[index[train] for train in change] for change in change_list]
    travel, costs = (of(was) - of(plan) for of in (network.travel, network.train_costs))
    days = _days_for(network, changes, delays)
    gains = np.column_stack(
        [
            [travel[trains].sum() for trains in changes],
            list(_passenger_gains(network, plan, changes)),
            _delay_gains(network, plan, changes, delays, days),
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
                *(k + 1, describe_change(network, plan, trains), round(float(objective), 6)),
                *(int(minutes), passengers if kind else None, kind, knock_on, lateness),
                *(days, listed(worse) if worse else None),
            )
        )
    members = [
        (rank, problem.trains[i].id, describe_train(network, plan, i))
        for rank, change in enumerate(changes, 1)
        for i in change
    ]
    return {
        CHANGES.name: frame_of(CHANGES, rows),
        CHANGED_TRAINS.name: frame_of(CHANGED_TRAINS, members),
    }


def _passenger_gains(network: Network, plan: Plan, changes: Changes) -> Iterator[float]:
    """Only the pairs that a change touches are counted again."""
    was, wishes = network.published, {each[:2]: each for each in network.wishes}
    so_far = Plan(was.stops.copy(), was.arrival.copy(), was.departure.copy())
    known: dict[tuple[int, int], float] = {}

    def minutes(pair: tuple[int, int]) -> float:
        return float(minutes_by_wish(network, so_far, wishes[pair]).sum())

    for trains in changes:
        pairs = sorted(touched_pairs(network, was, plan, trains) & wishes.keys())
        before = sum(known[pair] if pair in known else minutes(pair) for pair in pairs)
        for times in ("stops", "arrival", "departure"):
            getattr(so_far, times)[trains] = getattr(plan, times)[trains]
        known |= {pair: minutes(pair) for pair in pairs}
        yield before - sum(known[pair] for pair in pairs)


def _days_for(network: Network, changes: Changes, delays: DelayModel) -> int:
    """The run's own days, or fewer where simulating them after each change would take minutes."""
    events = 2 * int(network.on_route.sum())
    return min(delays.days, max(_FEWEST_DAYS, _MOST_WORK // (events * len(changes))))


def _delay_gains(
    network: Network, plan: Plan, changes: Changes, delays: DelayModel, days: int
) -> Floats:
    """[change, knock-on or lateness]. They add up to the difference in results.stress."""
    from stopwise.simulation.days import SimulatedDays  # reading a stored run needs no Numba

    rank = np.full(len(plan.stops), len(changes))
    for k, trains in enumerate(changes):
        rank[trains] = k

    def gains(model: DelayModel, counts: Iterable[int]) -> Floats:
        simulated = SimulatedDays(network, model)

        def with_first(count: int) -> list[float]:
            daily = simulated.run(network.published.with_trains(rank < count, plan))
            return [daily.knock_on_min.mean(), daily.mean_lateness_min.mean()]

        with ThreadPoolExecutor(min(_MOST_THREADS, os.cpu_count() or 1)) as pool:
            return -np.diff(list(pool.map(with_first, counts)), axis=0)

    each = gains(replace(delays, days=days), range(len(changes) + 1))
    if days < delays.days:  # share out what the fewer days miss of the whole
        missed = gains(delays, (0, len(changes)))[0] - each.sum(axis=0)
        sizes = np.abs(each) + np.finfo(float).tiny
        each += missed * sizes / sizes.sum(axis=0)
    return each
