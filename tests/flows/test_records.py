import os

import pytest

from support.flows import add_settings, rows
from support.records import days
from support.sites import Site

pytestmark = pytest.mark.slow


def test_fetched_records_make_a_run_due_and_a_source_that_is_down_stops_nothing(
    run, home, monkeypatch
):
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)
    calls = "".join(f"{day},T1,Birchmoor,3\n" for day in days(5))
    with Site() as site:
        site.answer(status=404).answer(f"date,train,station,delay_min\n{calls}")
        add_settings(home, f'[actuals.fetch]\nurl = "{site.url}/{{date}}"')
        assert [run()[0].status for _ in range(3)] == ["stored", "stored", "skipped"]
        assert len(site.requests) == 2
    assert (
        rows(home, "SELECT station_id, lateness_min FROM results.recorded_calls")
        == [("BIR", 3)] * 5
    )
    sql = "SELECT run_id, passed FROM results.checks WHERE rule = 'one_row_per_call'"
    assert rows(home, sql) == [(2, True)]
