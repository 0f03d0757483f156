"""All the checks of a stage: Stopwise's own, and then the team's."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import polars as pl

from stopwise.readers.raw import RawSnapshot
from stopwise.validation import after, before
from stopwise.validation.data_docs import DataDocs, write_pages
from stopwise.validation.engine import recording, run_checks
from stopwise.validation.suite_files import SuiteFile
from stopwise.validation.suites import expectations_of, suite_checks

_OWN: dict[str, Any] = {"before": before.validate_inputs, "after": after.validate_result}


def run_stage(
    stage: str,
    arguments: Sequence[object],
    suites: Sequence[SuiteFile],
    frames: Mapping[str, pl.DataFrame],
    raw: RawSnapshot | None,
    docs: DataDocs | None,
) -> pl.DataFrame:
    """Rows of results.checks. A suite runs if `frames` has its table; `raw` places a `row_id`."""
    for suite in suites:  # a slip in a later stage's suite need not wait for the optimiser
        expectations_of(suite)
    names: Counter[str] = Counter()
    theirs = [
        check
        for suite in suites
        if suite.table in frames
        for check in suite_checks(suite, frames[suite.table], names)
    ]
    with recording(bool(docs)) as results:
        checks = _OWN[stage](*arguments)
        if theirs:
            checks = pl.concat([checks, run_checks(stage, theirs, raw.place if raw else None)])
    if docs:
        write_pages(docs, stage, results)
    return checks
