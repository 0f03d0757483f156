"""Makes the server's deployments match prefect.yaml. `prefect deploy` alone only adds to them."""

import json
import os
import re
import subprocess
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from uuid import UUID

from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas.actions import WorkPoolCreate
from prefect.client.schemas.filters import DeploymentFilter, FlowFilter
from prefect.client.schemas.responses import DeploymentResponse
from prefect.exceptions import ObjectAlreadyExists
from prefect.workers.process import ProcessWorker

from stopwise.model.errors import InputError, StopwiseError
from stopwise.model.workspace import Workspace
from stopwise.runtime.environment import state_folder
from stopwise.runtime.prefect_yaml import DeclaredDeployment

PREFECT = (sys.executable, "-P", "-m", "prefect", "--no-prompt")
FLOWS = FlowFilter.model_validate({"name": {"any_": ["stopwise", "stopwise-sweep"]}})


def deploy(
    client: SyncPrefectClient,
    workspace: Workspace,
    declared: Sequence[DeclaredDeployment],
    say: Callable[[str], None],
) -> list[DeploymentResponse]:
    """Return the file's deployments as the server now has them."""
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
    ids = _run_deploy(workspace, len(declared))
    for entry, each in zip(declared, ids, strict=True):
        _drop_other_schedules(client, client.read_deployment(each), entry)
    for deployment in earlier:
        if deployment.id not in ids:
            client.delete_resource_owned_automations(f"prefect.deployment.{deployment.id}")
            client.delete_deployment(deployment.id)
            say(f"Deleted the deployment {deployment.name}, which prefect.yaml no longer has.")
    deployed = [client.read_deployment(each) for each in ids]
    note = {"home": str(workspace.home), "deployments": {str(d.id): _place(d) for d in deployed}}
    _note(workspace).write_text(json.dumps(note), "utf-8")
    return deployed


def in_words(deployment: DeploymentResponse) -> str:
    """Such as "monthly (0 10 1 * * UTC)"."""
    times = []
    for each in deployment.schedules:
        rule = each.schedule.model_dump()
        when = rule.get("cron") or rule.get("rrule") or f"every {rule.get('interval')}"
        off = ", paused" if deployment.paused or not each.active else ""
        times.append(f"{' '.join(when.split())} {rule.get('timezone') or 'UTC'}{off}")
    return f"{deployment.name} ({'; '.join(times) or 'started by hand'})"


def _drop_other_schedules(
    client: SyncPrefectClient, deployment: DeploymentResponse, entry: DeclaredDeployment
) -> None:
    """Prefect keeps those with a slug, and all of them if the file has none."""
    by_template = any("{{" in slug for slug in entry.slugs if slug)
    for schedule in deployment.schedules:
        if not entry.slugs or (
            schedule.slug and schedule.slug not in entry.slugs and not by_template
        ):
            client.delete_deployment_schedule(deployment.id, schedule.id)


def _deployed_from(
    client: SyncPrefectClient, workspace: Workspace, pools: set[str]
) -> list[DeploymentResponse]:
    """Only what this workspace deployed and nobody has since replaced: a server may be shared."""
    with suppress(OSError, ValueError, KeyError, TypeError):
        note = json.loads(_note(workspace).read_bytes())
        if note["home"] == str(workspace.home):  # and not of a workspace that was copied here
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
    return [deployment.work_pool_name, deployment.pull_steps]


def _works_in(deployment: DeploymentResponse) -> Path | None:
    for step in deployment.pull_steps or ():
        if folder := step.get("prefect.deployments.steps.set_working_directory"):
            return Path(folder.get("directory", "")).resolve()
    return None


def _note(workspace: Workspace) -> Path:
    return state_folder(workspace.home / ".prefect") / "deployed.json"


def _run_deploy(workspace: Workspace, expected: int) -> list[UUID]:
    settings = {
        "COLUMNS": "1000",  # or it wraps its messages
        "NO_COLOR": "1",
    }
    done = subprocess.run(
        [*PREFECT, "deploy", "--all"],
        cwd=workspace.home,
        env=os.environ | settings,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
    )
    path, output = workspace.home / "prefect.yaml", re.sub(r"\x1b\[[\d;]*m", "", done.stdout)
    if done.returncode:
        said = [line for line in (output + done.stderr).splitlines() if line.strip()]
        # Of a traceback, only the exception at its end means anything to the user.
        starts = [n for n, line in enumerate(said) if re.match(r"[\w.]+Error\b", line)]
        reason = " ".join(line.strip() for line in said[starts[-1] if starts else -1 :][:4])
        raise InputError(f"Prefect cannot deploy {path}: {reason}")
    ids = [UUID(found) for found in re.findall(r"with id '([0-9a-f-]{36})'", output)]
    if len(ids) != expected:
        raise StopwiseError(
            f"Prefect deployed {len(ids)} of the {expected} deployments in {path}. Give each a "
            "name of its own; `prefect deploy --all` says more."
        )
    return ids
