"""Runs all the checks of one stage: the built-in ones, and then the team's own suites."""

import warnings
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from datetime import UTC, date, datetime
from typing import Any

import polars as pl
from great_expectations.exceptions import SuiteParameterError
from great_expectations.expectations.expectation_configuration import ExpectationConfiguration

from stopwise.model.errors import InputError
from stopwise.readers.raw import RawSnapshot
from stopwise.validation import actuals, after, before
from stopwise.validation.data_docs import DataDocs, write_pages
from stopwise.validation.engine import Check, recording, run_checks
from stopwise.validation.suite_files import SuiteFile

_SUBJECTS = ("column", "column_A", "column_B", "column_list")
_VALUES = ("min_value", "max_value", "value_set")
_BUILT_IN: dict[str, Any] = {
    "before": before.validate_inputs,
    "records": actuals.validate_records,
    "after": after.validate_result,
}

# pandas warns about any pattern with brackets, although only a match is asked for.
warnings.filterwarnings("ignore", "This pattern is interpreted", module="great_expectations")


def run_stage(
    stage: str,
    arguments: Sequence[object],
    suites: Sequence[SuiteFile],
    frames: Mapping[str, pl.DataFrame],
    raw: RawSnapshot | None,
    docs: DataDocs | None,
) -> pl.DataFrame:
    """Run the checks of the stage "before", "records" or "after", as rows of `results.checks`.

    `arguments` go to the stage's function in `_BUILT_IN`. A suite runs if `frames` has its
    table. `raw` turns a `row_id` into its file and row. With `docs`, Data Docs are written too.
    """
    for suite in suites:  # report a mistake in a later stage's suite before optimising
        _expectations_of(suite)
    names: Counter[str] = Counter()
    theirs = [
        check
        for suite in suites
        if suite.table in frames
        for check in _suite_checks(suite, frames[suite.table], names)
    ]
    with recording(bool(docs)) as results:
        checks = _BUILT_IN[stage](*arguments)
        if theirs:
            checks = pl.concat([checks, run_checks(stage, theirs, raw.place if raw else None)])
    if docs:
        write_pages(docs, stage, results)
    return checks


def _expectations_of(suite: SuiteFile) -> list[Any]:
    """Return a suite's expectations, or raise InputError naming one that cannot be used.

    They are built one by one, because `ExpectationSuite` silently drops those that it cannot use.
    """
    found = []
    for number, entry in enumerate(suite.expectations, 1):
        where = f"{suite.name}, expectation {number}"
        if not isinstance(entry, dict) or "type" not in entry:
            raise InputError(f"{where} has no `type`. Save the suite with Great Expectations 1.")
        if entry["type"] == "unexpected_rows_expectation":
            raise InputError(
                f"{where} is a SQL query, and suites here run on pandas. Use a `row_condition`."
            )
        try:
            given = {key: entry[key] for key in entry if key not in ("id", "rendered_content")}
            configuration = ExpectationConfiguration(**{"kwargs": {}} | given)
            configuration.process_suite_parameters(suite.parameters)
            found.append(configuration.to_domain_obj())
        except SuiteParameterError as error:
            raise InputError(
                f"{where} ({entry['type']}) has a $PARAMETER without a value ({error}). Give it "
                "under `suite_parameters` in that file."
            ) from None
        except Exception as error:  # it has many kinds, and each is about this entry
            reason = " ".join(str(error).split()).rstrip(".")
            raise InputError(f"{where} ({entry['type']}) cannot be used: {reason}.") from None
    return found


def _suite_checks(suite: SuiteFile, rows: pl.DataFrame, names: Counter[str]) -> Iterator[Check]:
    """Yield a check on `rows` for each of a suite's expectations.

    `names` counts the rule names used so far, so that a repeated one gets a number.
    """
    rows = rows.clone()  # checks on one frame run together, and each suite runs by itself
    for entry, expectation in zip(suite.expectations, _expectations_of(suite), strict=True):
        given = entry.get("kwargs", {})
        subjects = [given[key] for key in _SUBJECTS if key in given]
        columns = [
            str(c) for each in subjects for c in (each if isinstance(each, list) else [each])
        ]
        rule = entry["type"] + (f"({', '.join(columns)})" if columns else "")
        names[f"{suite.table} {rule}"] += 1
        count = names[f"{suite.table} {rule}"]
        yield Check(
            suite.table,
            rule if count == 1 else f"{rule} {count}",
            expectation.description or _in_words(entry["type"], columns, given),
            rows,
            _with_timestamps(expectation, rows),
            f"Correct the data, or change the expectation in {suite.name}.",
            suite=suite,
        )


def _with_timestamps(expectation: Any, rows: pl.DataFrame) -> Any:
    """Return an expectation on a column of dates or times with its values as times in UTC.

    pandas holds both kinds as times, and compares them with neither a date nor JSON's text.
    """
    if rows.schema.get(getattr(expectation, "column", "")) not in (pl.Date, pl.Datetime):
        return expectation
    given = {key: getattr(expectation, key) for key in _VALUES if hasattr(expectation, key)}
    return expectation.copy(update={key: _timestamp(value) for key, value in given.items()})


def _timestamp(value: Any) -> Any:
    """Return a date or ISO text, or each in a list, as a time in UTC. Other values are kept."""
    if isinstance(value, list):
        return [_timestamp(each) for each in value]
    if isinstance(value, date | str):
        with suppress(ValueError):
            time = datetime.fromisoformat(str(value))
            return time.astimezone(UTC).replace(tzinfo=None) if time.tzinfo else time
    return value


def _in_words(kind: str, columns: list[str], given: dict[str, Any]) -> str:
    """Describe an expectation that has no description, from its type and arguments."""
    words = kind.replace("_", " ").capitalize()
    limits = [f"{key} = {value!r:.80}" for key, value in given.items() if key not in _SUBJECTS]
    return f"{words}: {', '.join([*columns, *limits])}." if given else f"{words}."
