"""Every table as the database holds it: with the id of its source, derivation or run."""

from dataclasses import replace

from stopwise.schema import analysis, curated, raw, results, versions
from stopwise.schema.columns import Column, Table
from stopwise.schema.versions import DERIVATION_ID, FAILED_RUN_ID, RUN_ID, SNAPSHOT_ID, SOURCE_ID


def _under(owner: Column, *tables: Table) -> list[Table]:
    return [
        replace(table, columns=(owner, *table.columns), key=table.key and (owner.name, *table.key))
        for table in tables
    ]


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
        *_under(SNAPSHOT_ID, versions.SNAPSHOTS),
        *_under(SOURCE_ID, *raw.TABLES, raw.ROW_PLACES),
        raw.ROW_TEXTS,
        *_under(DERIVATION_ID, versions.DERIVATIONS, *curated.TABLES, versions.PUBLISHED_TIMES),
        *_under(RUN_ID, *results.TABLES, *analysis.TABLES),
        _CHECKS,
        *_under(FAILED_RUN_ID, results.FAILED_RUNS),
        versions.MIGRATIONS,
    )
}
