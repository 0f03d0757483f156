"""Builds a database as an earlier release left it."""

from stopwise.warehouse.engine import attach, literal
from stopwise.warehouse.views import migrate

_COLUMNS = """
    SELECT schema_name || '.' || table_name, string_agg('"' || column_name || '"')
    FROM duckdb_columns() SEMI JOIN duckdb_tables() USING (table_oid)
    WHERE database_name = 'stopwise' AND table_name <> 'migrations'
    GROUP BY ALL
"""


def build_format(database, number, *, rows_from):
    """Apply the migrations up to `number`, and fill their tables from a database of today."""
    database.parent.mkdir(exist_ok=True)
    with attach(database, read_only=False) as con:
        migrate(con, database, up_to=number)
        con.execute(f"ATTACH {literal(str(rows_from))} AS today (READ_ONLY)")
        for table, columns in con.execute(_COLUMNS).fetchall():
            con.execute(f"INSERT INTO {table} BY NAME SELECT {columns} FROM today.{table}")
