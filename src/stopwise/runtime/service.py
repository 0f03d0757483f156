"""The work of `stopwise serve`: deploy prefect.yaml, run the workers, and watch for dead runs."""

import json
import re
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from datetime import timedelta
from pathlib import Path
from typing import NoReturn
from uuid import UUID

import httpx
from prefect.client.orchestration import SyncPrefectClient, get_client
from prefect.client.schemas.actions import WorkPoolCreate
from prefect.client.schemas.filters import DeploymentFilter, WorkPoolFilter
from prefect.client.schemas.responses import DeploymentResponse
from prefect.client.schemas.sorting import DeploymentSort
from prefect.events.schemas.automations import AutomationCore
from prefect.exceptions import ObjectAlreadyExists
from prefect.workers.process import ProcessWorker

from stopwise.model.errors import InputError, StopwiseError
from stopwise.model.workspace import Workspace
from stopwise.runtime.child import child
from stopwise.runtime.environment import DeclaredDeployment, state_folder
from stopwise.runtime.recovery import FLOWS, Recovery
from stopwise.runtime.server import Server

LOOK_S = 30  # between checks for dead runs
SECOND_LOOK_S = 5  # until a run that seems dead is checked again
SILENCE = timedelta(minutes=10)  # a run sends a heartbeat every 3 min
PREFECT = (sys.executable, "-P", "-m", "prefect", "--no-prompt")


def serve(
    workspace: Workspace,
    server: Server,
    declared: Sequence[DeclaredDeployment],
    say: Callable[[str], None],
    announce: Callable[[list[str]], None],
) -> NoReturn:
    """Deploy, start a worker for each pool, and recover dead runs until interrupted.

    `announce` is called with a description of each deployment once the workers have started. Raises
    a StopwiseError if the server or a worker ends.
    """
    with get_client(sync_client=True) as client, ExitStack() as stack:
        deployed = deploy(client, workspace, declared, say)
        ids = [deployment.id for deployment in deployed]
        if server.of_team:
            try:
                crash_when_silent(client, str(workspace.home), ids, SILENCE)
            except httpx.HTTPStatusError as error:
                say(
                    f"Warning: the server refused an automation ({error.response.status_code}), "
                    "so a run that dies with this machine stays Running until the next start."
                )
        recovery = Recovery(client, workspace, ids, say)
        start = (*PREFECT, "worker", "start", "--install-policy", "never", "--pool")
        workers = [
            stack.enter_context(child("stopwise.runtime.child", *start, pool))
            for pool in sorted({each.pool for each in declared})
        ]
        announce([in_words(deployment) for deployment in deployed])
        look_at = 0.0
        while server.alive() and all(worker.poll() is None for worker in workers):
            if time.monotonic() > look_at:
                with suppress(httpx.HTTPError, OSError):  # a team's server may be away for a while
                    recovery.look()
                look_at = time.monotonic() + (SECOND_LOOK_S if recovery.suspects else LOOK_S)
            time.sleep(0.2)
        ended = "worker" if server.alive() else "server"
    raise StopwiseError(f"The Prefect {ended} ended. Start `stopwise serve` again.")


def deploy(
    client: SyncPrefectClient,
    workspace: Workspace,
    declared: Sequence[DeclaredDeployment],
    say: Callable[[str], None],
) -> list[DeploymentResponse]:
    """Make the server's deployments match prefect.yaml, and return them in the file's order.

    `prefect deploy` alone never deletes a deployment or a schedule.
    """
    pools = {each.pool for each in declared}
    template = ProcessWorker.get_default_base_job_template()
    for name in sorted(pools):
        # A pool that exists may have been tuned by its team, so it stays as it is.
        with suppress(ObjectAlreadyExists):
            client.create_work_pool(
                WorkPoolCreate(name=name, type="process", base_job_template=template)
            )
    earlier = _deployed_from(client, workspace, pools)
    for deployment in earlier:  # first, or Prefect refuses a schedule that has lost its slug
        for entry in declared:
            if entry.name == deployment.name:
                _drop_other_schedules(client, deployment, entry)
    _run_prefect_deploy(workspace)
    ids = _find_deployed(client, declared)
    for entry, each in zip(declared, ids, strict=True):
        _drop_other_schedules(client, client.read_deployment(each), entry)
    for deployment in earlier:
        if deployment.id not in ids:
            client.delete_resource_owned_automations(f"prefect.deployment.{deployment.id}")
            client.delete_deployment(deployment.id)
            say(f"Deleted the deployment {deployment.name}, which prefect.yaml no longer has.")
    deployed = [client.read_deployment(each) for each in ids]
    note = {"home": str(workspace.home), "deployments": {str(d.id): _place(d) for d in deployed}}
    _note_path(workspace).write_text(json.dumps(note), "utf-8")
    return deployed


def in_words(deployment: DeploymentResponse) -> str:
    """Describe a deployment and its schedules, such as "monthly (0 10 1 * * UTC)"."""
    times = []
    for each in deployment.schedules:
        rule = each.schedule.model_dump()
        when = rule.get("cron") or rule.get("rrule") or f"every {rule.get('interval')}"
        off = ", paused" if deployment.paused or not each.active else ""
        times.append(f"{' '.join(when.split())} {rule.get('timezone') or 'UTC'}{off}")
    return f"{deployment.name} ({'; '.join(times) or 'started by hand'})"


def crash_when_silent(
    client: SyncPrefectClient, home: str, deployments: Sequence[UUID], silence: timedelta
) -> None:
    """Add automations that mark a run Crashed when it has sent no heartbeat for `silence`.

    A team's server outlives this machine, so it can raise the alarm while the machine is down.
    """
    for deployment in deployments:
        resource = f"prefect.deployment.{deployment}"
        automation = {
            "name": f"stopwise: silent runs of {deployment} have crashed",
            "description": f"Made by `stopwise serve` in {home}.",
            "owner_resource": resource,  # so the next deploy replaces it
            "trigger": {
                "type": "event",
                "posture": "Proactive",
                "match": {"prefect.resource.id": "prefect.flow-run.*"},
                "match_related": {"prefect.resource.id": resource},
                "after": ["prefect.flow-run.heartbeat"],
                "expect": ["prefect.flow-run.*"],
                "for_each": ["prefect.resource.id"],
                "threshold": 1,
                "within": silence,
            },
            "actions": [
                {
                    "type": "change-flow-run-state",
                    "state": "CRASHED",
                    "message": "The run's heartbeats have stopped: its machine may be down.",
                }
            ],
        }
        client.create_automation(AutomationCore.model_validate(automation))


def _run_prefect_deploy(workspace: Workspace) -> None:
    done = subprocess.run(
        [*PREFECT, "deploy", "--all"],
        cwd=workspace.home,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )
    if done.returncode:
        path = workspace.home / "prefect.yaml"
        raise InputError(f"Prefect cannot deploy {path}. It says:\n{done.stdout.strip()}")


def _find_deployed(client: SyncPrefectClient, declared: Sequence[DeclaredDeployment]) -> list[UUID]:
    """Ask the server for the ids of the deployments just made, in the order of prefect.yaml."""
    pools = WorkPoolFilter.model_validate({"name": {"any_": [each.pool for each in declared]}})
    newest_first = client.read_deployments(work_pool_filter=pools, sort=DeploymentSort.UPDATED_DESC)
    ids: list[UUID] = []
    for entry in reversed(declared):  # Prefect deployed the last entry last
        # Prefect fills in a name's {{ placeholders }}, so they match any text.
        name = ".*".join(map(re.escape, re.split(r"\{\{.*?\}\}", str(entry.name))))
        for each in newest_first:
            if each.work_pool_name == entry.pool and re.fullmatch(name, each.name):
                ids.insert(0, each.id)
                newest_first.remove(each)
                break
        else:
            raise InputError(
                f"Prefect made no separate deployment for {entry.name!r} in prefect.yaml. Give "
                "each deployment a name of its own. `prefect deploy --all` says more."
            )
    return ids


def _drop_other_schedules(
    client: SyncPrefectClient, deployment: DeploymentResponse, entry: DeclaredDeployment
) -> None:
    """Delete the deployment's schedules that its entry in prefect.yaml no longer has.

    Prefect itself keeps every schedule with a slug, and all schedules if the entry has none.
    """
    by_template = any("{{" in slug for slug in entry.slugs if slug)
    for schedule in deployment.schedules:
        if not entry.slugs or (
            schedule.slug and schedule.slug not in entry.slugs and not by_template
        ):
            client.delete_deployment_schedule(deployment.id, schedule.id)


def _deployed_from(
    client: SyncPrefectClient, workspace: Workspace, pools: set[str]
) -> list[DeploymentResponse]:
    """Return the deployments that this workspace made and that no other has since replaced."""
    with suppress(OSError, ValueError, KeyError, TypeError):
        note = json.loads(_note_path(workspace).read_bytes())
        if note["home"] == str(workspace.home):  # else the note was copied from another workspace
            places = note["deployments"]
            wanted = DeploymentFilter.model_validate({"id": {"any_": list(places)}})
            found = client.read_deployments(deployment_filter=wanted)
            return [each for each in found if _place(each) == places.get(str(each.id))]
    # Without a note, ours are those of our flows that work in this folder, for our pools.
    return [
        each
        for each in client.read_deployments(flow_filter=FLOWS)
        if each.work_pool_name in pools and _works_in(each) == workspace.home
    ]


def _place(deployment: DeploymentResponse) -> list[object]:
    """Return a deployment's pool and pull steps, which change if another workspace replaces it."""
    return [deployment.work_pool_name, deployment.pull_steps]


def _works_in(deployment: DeploymentResponse) -> Path | None:
    """Return the working directory that a deployment's pull steps set, if they set one."""
    for step in deployment.pull_steps or ():
        if folder := step.get("prefect.deployments.steps.set_working_directory"):
            return Path(folder.get("directory", "")).resolve()
    return None


def _note_path(workspace: Workspace) -> Path:
    """Return the file that lists what this workspace last deployed."""
    return state_folder(workspace.home / ".prefect") / "deployed.json"
