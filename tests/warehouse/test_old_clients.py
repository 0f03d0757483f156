import json

from stopwise.model.run_record import SweepMark
from stopwise.schema.stored import STORED_TABLES
from stopwise.warehouse.read import connect
from stopwise.warehouse.views import views
from support.runs import HOSTILE_NAMES, store_run
from support.sessions import Session


def test_duckdb_1_reads_every_table_view_and_macro_as_we_do(workspace, old_client):
    store_run(workspace, names=HOSTILE_NAMES, sweep=SweepMark("s", "max_shift", 5))
    names = [
        *STORED_TABLES,
        *(view.name + ("(1, 2)" if view.parameters else "") for view in views()),
    ]
    with (
        Session(workspace.database, read_only=True, client=old_client) as old,
        connect(workspace) as con,
    ):
        assert old.version.startswith("v1.")
        for name in names:
            sql = f"SELECT * FROM {name} ORDER BY ALL"
            ours = json.loads(json.dumps(con.execute(sql).fetchall(), default=str))
            assert old.sql(sql) == ours, name
