"""Finds runs that died without a word, marks them Crashed, and makes deployed ones again."""

import json
from collections.abc import Callable, Collection
from datetime import UTC, datetime, timedelta
from uuid import UUID

from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas.filters import FlowRunFilter
from prefect.client.schemas.objects import FlowRun
from prefect.client.schemas.sorting import FlowRunSort
from prefect.events import emit_event
from prefect.states import Crashed

from stopwise.model.workspace import Workspace
from stopwise.runtime.attempts import CRASHES, FIRST_START, first_start
from stopwise.runtime.deployments import FLOWS
from stopwise.runtime.locks import is_held, run_lock

MOST_REPEATS = 3  # a run that takes the machine down must not do so for ever
_OVERDUE = timedelta(minutes=1)
_RECENT = timedelta(days=31)
_DIED = "The run's process is gone: it was killed, or the machine went down."


class Recovery:
    def __init__(
        self,
        client: SyncPrefectClient,
        workspace: Workspace,
        deployments: Collection[UUID],
        say: Callable[[str], None],
    ) -> None:
        """Make it before the workers start: a run that waits for a process then has lost it."""
        self._client, self._workspace, self._say = client, workspace, say
        self._deployments = list(deployments)
        self._orphans = {run.state_id for run in self._unfinished()}
        self.suspects: set[UUID | None] = set()

    def look(self) -> None:
        """A live run is without its lock for a moment, so it takes two looks to judge one."""
        silent = [run for run in self._unfinished() if self._is_silent(run)]
        dead = [run for run in silent if run.state_id in self.suspects]
        self.suspects = {run.state_id for run in silent if run not in dead}
        for run in dead:
            # A restarted server holds an event back from automations for 15 minutes unless it has
            # seen the one before, whose id is the state's. So send one with that id.
            resource = {"prefect.resource.id": f"prefect.flow-run.{run.id}"}
            emit_event("stopwise.flow-run.lost", resource, id=run.state_id)
            self._client.set_flow_run_state(run.id, Crashed(message=_DIED))
            run_lock(self._home_of(run), run.id).unlink(missing_ok=True)
            self._say(f"The run {run.name} had died, and is now Crashed.")
        for run in self._crashed_last():
            self._repeat(run)

    def _unfinished(self) -> list[FlowRun]:
        """Those that need their process, as one does that sleeps until its retry."""
        retrying = self._runs(state={"name": {"any_": ["AwaitingRetry"]}})
        asleep = [run for run in retrying if run.empirical_policy.retry_type == "in_process"]
        return asleep + self._runs(state={"type": {"any_": ["PENDING", "RUNNING"]}})

    def _is_silent(self, run: FlowRun) -> bool:
        deployed, lock = (
            run.deployment_id in self._deployments,
            run_lock(self._home_of(run), run.id),
        )
        if run.state and not run.state.is_running():
            due = run.state.state_details.scheduled_time if run.state.is_scheduled() else None
            overdue = due is not None and datetime.now(UTC) - due > _OVERDUE
            return deployed and (overdue or run.state_id in self._orphans)
        # On a team's server, only its lock shows that a run started by hand is this workspace's.
        ours = deployed or lock.exists() or run.state_id in self.suspects
        return ours and not is_held(lock)

    def _crashed_last(self) -> list[FlowRun]:
        """The runs that crashed lately, and that no run with the same parameters has followed."""
        now = datetime.now(UTC)
        due = {"before_": now + timedelta(minutes=1)}
        latest: dict[tuple, FlowRun] = {}
        for run in self._runs(deployment_id={"any_": self._deployments}, expected_start_time=due):
            latest.setdefault((run.deployment_id, json.dumps(run.parameters, sort_keys=True)), run)
        return [
            run
            for run in latest.values()
            if run.state and run.state.is_crashed() and now - run.state.timestamp < _RECENT
        ]

    def _repeat(self, run: FlowRun) -> None:
        crashes = int(run.labels.get(CRASHES, 0)) + 1
        if crashes > MOST_REPEATS or not run.deployment_id:
            return
        began = first_start(run) or run.start_time
        self._client.create_flow_run_from_deployment(
            run.deployment_id,
            parameters=run.parameters,
            job_variables=run.job_variables,
            tags=run.tags,
            idempotency_key=f"after-{run.id}",
            labels={CRASHES: crashes} | ({FIRST_START: began.isoformat()} if began else {}),
        )
        self._say(f"The run {run.name} crashed, so it is made again.")

    def _home_of(self, run: FlowRun) -> Workspace:
        return Workspace(self._workspace.home / str(run.parameters.get("home", ".")))

    def _runs(self, **wanted: object) -> list[FlowRun]:
        """Newest first."""
        return self._client.read_flow_runs(
            flow_filter=FLOWS,
            flow_run_filter=FlowRunFilter.model_validate(wanted),
            sort=FlowRunSort.EXPECTED_START_TIME_DESC,
            limit=50,
        )
