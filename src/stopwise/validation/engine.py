"""Runs checks through Great Expectations, and turns its results into rows of results.checks."""

import json
import threading
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

import great_expectations as gx
import pandas as pd
import polars as pl
from great_expectations.data_context.types.base import (
    DataContextConfig,
    InMemoryStoreBackendDefaults,
    ProgressBarsConfig,
)

from stopwise.schema.columns import frame_of
from stopwise.schema.results import CHECKS
from stopwise.validation.suite_files import SuiteFile

ROWS_KEPT = 20
_DETAILED = {"result_format": "SUMMARY", "partial_unexpected_count": ROWS_KEPT}
OUR_FAULT = "This points to a fault in Stopwise, not in your files; please report it."

# Great Expectations keeps its current context in a global.
_ONE_AT_A_TIME = threading.Lock()
_RECORDED: ContextVar[list[tuple[str, Any]] | None] = ContextVar("recorded", default=None)


@dataclass(frozen=True, eq=False)
class Check:
    """One expectation on one frame, with the words that explain its failure to the user."""

    table: str
    rule: str
    meaning: str
    rows: pl.DataFrame
    expectation: Any
    cure: str = OUR_FAULT
    evidence: pl.DataFrame | None = None  # the rows to show, where `rows` is only a total
    suite: SuiteFile | None = None  # that of a team's own check
    severity: str | None = None  # "warning" for a built-in check whose failure stops no run


@contextmanager
def recording(wanted: bool) -> Iterator[list[tuple[str, Any]]]:
    """Collect (table, Great Expectations' result) for each check run in the block, if `wanted`."""
    results: list[tuple[str, Any]] = []
    token = _RECORDED.set(results if wanted else None)
    try:
        yield results
    finally:
        _RECORDED.reset(token)


def run_checks(
    stage: str, checks: Iterable[Check], locate: Callable[[int], str] | None = None
) -> pl.DataFrame:
    """Run the checks, and return a row of `results.checks` for each.

    `stage` is "before" or "after". `locate` turns a `row_id` into its source file and row.
    """
    by_rows: dict[int, list[Check]] = defaultdict(list)
    for check in checks:
        by_rows[id(check.rows)].append(check)
    found = []
    with _ONE_AT_A_TIME:
        asset = quiet_context().data_sources.add_pandas(stage).add_dataframe_asset("rows")
        batches = asset.add_batch_definition_whole_dataframe("all")
        for group in by_rows.values():
            batch = batches.get_batch({"dataframe": _as_pandas(group[0].rows)})
            for check, result in zip(group, _validate(batch, group), strict=True):
                found.append({"stage": stage, **_outcome(check, result, locate)})
                if (recorded := _RECORDED.get()) is not None:
                    recorded.append((check.table, result))
    return frame_of(CHECKS, found)


def quiet_context() -> Any:
    """Return a Great Expectations context in memory, with no analytics and no progress bars."""
    config = DataContextConfig(
        store_backend_defaults=InMemoryStoreBackendDefaults(),
        analytics_enabled=False,
        progress_bars=ProgressBarsConfig(globally=False),
    )
    return gx.get_context(project_config=config, mode="ephemeral")


def _as_pandas(rows: pl.DataFrame) -> pd.DataFrame:
    """Convert a frame to pandas through NumPy, because Polars' own conversion needs PyArrow."""
    return pd.DataFrame({column.name: column.to_numpy() for column in rows})


def _validate(batch: Any, checks: list[Check]) -> list[Any]:
    """Return the results of checks on one frame, with the offending rows where they are needed.

    Collecting those doubles the time, so a built-in check is run again for them only if it fails.
    """
    if checks[0].suite or _RECORDED.get() is not None:
        return _results(batch, checks, _DETAILED)
    results = _results(batch, checks, "BOOLEAN_ONLY")
    failed = [check for check, result in zip(checks, results, strict=True) if not result.success]
    again = iter(_results(batch, failed, _DETAILED) if failed else ())
    return [result if result.success else next(again) for result in results]


def _results(batch: Any, checks: list[Check], result_format: object) -> list[Any]:
    """Run the checks as one suite, and return the results in the order of the checks."""
    expectations = [c.expectation.copy(update={"meta": {"n": n}}) for n, c in enumerate(checks)]
    results = batch.validate(
        gx.ExpectationSuite(name="checks", expectations=expectations),
        result_format=result_format,
    ).results
    return sorted(results, key=lambda result: result.expectation_config.meta["n"])


def _outcome(check: Check, result: Any, locate: Callable[[int], str] | None) -> dict[str, Any]:
    """Return a check's row of `results.checks`, without the stage."""
    passed, error = bool(result.success), _error(result.exception_info or {})
    failed_rows = result.result.get("unexpected_count") or 0
    offending = check.rows[result.result.get("partial_unexpected_index_list") or []]
    checked_rows = check.rows.height
    if not passed and check.evidence is not None:
        offending, failed_rows = check.evidence.head(ROWS_KEPT), check.evidence.height
    shown = offending.to_dicts()
    if not (passed or shown) and "observed_value" in result.result:
        shown = [{"observed_value": result.result["observed_value"]}]
    for row in shown:
        if locate and row.get("row_id") is not None:
            row["source"] = locate(row.pop("row_id"))
    cure, suite = check.cure, check.suite
    severity = check.expectation.severity.value if suite else check.severity
    if error:
        severity = suite and "critical"  # a check that never runs must not pass for a warning
        columns = ", ".join(check.rows.columns)
        mend = f"Correct {suite.name}. The table's columns are {columns}." if suite else OUR_FAULT
        cure = f"The check itself could not run ({error}). {mend}"
    return {
        "table_name": check.table,
        "rule": check.rule,
        "meaning": check.meaning,
        "expectation": result.expectation_config.type,
        "passed": passed,
        "checked_rows": checked_rows,
        "failed_rows": failed_rows,
        "offending_rows": json.dumps(shown, ensure_ascii=False, default=str) if shown else None,
        "cure": None if passed else cure,
        "suite": suite and suite.name,
        "severity": severity,
    }


def _error(info: dict[str, Any]) -> str | None:
    """Return the message of the exception that made an expectation fail, if there was one."""
    for entry in (info,) if "raised_exception" in info else info.values():
        if entry["raised_exception"]:
            return str(entry["exception_message"])
    return None
