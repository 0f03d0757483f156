"""Every table as the database stores it, with the id of its source, derivation or run."""

from dataclasses import replace

from stopwise.schema import actuals, analysis, curated, raw, results
from stopwise.schema.columns import (
    DERIVATION_ID,
    FAILED_RUN_ID,
    RUN_ID,
    SNAPSHOT_ID,
    SOURCE_ID,
    Column,
    Table,
)


def _under(owner: Column, *tables: Table) -> list[Table]:
    """Return the tables with the `owner` id put in front of their columns and their keys."""
    return [
        replace(table, columns=(owner, *table.columns), key=table.key and (owner.name, *table.key))
        for table in tables
    ]


MIGRATIONS = Table(
    "results.migrations",
    "The migrations applied. The highest number is the database's format.",
    (
        Column("number", "INTEGER", "The migration's number."),
        Column("version", "VARCHAR", "The release of Stopwise that applied it."),
        Column("applied_at", "TIMESTAMP", "When it was applied, in UTC."),
    ),
    key=("number",),
)

_CHECKS = replace(
    results.CHECKS,
    columns=(
        replace(RUN_ID, nullable=True, meaning="The run; NULL if a check stopped it."),
        replace(FAILED_RUN_ID, nullable=True),
        *results.CHECKS.columns,
    ),
    key=(),
)

STORED_TABLES: dict[str, Table] = {
    table.name: table
    for table in (
        *_under(SNAPSHOT_ID, raw.SNAPSHOTS),
        *_under(SOURCE_ID, *raw.TABLES, raw.ROW_PLACES),
        raw.ROW_TEXTS,
        *_under(DERIVATION_ID, curated.DERIVATIONS, *curated.TABLES, curated.PUBLISHED_TIMES),
        *actuals.TABLES,
        *_under(RUN_ID, *results.TABLES, *analysis.TABLES),
        _CHECKS,
        *_under(FAILED_RUN_ID, results.FAILED_RUNS),
        MIGRATIONS,
    )
}
