import json
from datetime import date

import duckdb
import pytest

from stopwise.cli import outcomes as show
from stopwise.model.errors import StopwiseError
from stopwise.model.workspace import Workspace
from stopwise.verifier.check import check
from support.flows import (
    QUICK,
    STUDY,
    add_settings,
    add_snapshot,
    api,
    copy_line,
    of_flow_run,
    rows,
    wait_until,
)
from support.sites import Site

pytestmark = pytest.mark.slow


def test_the_studys_line_is_stored_with_named_tasks_and_a_summary(run, home, server):
    (outcome,) = run(STUDY, moves=300_000)

    ((_, record),) = show.with_records(Workspace.at(home), [outcome])
    assert (record.before.travel_min, record.before.stops) == (11_790, 343)
    assert check(record.problem, record.timetable).valid
    assert record.optimiser.bound <= record.after.objective < record.before.objective
    assert outcome.report.exists()
    assert rows(home, "SELECT DISTINCT stage, passed FROM results.checks ORDER BY 1") == [
        ("after", True),
        ("before", True),
    ]
    assert rows(home, "SELECT bool_or(estimated) FROM results.savings") == [(False,)]
    ((flow_run,),) = rows(home, "SELECT flow_run_id FROM results.runs")
    assert api(server, f"flow_runs/{flow_run}")["name"] == f"{STUDY} 2025-06-01"
    steps = ("ingest", "derive", "validate inputs", "optimise", "validate result", "publish")
    wanted = {f"{step} {STUDY} 2025-06-01" for step in steps}
    assert wait_until(
        lambda: wanted <= {task["name"] for task in of_flow_run(server, "task_runs", flow_run)}, 60
    )
    (artifact,) = of_flow_run(server, "artifacts", flow_run)
    assert f"{record.after.objective:,.1f}" in artifact["data"]


def test_an_invalid_scenario_warns_the_base_run_and_stops_its_own(run, home, monkeypatch):
    warnings = []
    monkeypatch.setattr("stopwise.flows.steps.warn", warnings.append)
    add_settings(home, "[scenario.slip.rules]\nbufer = 1")
    assert [outcome.status for outcome in run()] == ["stored"]
    [warning] = warnings
    assert "scenario 'slip'" in warning and "Did you mean 'buffer'" in warning
    with pytest.raises(StopwiseError, match=r"scenario 'slip'.*Did you mean 'buffer'"):
        run(scenario="slip")


def test_a_line_runs_again_only_if_something_changed(run, home):
    def status(**parameters):
        (outcome,) = run(**parameters)
        return outcome.status, outcome.run_id

    assert status() == ("stored", 1)
    add_settings(home, "# A comment is no change.")
    assert status() == ("skipped", 1)
    assert status(force=True) == ("stored", 2)
    add_settings(home, "[stress]\ndays = 10")
    assert status() == ("stored", 3)
    source = home / "data_raw/toy/2026-01-01/timetable.csv"
    source.write_text(source.read_text().replace("07:29,07:32", "07:29,07:31"))
    assert status() == ("stored", 4)
    assert status(seed=1) == ("stored", 5)
    assert rows(home, "SELECT count(*) FROM raw.snapshots") == [(2,)]


def test_backfill_runs_the_missing_months_and_the_newest_stays_the_latest(run, home):
    add_snapshot(home, "2026-02-01")
    add_snapshot(home, "2026-03-01")
    assert [outcome.snapshot for outcome in run()] == ["2026-03-01"]

    done = [(each.snapshot, each.status, each.run_id) for each in run(backfill=True)]

    assert done == [
        ("2026-01-01", "stored", 2),
        ("2026-02-01", "stored", 3),
        ("2026-03-01", "skipped", 1),
    ]
    assert rows(home, "SELECT run_id FROM results.latest_runs") == [(1,)]


def test_bad_lines_fail_the_flow_by_name_but_do_not_stop_a_good_one(home, server):
    from stopwise.flows.pipeline import plan_lines

    copy_line(home, "broken")
    add_settings(home, "[rulez]", line="broken")

    state = plan_lines(["broken", "absent", "toy"], home=str(home), **QUICK, return_state=True)

    assert state.is_failed()
    assert "2 of 3 failed: broken, absent." in state.message
    assert "rulez" in state.message
    assert rows(home, "SELECT line FROM results.runs") == [("toy",)]


def test_a_limit_on_changed_trains_reaches_the_problem(run, home):
    run(max_changed_trains=0)
    run(max_changed_trains="all")
    found = rows(home, "SELECT problem_json FROM results.run_inputs ORDER BY run_id")
    assert [json.loads(text)["rules"].get("max_changed_trains") for (text,) in found] == [0, None]
    gains = "SELECT objective < published_objective FROM results.runs ORDER BY run_id"
    assert rows(home, gains) == [(False,), (True,)]


def test_a_failed_check_is_stored_and_no_timetable_is(run, home):
    add_settings(home, "[checks]\nmax_dwell = 5")

    with pytest.raises(StopwiseError, match=r"(?s)plausible_dwell.*train_id=T5"):
        run()

    assert rows(home, "SELECT count(*) FROM results.runs") == [(0,)]
    assert rows(home, "SELECT rule FROM results.checks WHERE NOT passed") == [("plausible_dwell",)]


def test_the_rows_of_a_line_that_fails_are_stored_all_the_same(run, home):
    settings = home / "data_raw/toy/line.toml"
    settings.write_text('trains = ["none"]\n' + settings.read_text())
    with pytest.raises(StopwiseError):
        run()
    assert rows(home, "SELECT count(*) FROM raw.rows") == [(24,)]


def test_the_rows_in_the_staging_database_are_what_is_derived_and_stored(run, home, monkeypatch):
    from stopwise.warehouse.staging import stage

    def stage_and_edit(folder, raw):
        staged = stage(folder, raw)
        [path] = home.glob("data_curated/.staging/*/*.duckdb")
        with duckdb.connect(path) as con:
            con.execute("UPDATE raw.calls SET train = 'X5', number = 'X5' WHERE train = 'T5'")
            con.execute("UPDATE raw.rows SET content = '{}' WHERE row_id = 1")
        return staged

    monkeypatch.setattr("stopwise.tasks.prepare.stage", stage_and_edit)
    run()

    assert rows(home, "SELECT train_id FROM curated.trains WHERE train_id LIKE '_5'") == [("X5",)]
    assert rows(home, "SELECT content FROM raw.rows WHERE row_id = 1") == [("{}",)]
    assert list(home.glob("data_curated/.staging/*")) == []


def test_a_later_attempt_of_a_forced_run_does_only_what_is_left(client, home):
    from prefect.flow_engine import run_flow

    from stopwise.flows.pipeline import plan_lines

    parameters = QUICK | {"lines": ["toy", "down"], "force": True, "retry_minutes": [0]}
    parameters["home"] = str(home)
    deployment = client.create_deployment(client.create_flow(plan_lines), "attempts")
    flow_run = client.create_flow_run_from_deployment(deployment, parameters=parameters)

    with Site().answer(status=503) as source:
        copy_line(home, "down")
        add_settings(home, f'[fetch]\nurl = "{source.url}"\nattempts = 1', line="down")
        last = run_flow(plan_lines, flow_run=flow_run, parameters=parameters, return_type="state")

    assert (last.name, len(source.requests)) == ("Failed", 2)
    assert "1 of 2 failed: down" in last.message
    assert rows(home, "SELECT line FROM results.runs") == [("toy",)]


def test_a_run_that_met_a_locked_database_is_stored_by_the_next(run, home, monkeypatch):
    from filelock import FileLock

    monkeypatch.setattr("stopwise.warehouse.write.LOCK_SECONDS", 0.1)
    with FileLock(home / "data_curated/.stopwise.lock"), pytest.raises(StopwiseError, match="kept"):
        run()

    (outcome,) = run()

    assert (outcome.status, outcome.run_id) == ("skipped", 1)
    assert len(list(home.glob("data_curated/reports/*.html"))) == 1


def test_a_run_that_gains_nothing_says_so(run, home, capsys):
    settings = home / "data_raw/toy/line.toml"
    longer_stops = settings.read_text().replace("min_dwell = 2", "min_dwell = 9")
    settings.write_text(f"published_paths = false\n{longer_stops}")
    (outcome,) = run()
    (ended,) = show.with_records(Workspace.at(home), [outcome])
    assert ended.record.after.objective > ended.record.before.objective

    show.print_one(*ended)
    assert "gains nothing" in capsys.readouterr().out
    show.print_many([ended])
    assert "gains nothing" in capsys.readouterr().out


def test_todays_snapshot_is_fetched_once_and_prefect_never_sees_the_token(
    run, home, server, monkeypatch
):
    content = (home / "data_raw/toy/2026-01-01/timetable.csv").read_bytes()
    monkeypatch.setenv("TOY_TOKEN", "s3cret-token")
    with Site().answer(content) as source:
        add_settings(home, f'[fetch]\nurl = "{source.url}/{{date}}.csv?key=${{TOY_TOKEN}}"')
        first_day = date.today().isoformat()
        (fetched,) = run()
        (again,) = run(snapshot=fetched.snapshot)
    asked = [path for path, _ in source.requests]

    assert fetched.snapshot in (first_day, date.today().isoformat())
    assert (fetched.status, again.status) == ("stored", "skipped")
    assert asked == [f"/{fetched.snapshot}.csv?key=s3cret-token"]
    ((flow_run,),) = rows(home, "SELECT flow_run_id FROM results.runs")
    logs = {"logs": {"flow_run_id": {"any_": [str(flow_run)]}}}
    assert wait_until(lambda: "stored as run" in str(api(server, "logs/filter", logs)), 60)
    seen = [api(server, "logs/filter", logs), of_flow_run(server, "task_runs", flow_run)]
    assert "s3cret" not in json.dumps(seen)


@pytest.mark.filterwarnings("ignore:Logger .* without a flow run id")
def test_prefect_does_not_walk_through_a_tasks_arguments(server):
    from stopwise.tasks.step import do, step

    class Untouchable(list):
        def __iter__(self):
            raise AssertionError("walked")

    @step("count")
    def count(things):
        return len(things)

    assert do(count, Untouchable([1, 2])) == 2
