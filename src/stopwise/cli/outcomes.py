"""Shows how a flow's runs ended, for people or as JSON."""

import shutil
import sys
import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from stopwise.cli.output import print_table, say

if TYPE_CHECKING:
    from stopwise.jobs.outcome import Headline, JobOutcome

WIDTH = 100


def as_json(outcome: "JobOutcome") -> dict[str, Any]:
    """Every entry has every key; a failed run's figures are null."""
    result = outcome.result
    figures = ("objective", "travel_min", "stops", "dwell_min")
    return {
        **{key: getattr(outcome, key) for key in ("line", "snapshot", "scenario", "status")},
        **{key: result and getattr(result, key) for key in ("run_id", "bound", "gap")},
        **{key: result and _figure(result.optimised, key) for key in figures},
        **{f"published_{key}": result and _figure(result.published, key) for key in figures},
        **{key: result and _figure(result.optimised, key) for key in ("deviation_min", "changes")},
        **{key: result and getattr(result, key) for key in ("interrupted", "note", "report")},
        "error": outcome.error,
    }


def print_one(outcome: "JobOutcome", result: "Headline") -> None:
    before, after = result.published, result.optimised
    print()
    _print_wrapped(" ".join(result.verdict))
    for caution in result.cautions:
        _print_wrapped(f"Caution: {caution}")
    _print_notes([outcome])
    print(f"\n{outcome.label}: run {result.run_id}, verified")
    print_table(
        ("", "published", "optimised", "change"),
        [
            _compared("objective", before.objective, after.objective, ",.1f"),
            _compared("travel min", before.travel, after.travel),
            _compared("dwell min", before.dwell, after.dwell),
            _compared("stops", before.stops, after.stops),
            ("bound", None, f"{result.bound:,.1f}"),
            ("gap", None, f"{result.gap:.2%}"),
        ],
    )
    print()


def print_many(outcomes: Sequence["JobOutcome"]) -> None:
    print_remarks(outcomes)
    print()
    print_table(
        ("line", "status", "run", "published", "optimised", "gain", "bound", "gap"),
        [(each.label, each.status, *_scores(each.result)) for each in outcomes],
        left=2,
    )
    print()


def print_remarks(outcomes: Sequence["JobOutcome"]) -> None:
    """What a table of several runs does not show."""
    for outcome in outcomes:
        if result := outcome.result:
            if result.optimised.objective >= result.published.objective:
                print(f"{outcome.label}: This run gains nothing over the published timetable.")
            for caution in result.cautions:
                _print_wrapped(f"{outcome.label}: {caution}")
    _print_notes(outcomes)


def say_failures(outcomes: Sequence["JobOutcome"]) -> int:
    """Return the exit code."""
    for outcome in outcomes:
        if outcome.error:
            say(f"stopwise: {outcome.label}: {outcome.error}")
    statuses = {outcome.status for outcome in outcomes}
    return 130 if "interrupted" in statuses else 1 if "failed" in statuses else 0


def _print_notes(outcomes: Sequence["JobOutcome"]) -> None:
    notes = [(each.line, each.result.note) for each in outcomes if each.result and each.result.note]
    for line, note in dict.fromkeys(notes):
        _print_wrapped(f"Note on {line}: {note}")


def _print_wrapped(text: str) -> None:
    """A pipe has no width to fit."""
    width = min(WIDTH, shutil.get_terminal_size().columns)
    print(textwrap.fill(text, width, break_on_hyphens=False) if sys.stdout.isatty() else text)


def _figure(verdict: object, key: str) -> float:
    figure: float = getattr(verdict, key.removesuffix("_min"))
    return figure


def _compared(name: str, before: float, after: float, style: str = ",") -> tuple[str, ...]:
    return name, f"{before:{style}}", f"{after:{style}}", f"{after - before:+{style}}"


def _scores(result: "Headline | None") -> tuple[object, ...]:
    if result is None:
        return ()
    before, after = result.published.objective, result.optimised.objective
    gain = f"{(before - after) / before:.2%}" if before else None
    bound = f"{result.bound:,.1f}"
    return result.run_id, f"{before:,.1f}", f"{after:,.1f}", gain, bound, f"{result.gap:.2%}"
