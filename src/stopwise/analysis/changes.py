"""The timetable with only the first changes of a run's change list."""

from dataclasses import replace

import polars as pl

from stopwise.analysis.stress import delay_model, stress
from stopwise.analysis.wording import shortened
from stopwise.model.errors import InputError
from stopwise.model.run_record import RunRecord
from stopwise.model.timetable import Timetable
from stopwise.schema.analysis import CHANGED_TRAINS, CHANGES, STRESS
from stopwise.verifier.check import check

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
