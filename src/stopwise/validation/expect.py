"""The few expectations that the checks use, by short names."""

from collections.abc import Iterable
from typing import Any

from great_expectations import expectations as gxe


def filled(column: str) -> Any:
    return gxe.ExpectColumnValuesToNotBeNull(column=column)


def between(column: str, least: float | None = None, most: float | None = None) -> Any:
    return gxe.ExpectColumnValuesToBeBetween(column=column, min_value=least, max_value=most)


def unique(*columns: str) -> Any:
    if len(columns) == 1:
        return gxe.ExpectColumnValuesToBeUnique(column=columns[0])
    return gxe.ExpectCompoundColumnsToBeUnique(column_list=list(columns))


def one_of(column: str, values: Iterable[str]) -> Any:
    return gxe.ExpectColumnValuesToBeInSet(column=column, value_set=list(values))


def equal(column: str, other: str) -> Any:
    """A value on one side only is a failure."""
    return gxe.ExpectColumnPairValuesToBeEqual(column_A=column, column_B=other)


def above(column: str, other: str, *, or_equal: bool = False) -> Any:
    """Rows that lack either value are passed over."""
    return gxe.ExpectColumnPairValuesAToBeGreaterThanB(
        column_A=column, column_B=other, or_equal=or_equal, ignore_row_if="either_value_is_missing"
    )
