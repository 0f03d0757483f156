"""What a snapshot's last run was asked to do."""

from contextlib import suppress
from datetime import datetime
from typing import NamedTuple

from stopwise.model.workspace import Workspace
from stopwise.warehouse.read import NoDatabase, connect

_LAST_RUN = """
    SELECT run_id, fingerprint, settings_json, interrupted, finished_at
    FROM results.runs JOIN results.run_inputs USING (run_id)
    WHERE line = ? AND snapshot = ? AND scenario IS NOT DISTINCT FROM ? AND sweep_id IS NULL
    ORDER BY finished_at DESC, run_id DESC LIMIT 1
"""


class LastRun(NamedTuple):
    run_id: int
    fingerprint: str
    settings_json: str
    interrupted: bool
    finished_at: datetime


def last_run(
    workspace: Workspace, line: str, snapshot: str, scenario: str | None
) -> LastRun | None:
    with suppress(NoDatabase), connect(workspace) as con:
        for row in con.execute(_LAST_RUN, [line, snapshot, scenario]).fetchall():
            return LastRun(*row)
    return None
