"""Shows how a flow's runs ended, for people or as JSON."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from stopwise.cli.output import (
    passenger_change,
    print_filled_columns,
    print_table,
    print_wrapped,
    say,
)
from stopwise.evaluation.changes import change_summaries
from stopwise.evaluation.figures import (
    delay_kind,
    demand_kind,
    paired_figures,
    passenger_gain_range,
    summary_rows,
)
from stopwise.evaluation.passenger_checks import advice_on_counts
from stopwise.evaluation.proof import proof_values
from stopwise.evaluation.wording import difference, number, percent_change
from stopwise.jobs.outcome import JobOutcome
from stopwise.model.run_record import RunRecord
from stopwise.model.workspace import Workspace
from stopwise.report.verdict import cautions, verdict
from stopwise.warehouse.read import connect, load_run

CHANGES_SHOWN = 5

_TOTALS = (
    *("objective", "travel_min", "stops", "dwell_min"),
    *("passenger_min", "knock_on_min", "mean_lateness_min", "journey_min", "no_journey_trips"),
    "felt_min",
)
_RUN_KEYS = (
    *_TOTALS,
    *(f"published_{key}" for key in _TOTALS),
    *("deviation_min", "demand", "run_id", "bound", "gap", "gap_is_meaningful", "minimised"),
    *("changed_trains", "warnings", "notes", "interrupted", "note", "report", "changes"),
    *("inherited_conflicts", "change_count", "selection", "passenger_gain_range"),
    *("delays", "held_back"),
)
_COMPARED = "changed trains", "travel", "passenger min", "knock-on", "lateness", "resting on"


class Ended(NamedTuple):
    """A job's outcome, with its stored run if it has one."""

    outcome: JobOutcome
    record: RunRecord | None


def with_records(workspace: Workspace, outcomes: Sequence[JobOutcome]) -> list[Ended]:
    """Read each outcome's run from the database."""
    records = {}
    if run_ids := [outcome.run_id for outcome in outcomes if outcome.run_id]:
        with connect(workspace) as con:
            records = {run_id: load_run(con, run_id) for run_id in run_ids}
    return [Ended(outcome, records.get(outcome.run_id or 0)) for outcome in outcomes]


def as_json(outcome: JobOutcome, record: RunRecord | None) -> dict[str, Any]:
    """Return one run's entry for --json. Every key is present; a failed run's figures are null."""
    values = _run_values(record) | {"report": outcome.report} if record else {}
    return {
        **{key: getattr(outcome, key) for key in ("line", "snapshot", "scenario", "status")},
        **{key: values.get(key) for key in _RUN_KEYS},
        "error": outcome.error,
    }


def _run_values(record: RunRecord) -> dict[str, Any]:
    selection = record.optimiser and record.optimiser.selection
    return {
        "selection": selection._asdict() if selection else None,
        **paired_figures(record),
        **{k: getattr(record, k) for k in ("run_id", "warnings", "interrupted", "note")},
        "notes": [*filter(None, [advice_on_counts(record)]), *record.notes],
        "held_back": proof_values(record),
        "passenger_gain_range": passenger_gain_range(record),
        **{key: getattr(record.optimiser, key, None) for key in ("bound", "gap")},
        "gap_is_meaningful": record.has_useful_bound,
        "minimised": record.problem.rules.minimise,
        "changed_trains": _changed_trains(record),
        "changes": record.after.changes,
        "inherited_conflicts": len(record.after.inherited),
        "change_count": None if record.change_list is None else len(record.change_list),
    }


def print_one(outcome: JobOutcome, record: RunRecord) -> None:
    """Print one run's figures, first changes and verdict."""
    before, after = record.before, record.after
    figures = [
        *summary_rows(record),
        ("Dwell, min", before.dwell_min, after.dwell_min, 0),
        ("Stops", before.stops, after.stops, 0),
    ]
    rows: list[tuple] = [
        (
            *(name.lower(), number(was, digits), number(now, digits)),
            *(difference(was, now, digits), percent_change(was, now)),
        )
        for name, was, now, digits in figures
    ]
    if record.has_useful_bound:
        bound, gap = _proof(record)
        rows += [("bound", None, bound), ("gap", None, gap)]
    print(f"\n{outcome.label}: run {record.run_id}, verified")
    if advice := advice_on_counts(record):
        print_wrapped(advice)
        print()
    print_table(("", "published", "optimised", "change", ""), rows)
    if changes := change_summaries(record):
        print()
        for rank, (words, why) in enumerate(changes[:CHANGES_SHOWN], 1):
            print_wrapped(words, f"{rank}. ")
            if why:
                print_wrapped(why, "   ")
        more = f"… and {len(changes) - CHANGES_SHOWN:,} more. " if changes[CHANGES_SHOWN:] else ""
        print(f"{more}`stopwise changes {record.run_id}` lists what each gains.")
    print()
    print_wrapped(" ".join(verdict(record)))
    for caution in cautions(record):
        print_wrapped(f"Caution: {caution}")
    for note in record.notes:
        print_wrapped(f"Note: {note}")
    _print_line_notes([Ended(outcome, record)])
    print()


def print_many(runs: Sequence[Ended]) -> None:
    """Print a table with a row for each run."""
    print_remarks(runs)
    print()
    rows = [(outcome.label, outcome.status, *_scores(record)) for outcome, record in runs]
    header = "line", "status", "run", "published", "optimised", "gain", "bound", "gap"
    print_filled_columns(header, rows, left=2)
    _print_against_published("line", {outcome.label: record for outcome, record in runs})
    print()


def print_sweep(setting: str, runs: Sequence[Ended]) -> None:
    """Print a table with a row for each value of the swept setting."""
    values = [f"{outcome.sweep.value:g}" if outcome.sweep else "" for outcome, _ in runs]
    rows = [
        (value, *(_swept(record) if record else [outcome.status]))
        for value, (outcome, record) in zip(values, runs, strict=True)
    ]
    header = "run", "objective", "bound", "gap", "saved", "dwell", "shift", "stops", "changes"
    print()
    print_filled_columns((setting, *header), rows, left=0)
    print("\nSaved, dwell and shift are minutes; changes are stops added or dropped.")
    _print_against_published(setting, {v: run.record for v, run in zip(values, runs, strict=True)})


def print_remarks(runs: Sequence[Ended]) -> None:
    """Print the cautions and notes for which a table of several runs has no room."""
    for outcome, record in runs:
        if not record:
            continue
        remarks = list(filter(None, [advice_on_counts(record)]))
        is_lateness = record.problem.rules.minimise == "lateness"
        minimised = "mean_lateness_min" if is_lateness else "objective"
        if getattr(record.after, minimised) >= getattr(record.before, minimised):
            remarks.append("This run gains nothing over the published timetable.")
        if is_lateness:
            remarks.append("It minimised the mean lateness, not the objective.")
        # Leave out a note that advises sweeping the setting that is being swept.
        swept = outcome.sweep and f"`{outcome.sweep.setting.rpartition('.')[2]}`"
        notes = (note for note in record.notes if not (swept and swept in note))
        for remark in (*remarks, *cautions(record), *notes):
            print_wrapped(f"{outcome.label}: {remark}")
    _print_line_notes(runs)


def say_failures(outcomes: Sequence[JobOutcome]) -> int:
    """Print each failure, and return the command's exit code."""
    for outcome in outcomes:
        if outcome.error:
            say(f"stopwise: {outcome.label}: {outcome.error}")
    statuses = {outcome.status for outcome in outcomes}
    return 130 if "interrupted" in statuses else 1 if "failed" in statuses else 0


def _print_line_notes(runs: Sequence[Ended]) -> None:
    notes = [(record.line, record.note) for _, record in runs if record and record.note]
    for line, note in dict.fromkeys(notes):
        print_wrapped(f"Note on {line}: {note}")


def _print_against_published(first: str, records: dict[str, RunRecord | None]) -> None:
    """Print each run's change from its published timetable; `first` heads the names' column."""
    rows = []
    for name, record in records.items():
        if record:
            before, after, demand = record.before, record.after, demand_kind(record.problem)
            changes = (
                percent_change(before.travel_min, after.travel_min),
                passenger_change(
                    before.felt_min or before.passenger_min,
                    after.felt_min or after.passenger_min,
                    demand,
                ),
                percent_change(before.knock_on_min, after.knock_on_min),
                percent_change(before.mean_lateness_min, after.mean_lateness_min),
                delay_kind(record.problem),
            )
            rows.append((name, _changed_trains(record), *changes))
    print("\nAgainst the published timetable:")
    print_filled_columns((first, *_COMPARED), rows, left=1)


def _changed_trains(record: RunRecord) -> int | None:
    return record.after.changed_trains if record.problem.has_published_paths else None


def _proof(record: RunRecord) -> tuple[str, str]:
    """Format a run's lower bound and gap, or "too loose" if the bound says nothing useful."""
    if not (record.optimiser and record.has_useful_bound):
        return "too loose", ""
    return f"{record.optimiser.bound:,.1f}", f"{record.optimiser.gap:.2%}"


def _scores(record: RunRecord | None) -> tuple[object, ...]:
    """Return a run's cells in the table of several lines."""
    if record is None:
        return ()
    before, after = record.before.objective, record.after.objective
    gain = f"{(before - after) / before:.2%}" if before else None
    return record.run_id, f"{before:,.1f}", f"{after:,.1f}", gain, *_proof(record)


def _swept(record: RunRecord) -> tuple[object, ...]:
    """Return a run's cells in a sweep's table."""
    before, after = record.before, record.after
    minutes = before.travel_min - after.travel_min, after.dwell_min, after.deviation_min
    scores = f"{after.objective:,.1f}", *_proof(record)
    return record.run_id, *scores, *minutes, after.stops, after.changes
