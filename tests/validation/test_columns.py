import json

import polars as pl
import pytest

from stopwise.schema import analysis, curated, raw
from stopwise.schema.columns import Column, Table, frame_of
from stopwise.validation import ChecksFailed, expect, raise_if_failed
from stopwise.validation.engine import ROWS_KEPT, Check, quiet_context, run_checks
from stopwise.validation.shared import column_checks

pytestmark = pytest.mark.slow
SHARES = Table(
    "curated.shares",
    "A table for these tests.",
    (
        Column("name", "VARCHAR", "A key."),
        Column("share", "DOUBLE", "A range.", nullable=True, least=0, most=1),
    ),
    key=("name",),
)


def checked(table, rows):
    return run_checks("before", column_checks([table], {table.name: frame_of(table, rows)}))


def out_of_range(column):
    if column.type == "VARCHAR":
        return "text"
    if column.type == "BOOLEAN":
        return True
    return -1 if column.least is None else column.least - 1


@pytest.mark.parametrize(
    "table", [raw.FILES, raw.ROWS, *curated.TABLES, *analysis.TABLES], ids=lambda table: table.name
)
def test_every_declared_check_can_fail(table):
    twice = [out_of_range(column) for column in table.columns]
    checks = checked(table, [twice, twice, [None] * len(twice)])
    required = sum(not column.nullable for column in table.columns)
    ranged = sum(column.least is not None for column in table.columns)
    assert checks.height == 1 + required + ranged
    assert not checks["passed"].any()
    assert checks["failed_rows"].min() > 0


def test_limits_are_inclusive_and_blanks_are_allowed_where_declared():
    checks = checked(SHARES, [("NA", 0), ("b", 1), ("c", None), ("d", 1.5)])
    assert checks.filter(~pl.col("passed")).select("rule", "offending_rows").rows() == [
        ("share_in_range", '[{"name": "d", "share": 1.5}]')
    ]


def test_all_offending_rows_are_counted_and_the_first_are_kept():
    checks = checked(SHARES, [(str(n), 2) for n in range(100)])
    (failed,) = checks.filter(~pl.col("passed")).to_dicts()
    assert (failed["failed_rows"], len(json.loads(failed["offending_rows"]))) == (100, ROWS_KEPT)
    with pytest.raises(ChecksFailed, match="and 95 more"):
        raise_if_failed(checks)


def test_a_check_that_cannot_run_fails_with_its_cause():
    check = Check("t", "rule", "It holds.", pl.DataFrame({"a": [1]}), expect.filled("missing"))
    with pytest.raises(ChecksFailed, match=r"could not run .*missing"):
        raise_if_failed(run_checks("before", [check]))


def test_analytics_and_progress_bars_are_off():
    config = quiet_context().config
    assert config.analytics_enabled is False
    assert config.progress_bars.globally is False
