"""The timetable with only the first changes of a run's change list."""

from dataclasses import replace

from stopwise.model.errors import InputError
from stopwise.model.run_record import RunRecord
from stopwise.model.timetable import Timetable
from stopwise.verifier.check import check


def with_changes(record: RunRecord, count: int) -> RunRecord:
    """The record with that timetable and its verdict. It keeps every rule but `no_worse`."""
    changes, problem = record.solution.change_list, record.problem
    if changes is None:
        raise InputError(
            f"Run {record.run_id} has no change list, since its trains could not keep their "
            'published paths. Set running_times = "published" in line.toml and run the line again.'
        )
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
    return replace(record, solution=solution, verdict=verdict)
