"""Short names for the few expectations that the built-in checks use."""

from collections.abc import Iterable
from typing import Any

from great_expectations import expectations as gxe


def filled(column: str) -> Any:
    """Expect a column to have no blanks."""
    return gxe.ExpectColumnValuesToNotBeNull(column=column)


def between(column: str, least: float | None = None, most: float | None = None) -> Any:
    """Expect a column's values to lie within the limits, both included."""
    return gxe.ExpectColumnValuesToBeBetween(column=column, min_value=least, max_value=most)


def unique(*columns: str) -> Any:
    """Expect no two rows to have the same values in these columns."""
    if len(columns) == 1:
        return gxe.ExpectColumnValuesToBeUnique(column=columns[0])
    return gxe.ExpectCompoundColumnsToBeUnique(column_list=list(columns))


def one_of(column: str, values: Iterable[str]) -> Any:
    """Expect each of a column's values to be among these."""
    return gxe.ExpectColumnValuesToBeInSet(column=column, value_set=list(values))


def equal(column: str, other: str) -> Any:
    """Expect two columns to be equal. A row with a value in only one of them fails."""
    return gxe.ExpectColumnPairValuesToBeEqual(column_A=column, column_B=other)


def above(column: str, other: str, *, or_equal: bool = False) -> Any:
    """Expect `column` to be greater than `other`, in the rows that have both values."""
    return gxe.ExpectColumnPairValuesAToBeGreaterThanB(
        column_A=column, column_B=other, or_equal=or_equal, ignore_row_if="either_value_is_missing"
    )
