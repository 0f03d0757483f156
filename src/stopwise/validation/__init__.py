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
    return checks.filter(~pl.col("passed") & _CRITICAL)


def warnings_of(checks: pl.DataFrame) -> list[str]:
    """The failures that stop no run, in words."""
    failed = checks.filter(~pl.col("passed") & ~_CRITICAL).to_dicts()
    return [
        f"A check of severity {check['severity']} failed: " + "\n".join(_describe(check))
        for check in failed
    ]


def raise_if_failed(checks: pl.DataFrame) -> None:
    """Given rows of results.checks, name each broken rule and the rows that break it."""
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
    rows = json.loads(check["offending_rows"] or "[]")[:_ROWS_SHOWN]
    lines = [f"{check['rule']} ({check['table_name']}): {check['meaning']}"]
    for row in rows:
        lines.append("  " + ", ".join(f"{key}={value}" for key, value in row.items()))
    if check["failed_rows"] > len(rows) > 0:
        lines.append(f"  and {check['failed_rows'] - len(rows)} more")
    return [*lines, f"  {check['cure']}"]
