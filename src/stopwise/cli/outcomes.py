"""Shows how a flow's runs ended, for people or as JSON."""

import shutil
import sys
import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from stopwise.cli.output import passenger_change, print_filled_columns, print_table, say
from stopwise.evaluation.wording import difference, number, percent_change

if TYPE_CHECKING:
    from stopwise.jobs.outcome import Headline, JobOutcome

WIDTH = 100
CHANGES_SHOWN = 5

_TOTALS = (
    *("objective", "travel_min", "stops", "dwell_min"),
    *("passenger_min", "knock_on_min", "mean_lateness_min"),
)
_OF_HEADLINE = (
    *("run_id", "bound", "gap", "gap_is_meaningful", "minimised", "changed_trains"),
    *("warnings", "notes", "interrupted", "note", "report"),
)
_COMPARED = "changed trains", "travel", "passenger min", "knock-on", "lateness"


def as_json(outcome: "JobOutcome") -> dict[str, Any]:
    """Every entry has every key; a failed run's figures are null."""
    result = outcome.result
    totals = result.totals.as_json() if result else {}
    keys = *_TOTALS, *(f"published_{key}" for key in _TOTALS), "deviation_min", "demand"
    changes = result.change_list if result else None
    return {
        **{key: getattr(outcome, key) for key in ("line", "snapshot", "scenario", "status")},
        **{key: totals.get(key) for key in keys},
        **{key: result and getattr(result, key) for key in _OF_HEADLINE},
        **{
            key: result and getattr(result.optimised, key)
            for key in ("changes", "inherited_conflicts")
        },
        "change_count": None if changes is None else len(changes),
        "error": outcome.error,
    }


def print_one(outcome: "JobOutcome", result: "Headline") -> None:
    before, after, _ = result.totals
    figures = [
        *result.totals.rows(),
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
    if result.gap_is_meaningful:
        rows += [("bound", None, f"{result.bound:,.1f}"), ("gap", None, f"{result.gap:.2%}")]
    print(f"\n{outcome.label}: run {result.run_id}, verified")
    print_table(("", "published", "optimised", "change", ""), rows)
    if changes := result.change_list:
        print()
        for rank, words in enumerate(changes[:CHANGES_SHOWN], 1):
            print_wrapped(f"{words}.", f"{rank}. ")
        more = f"… and {len(changes) - CHANGES_SHOWN:,} more. " * (len(changes) > CHANGES_SHOWN)
        print(f"{more}`stopwise changes {result.run_id}` lists what each gains.")
    print()
    print_wrapped(" ".join(result.verdict))
    for caution in result.cautions:
        print_wrapped(f"Caution: {caution}")
    for note in result.notes:
        print_wrapped(f"Note: {note}")
    _print_line_notes([outcome])
    print()


def print_many(outcomes: Sequence["JobOutcome"]) -> None:
    print_remarks(outcomes)
    print()
    rows = [(each.label, each.status, *_scores(each.result)) for each in outcomes]
    header = "line", "status", "run", "published", "optimised", "gain", "bound", "gap"
    print_filled_columns(header, rows, left=2)
    _print_against_published("line", {each.label: each.result for each in outcomes})
    print()


def print_sweep(setting: str, outcomes: Sequence["JobOutcome"]) -> None:
    values = [f"{each.sweep.value:g}" if each.sweep else "" for each in outcomes]
    rows = [
        (value, *(_swept(each.result) if each.result else [each.status]))
        for value, each in zip(values, outcomes, strict=True)
    ]
    header = "run", "objective", "bound", "gap", "saved", "dwell", "shift", "stops", "changes"
    print()
    print_filled_columns((setting, *header), rows, left=0)
    print("\nSaved, dwell and shift are minutes; changes are stops added or dropped.")
    _print_against_published(setting, {v: o.result for v, o in zip(values, outcomes, strict=True)})


def print_remarks(outcomes: Sequence["JobOutcome"]) -> None:
    """What a table of several runs does not show."""
    for outcome in outcomes:
        if result := outcome.result:
            remarks = (
                [] if result.gains else ["This run gains nothing over the published timetable."]
            )
            if result.minimised == "lateness":
                remarks.append("It minimised the mean lateness, not the objective.")
            # The advice to sweep a setting is no news in that very sweep.
            swept = outcome.sweep and f"`{outcome.sweep.setting.rpartition('.')[2]}`"
            notes = (note for note in result.notes if not (swept and swept in note))
            for remark in (*remarks, *result.cautions, *notes):
                print_wrapped(f"{outcome.label}: {remark}")
    _print_line_notes(outcomes)


def say_failures(outcomes: Sequence["JobOutcome"]) -> int:
    """Return the exit code."""
    for outcome in outcomes:
        if outcome.error:
            say(f"stopwise: {outcome.label}: {outcome.error}")
    statuses = {outcome.status for outcome in outcomes}
    return 130 if "interrupted" in statuses else 1 if "failed" in statuses else 0


def print_wrapped(text: str, lead: str = "") -> None:
    """Later lines are indented as far as `lead` reaches. A pipe has no width to fit."""
    if not sys.stdout.isatty():
        print(lead + text)
        return
    width = min(WIDTH, shutil.get_terminal_size().columns)
    indent = " " * len(lead)
    print(textwrap.TextWrapper(width, lead, indent, break_on_hyphens=False).fill(text))


def _print_line_notes(outcomes: Sequence["JobOutcome"]) -> None:
    notes = [(each.line, each.result.note) for each in outcomes if each.result and each.result.note]
    for line, note in dict.fromkeys(notes):
        print_wrapped(f"Note on {line}: {note}")


def _print_against_published(first: str, results: dict[str, "Headline | None"]) -> None:
    stored = {name: result for name, result in results.items() if result}
    rows = []
    for name, result in stored.items():
        before, after, demand = result.totals
        rows.append(
            (
                *(name, result.changed_trains, percent_change(before.travel_min, after.travel_min)),
                passenger_change(before.passenger_min, after.passenger_min, demand),
                percent_change(before.knock_on_min, after.knock_on_min),
                percent_change(before.mean_lateness_min, after.mean_lateness_min),
            )
        )
    print("\nAgainst the published timetable:")
    print_filled_columns((first, *_COMPARED), rows, left=1)


def _proof(result: "Headline") -> tuple[str, str]:
    if not result.gap_is_meaningful:
        return "too loose", ""
    return f"{result.bound:,.1f}", f"{result.gap:.2%}"


def _scores(result: "Headline | None") -> tuple[object, ...]:
    if result is None:
        return ()
    before, after = result.totals.published.objective, result.totals.optimised.objective
    gain = f"{(before - after) / before:.2%}" if before else None
    return result.run_id, f"{before:,.1f}", f"{after:,.1f}", gain, *_proof(result)


def _swept(result: "Headline") -> tuple[object, ...]:
    before, after, _ = result.totals
    minutes = before.travel_min - after.travel_min, after.dwell_min, after.deviation_min
    scores = f"{after.objective:,.1f}", *_proof(result)
    return result.run_id, *scores, *minutes, after.stops, result.optimised.changes
