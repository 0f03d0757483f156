"""What `stopwise serve` does once it has a server: deploy, work, and see to runs that died."""

import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from datetime import timedelta
from typing import NoReturn
from uuid import UUID

import httpx
from prefect.client.orchestration import SyncPrefectClient, get_client
from prefect.events.schemas.automations import AutomationCore

from stopwise.model.errors import StopwiseError
from stopwise.model.workspace import Workspace
from stopwise.runtime.child import child
from stopwise.runtime.deployments import PREFECT, deploy, in_words
from stopwise.runtime.prefect_yaml import DeclaredDeployment
from stopwise.runtime.recovery import Recovery
from stopwise.runtime.server import Server

LOOK_S, SECOND_LOOK_S = 30, 5
SILENCE = timedelta(minutes=10)  # a run sends a heartbeat every 3


def serve(
    workspace: Workspace,
    server: Server,
    declared: Sequence[DeclaredDeployment],
    say: Callable[[str], None],
    announce: Callable[[list[str]], None],
) -> NoReturn:
    """`announce` gets the deployments in words, once the workers are started."""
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
            stack.enter_context(child("stopwise.runtime.guard", *start, pool))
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


def crash_when_silent(
    client: SyncPrefectClient, home: str, deployments: Sequence[UUID], silence: timedelta
) -> None:
    """A team's server outlives this machine, so it can raise the alarm while we are down."""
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
