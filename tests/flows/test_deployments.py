"""prefect.yaml against a real server that others use too, and runs that died."""

from datetime import timedelta
from uuid import uuid4

import httpx
import pytest
import yaml
from filelock import FileLock

from stopwise.model.workspace import Workspace
from stopwise.runtime.environment import read_deployments
from support.flows import api, wait_until

pytestmark = pytest.mark.slow


@pytest.fixture
def deployment(client, home):
    """Makes one of our flow, as another workspace or a person would."""

    def make(name=None, **more):
        flow_id = client.create_flow_from_name("stopwise")
        return client.create_deployment(flow_id, name or uuid4().hex, **more)

    return make


def test_the_server_comes_to_match_the_file_and_others_deployments_stay(
    client, server, home, deployment, monkeypatch
):
    from stopwise.runtime.service import crash_when_silent, deploy, in_words

    workspace, said = Workspace(home), []
    file = yaml.safe_load((home / "prefect.yaml").read_text())
    monthly, manual = file["deployments"]

    def deployed(*entries):
        (home / "prefect.yaml").write_text(yaml.safe_dump(file | {"deployments": list(entries)}))
        return deploy(client, workspace, read_deployments(workspace), said.append)

    def names():
        return {each.name for each in client.read_deployments()}

    here = [{"prefect.deployments.steps.set_working_directory": {"directory": str(home)}}]
    slugs = [{"interval": 86400, "slug": "daily"}, {"cron": "0 0 * * 1", "slug": "weekly"}]
    extra = [manual | {"name": "old"}, manual | {"name": "slugs", "schedules": slugs}]
    first = deployed(monthly | {"parameters": {"force": True}}, *extra)
    assert list(map(in_words, first))[:2] == ["monthly (0 10 1 * * UTC)", "old (started by hand)"]
    for wrong in ({"seconds": -1}, {"solver": "cplex"}, {"lines": 3}):
        with pytest.raises(httpx.HTTPStatusError, match=r"409|422"):
            api(server, f"deployments/{first[1].id}/create_flow_run", {"parameters": wrong})
    deployment("made by hand here", work_pool_name="local", pull_steps=here)

    crash_when_silent(client, "here", [each.id for each in first], timedelta(hours=1))
    del monthly["schedules"]
    second = deployed(monthly, manual | {"name": "new"}, extra[1] | {"schedules": slugs[:1]})

    assert list(map(in_words, second)) == [
        "monthly (started by hand)",
        "new (started by hand)",
        "slugs (every 1 day, 0:00:00 UTC)",
    ]
    assert second[0].parameters == {}
    assert "old" not in names() and {"new", "made by hand here"} <= names()
    assert said == ["Deleted the deployment old, which prefect.yaml no longer has."]
    assert not [a for a in client.read_automations() for d in first if str(d.id) in a.name]
    to_come = {"flow_runs": {"deployment_id": {"any_": [str(second[0].id)]}}}
    assert api(server, "flow_runs/count", to_come) == 0

    # The first release kept no note of what it deployed.
    (home / ".prefect/deployed.json").unlink()
    deployment("another workspace's", work_pool_name="local")
    monkeypatch.setenv("REGION", "north")
    _, templated = deployed(manual, manual | {"name": "of-the-{{ $REGION }}"})
    assert not {"monthly", "new", "slugs"} & names() and "another workspace's" in names()
    assert templated.name == "of-the-north"


def test_only_a_run_whose_process_is_gone_crashes_and_it_is_made_again_three_times(
    client, home, deployment
):
    from prefect.client.schemas.objects import FlowRunPolicy
    from prefect.states import Failed, Pending, Running

    from stopwise.runtime.locks import run_lock
    from stopwise.runtime.recovery import Recovery

    ours, workspace = deployment(), Workspace(home)

    def new_run(seed, state, of=ours):
        return client.create_flow_run_from_deployment(of, parameters={"seed": seed}, state=state).id

    def state(run):
        return client.read_flow_run(run).state_name

    def repeats(seed):
        runs = client.read_flow_runs()
        return [
            r
            for r in runs
            if r.deployment_id == ours
            and r.parameters == {"seed": seed}
            and r.state_name == "Scheduled"
        ]

    dead, alive, unstarted = new_run(1, Running()), new_run(2, Running()), new_run(3, Pending())
    asleep = new_run(6, Running())
    client.update_flow_run(asleep, empirical_policy=FlowRunPolicy(retries=1, retry_delay=3600))
    assert client.set_flow_run_state(asleep, Failed()).state.name == "AwaitingRetry"
    foreign = new_run(4, Running(), of=deployment())
    recovery = Recovery(client, workspace, [ours], print)
    starting = new_run(5, Pending())
    with FileLock(run_lock(workspace, alive)):
        recovery.look()
        assert state(dead) == "Running"
        recovery.look()
        recovery.look()
    found = list(map(state, (dead, unstarted, asleep, alive, foreign, starting)))
    assert found == ["Crashed", "Crashed", "Crashed", "Running", "Running", "Pending"]
    assert len(repeats(3)) == len(repeats(6)) == 1

    for _ in range(3):
        [again] = repeats(1)
        client.set_flow_run_state(again.id, Running())
        recovery.look()
        recovery.look()
    assert (state(again.id), repeats(1)) == ("Crashed", [])


def test_a_teams_server_crashes_a_run_whose_heartbeats_stop(client, server, deployment):
    from prefect.events import emit_event
    from prefect.states import Running

    from stopwise.runtime.service import crash_when_silent

    ours = deployment()
    crash_when_silent(client, "here", [ours], timedelta(seconds=10))  # Prefect's shortest
    run = client.create_flow_run_from_deployment(ours, state=Running()).id

    def heartbeat():
        related = {"prefect.resource.id": f"prefect.deployment.{ours}"}
        related["prefect.resource.role"] = "deployment"
        resource = {"prefect.resource.id": f"prefect.flow-run.{run}"}
        emit_event("prefect.flow-run.heartbeat", resource, related=[related])

    def crashed():
        return client.read_flow_run(run).state.is_crashed()

    # The server loads a new automation in the background, so it may miss the first heartbeat.
    assert wait_until(lambda: heartbeat() or wait_until(crashed, 30, 0.5), 300)
