"""Data checks before and after the optimiser, made with Great Expectations.

Importing this package is cheap; its modules import Great Expectations, which takes seconds.
"""

import json
from typing import Any

import polars as pl

from stopwise.model.errors import StopwiseError

_CHECKS_SHOWN = 5
_ROWS_SHOWN = 5
_CRITICAL = pl.col("severity").fill_null("critical") == "critical"


class ChecksFailed(StopwiseError):
    """A data check failed, so no timetable is stored."""


def stopping(checks: pl.DataFrame) -> pl.DataFrame:
    """Return the rows of `results.checks` that failed and are severe enough to stop a run."""
    return checks.filter(~pl.col("passed") & _CRITICAL)


def warnings_of(checks: pl.DataFrame) -> list[str]:
    """Return a message for each failed check whose severity lets the run go on."""
    failed = checks.filter(~pl.col("passed") & ~_CRITICAL).to_dicts()
    return [
        f"A check of severity {check['severity']} failed: " + "\n".join(_describe(check))
        for check in failed
    ]


def raise_if_failed(checks: pl.DataFrame) -> None:
    """Raise ChecksFailed, naming the rules and rows at fault, if any check stops the run.

    `checks` holds rows of `results.checks`.
    """
    failed = stopping(checks).to_dicts()
    if not failed:
        return
    count = "A data check" if len(failed) == 1 else f"{len(failed)} data checks"
    lines = [f"{count} failed {failed[0]['stage']} the optimiser, so no timetable is stored."]
    for check in failed[:_CHECKS_SHOWN]:
        lines += _describe(check)
    if rest := failed[_CHECKS_SHOWN:]:
        names = ", ".join(f"{check['rule']} ({check['table_name']})" for check in rest)
        lines.append(f"Also failed: {names}.")
    raise ChecksFailed("\n".join(lines))


def _describe(check: dict[str, Any]) -> list[str]:
    """Return the lines of a message on one failed check: its rule, some rows, and the cure."""
    rows = json.loads(check["offending_rows"] or "[]")[:_ROWS_SHOWN]
    lines = [f"{check['rule']} ({check['table_name']}): {check['meaning']}"]
    for row in rows:
        lines.append("  " + ", ".join(f"{key}={value}" for key, value in row.items()))
    if check["failed_rows"] > len(rows) > 0:
        lines.append(f"  and {check['failed_rows'] - len(rows)} more")
    return [*lines, f"  {check['cure']}"]
