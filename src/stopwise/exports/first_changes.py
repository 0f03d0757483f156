"""`--changes K`: a run with only the first entries of its change list."""

from dataclasses import replace

from stopwise.analysis.changes import with_changes
from stopwise.analysis.totals import totals_of
from stopwise.model.run_record import RunRecord
from stopwise.schema.analysis import CHANGED_TRAINS, CHANGES
from stopwise.verifier.check import check


def first_changes(record: RunRecord, count: int) -> tuple[RunRecord, list[str]]:
    """The verified record, and what to tell the user about it."""
    changes = record.solution.change_list
    if changes is not None and count >= len(changes):
        return record, [f"All {len(changes)} changes of run {record.run_id} are in."]
    if count == 0:
        verdict = check(record.problem, record.published)
        if changes is None or not verdict.valid:
            return _as_published(replace(record, verdict=verdict))
    totals = totals_of(part := with_changes(record, count))
    worse = [
        f"{totals.label(figure)}: {after:,.{figure.digits}f} against {before:,.{figure.digits}f}"
        for figure, before, after in totals.four_figures()
        if after > before
    ]
    if not worse:
        return part, []
    return replace(part, problem=part.problem.with_rules(no_worse=False)), [
        f"With only {count} of its changes, run {record.run_id} is worse than published. "
        f"{'. '.join(worse)}."
    ]


def _as_published(record: RunRecord) -> tuple[RunRecord, list[str]]:
    """The source itself can always be had, even where it is no result."""
    solution = replace(record.solution, timetable=record.published, change_list=())
    emptied = {
        table.name: record.analysis[table.name].clear() for table in (CHANGES, CHANGED_TRAINS)
    }
    broken = len(record.verdict.faults)
    said = [f"The published timetable breaks the rules of run {record.run_id} in {broken} places."]
    return replace(record, solution=solution, analysis={**record.analysis, **emptied}), said * bool(
        broken
    )
