"""What the data checks found."""

from stopwise.schema.columns import Column, Table

CHECKS = Table(
    "results.checks",
    "Each data check made before and after the optimiser, passed or failed.",
    (
        Column("stage", "VARCHAR", "'before' or 'after' the optimiser"),
        Column("table_name", "VARCHAR", "the table that was checked"),
        Column("rule", "VARCHAR", "the check's name, such as 'times_run_forward'"),
        Column("meaning", "VARCHAR", "what must hold, in words"),
        Column("expectation", "VARCHAR", "the Great Expectations type that checked it"),
        Column("passed", "BOOLEAN", "whether it held"),
        Column("checked_rows", "INTEGER", "rows checked", least=0),
        Column("failed_rows", "INTEGER", "rows that break it", least=0),
        Column("offending_rows", "VARCHAR", "the first of them, as a JSON list", nullable=True),
        Column("cure", "VARCHAR", "what to do about a failure", nullable=True),
        Column("suite", "VARCHAR", "the file of a team's own check; NULL for Stopwise's", "", True),
        Column(
            "severity",
            "VARCHAR",
            "in a suite: 'critical', or 'warning' or 'info', whose failure stops no run",
            nullable=True,
        ),
    ),
    key=("stage", "table_name", "rule"),
)

TABLES = (CHECKS,)
