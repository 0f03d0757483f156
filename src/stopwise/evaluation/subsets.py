"""Takes some of a run's changes and leaves the others, as far as the verifier allows."""

from collections.abc import Collection, Sequence
from dataclasses import replace

import polars as pl

from stopwise.arrays import ProblemArrays
from stopwise.evaluation.changes import CHANGE_TABLES, change_tables, no_change_list
from stopwise.evaluation.figures import evaluate, judging_days
from stopwise.evaluation.passenger_checks import demand_variants, load_table, variant_table
from stopwise.evaluation.proof import proof_tables
from stopwise.evaluation.stress import stress_table
from stopwise.evaluation.wording import count, listed
from stopwise.model.errors import InputError, suggest
from stopwise.model.plan import Plan
from stopwise.model.run_record import RunRecord
from stopwise.model.timetable import Timetable
from stopwise.model.verdict import Fault
from stopwise.schema.analysis import CHANGES, LOADS, STRESS, VARIANTS
from stopwise.schema.curated import LINKS
from stopwise.verifier.check import check


class ChangesNeeded(InputError):
    """The chosen changes break a rule. `ranks` are those of the changes that mend it."""

    def __init__(self, message: str, ranks: Sequence[int] = ()) -> None:
        super().__init__(message)
        self.ranks = ranks


def first_ranks(record: RunRecord, changes: int) -> list[int]:
    """Return the ranks of a run's first `changes`, or of all if it has fewer."""
    if changes and record.change_list is None:
        raise no_change_list(record.run_id)
    return list(range(1, min(changes, len(record.change_list or ())) + 1))


def named_ranks(records: Sequence[RunRecord], names: Sequence[int | str]) -> list[list[int]]:
    """Return, for each run, the ranks of the changes that are named by rank or by id."""
    for record in records:
        if record.change_list is None:
            raise no_change_list(record.run_id)
    ranks = [dict(each.analysis[CHANGES.name].select("id", "rank").rows()) for each in records]
    known, runs = [key for each in ranks for key in each], [str(each.run_id) for each in records]
    for name in names:
        if isinstance(name, str) and name not in known:
            raise InputError(
                f"Run {listed(runs, 'or')} has no change with the id {name!r}."
                f"{suggest(name, known)} `stopwise changes {runs[0]}` lists the ids."
            )
        if isinstance(name, int) and len(records) > 1:
            raise InputError(
                f"Each run has its own change {name}. With several runs, give --take the ids, "
                "which `stopwise changes RUN` lists."
            )
        if isinstance(name, int) and name > len(known):
            raise InputError(
                f"Run {runs[0]} has {count(len(known), 'change')}, so none has rank {name}."
            )
    return [[rank for key, rank in each.items() if key in names or rank in names] for each in ranks]


def with_changes(record: RunRecord, ranks: Collection[int]) -> RunRecord:
    """Return the run as it would be with only the changes of these ranks, evaluated anew.

    The changes keep their ranks and ids. The timetable keeps every rule except perhaps `no_worse`,
    or else ChangesNeeded is raised. With no changes it is the published one, whatever that breaks.
    """
    ranks = sorted(ranks)
    if not ranks:
        empty = {table.name: record.analysis[table.name].clear() for table in CHANGE_TABLES}
        empty[VARIANTS.name] = record.analysis[VARIANTS.name].with_columns(
            passenger_gain_min=0.0, optimised_passenger_min="published_passenger_min"
        )
        empty[LOADS.name] = record.analysis[LOADS.name].with_columns(
            optimised_load="published_load"
        )
        if record.problem.recorded:
            arrays = ProblemArrays.of(record.problem)
            empty |= proof_tables(judging_days(arrays), arrays.published)
        as_published = replace(record, timetable=record.published, after=record.before)
        return replace(
            as_published, change_list=(), needs=(), analysis={**record.analysis, **empty}
        )
    if record.change_list is None:
        raise no_change_list(record.run_id)
    if len(ranks) == len(record.change_list):
        return record
    problem, timetable = record.problem.with_rules(no_worse=False), _timetable(record, ranks)
    arrays = ProblemArrays.of(record.problem)
    days = judging_days(arrays)
    after = evaluate(problem, timetable, record.obstacles, days)
    if after.faults:
        raise _refusal(record, ranks, after.faults[0])
    before = evaluate(problem, record.published, record.obstacles, days)
    changes = tuple(record.change_list[rank - 1] for rank in ranks)
    needs = tuple(
        tuple(ranks.index(other) + 1 for other in needed if other in ranks)
        for rank, needed in enumerate(record.needs, 1)
        if rank in ranks
    )
    tables = {
        t.name: record.analysis[t.name].filter(pl.col("rank").is_in(ranks)) for t in CHANGE_TABLES
    }
    plan, variants = Plan.of(problem, timetable), demand_variants(problem, record.published)
    if ranks[-1] > len(ranks):  # the stored gains count on changes that are left out
        ids, links = tables[CHANGES.name]["id"], record.curated[LINKS.name]
        measured = change_tables(arrays, plan, changes, needs, links, variants)
        own_rank = pl.col("rank").replace(dict(enumerate(ranks, 1)))
        tables = {name: frame.with_columns(own_rank) for name, frame in measured.items()}
        tables[CHANGES.name] = tables[CHANGES.name].with_columns(ids)
    tables[STRESS.name] = stress_table(before, after, problem)
    tables[VARIANTS.name] = variant_table(problem, variants, arrays.published, plan)
    tables |= proof_tables(days, plan)
    tables[LOADS.name] = load_table(problem, arrays.published, plan)
    if record.before.journey_min is None:  # an earlier release stored the run
        journeys = {key: getattr(before, key) for key in ("journey_min", "no_journey_trips")}
        record = replace(record, before=replace(record.before, **journeys))
    part = replace(record, timetable=timetable, after=after, change_list=changes, needs=needs)
    return replace(part, analysis={**record.analysis, **tables})


def _timetable(record: RunRecord, ranks: Collection[int]) -> Timetable:
    changes = (trains for rank, trains in enumerate(record.change_list or (), 1) if rank in ranks)
    made = {train: record.timetable.calls[train] for trains in changes for train in trains}
    return Timetable({**record.published.calls, **made})


def _refusal(record: RunRecord, ranks: list[int], fault: Fault) -> ChangesNeeded:
    missing, ids = _also_needed(record, set(ranks)), record.analysis[CHANGES.name]["id"]
    named = listed([f"{rank} [{ids[rank - 1]}]" for rank in missing])
    return ChangesNeeded(
        f"These changes of run {record.run_id} also need change{'s' if missing[1:] else ''} "
        f"{named}. Alone they break the rule `{fault.rule}`: {fault.message}. "
        f"Add {','.join(ids[rank - 1] for rank in missing)} to --take.",
        missing,
    )


def _also_needed(record: RunRecord, chosen: set[int]) -> list[int]:
    """Return the ranks of other changes that make the chosen ones valid.

    They are the chosen ones' `needs`, and as few more as can be found if those do not suffice.
    """
    problem = record.problem.with_rules(no_worse=False)

    def mends(others: Collection[int]) -> bool:
        return check(problem, _timetable(record, chosen.union(others))).valid

    needed = (
        {other for rank in chosen for other in record.needs[rank - 1]} if record.needs else set()
    )
    needed -= chosen
    if needed and mends(needed):
        return sorted(needed)
    # Every start of the list is valid, so begin with all earlier changes and drop ever fewer.
    more = [rank for rank in range(max(chosen), 0, -1) if rank not in chosen | needed]
    if not mends([*needed, *more]):
        more = [r for r in range(len(record.change_list or ()), 0, -1) if r not in chosen | needed]
    size = len(more)
    while size > 1:
        size = (size + 1) // 2
        for dropped in [more[k : k + size] for k in range(0, len(more), size)]:
            rest = [rank for rank in more if rank not in dropped]
            if mends([*needed, *rest]):
                more = rest
    return sorted([*needed, *more])
