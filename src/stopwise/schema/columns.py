"""How a table is declared. Comments, the dictionary and the plain checks come from these."""

from dataclasses import dataclass
from typing import Literal

SqlType = Literal["VARCHAR", "INTEGER", "BIGINT", "DOUBLE", "BOOLEAN", "DATE", "TIMESTAMP"]


@dataclass(frozen=True)
class Column:
    name: str
    type: SqlType
    meaning: str
    unit: str = ""
    nullable: bool = False
    least: float | None = None
    most: float | None = None


@dataclass(frozen=True)
class Table:
    """A frame as the library holds it. The warehouse adds the id of its snapshot or run."""

    name: str  # with its layer: "curated.calls"
    meaning: str
    columns: tuple[Column, ...]
    key: tuple[str, ...] = ()
