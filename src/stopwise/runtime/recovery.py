"""Gets a deployed flow run to its end despite outages and crashes.

After an outage of its source, a run asks Prefect to retry it. After a crash, `stopwise serve` marks
the run Crashed and starts another in its place.
"""

import json
from collections.abc import Callable, Collection, Sequence
from datetime import UTC, datetime, timedelta
from uuid import UUID

from prefect import get_client
from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas.filters import FlowFilter, FlowRunFilter
from prefect.client.schemas.objects import FlowRun
from prefect.client.schemas.sorting import FlowRunSort
from prefect.context import FlowRunContext
from prefect.events import emit_event
from prefect.states import Crashed

from stopwise.model.workspace import Workspace
from stopwise.runtime.locks import is_held, run_lock

FLOWS = FlowFilter.model_validate({"name": {"any_": ["stopwise", "stopwise-sweep"]}})
MOST_REPEATS = 3  # a run that takes the machine down must not do so for ever
_OVERDUE = timedelta(minutes=1)
_RECENT = timedelta(days=31)
_DIED = "The run's process is gone: it was killed, or the machine went down."
# The labels of a run that replaces a crashed one.
FIRST_START, CRASHES = "stopwise.first-start", "stopwise.crashes"
_LONGEST_WAIT_S = 24 * 3600


def first_start(run: FlowRun | None = None) -> datetime | None:
    """Return when a flow run's first attempt began, or None if this is the first attempt.

    `run` defaults to the current flow run. A later attempt skips whatever was stored since then.
    """
    run = run or _this_run()
    if began := run.labels.get(FIRST_START):
        return datetime.fromisoformat(str(began))
    return run.start_time if run.run_count > 1 else None


def allow_retry(pauses_min: Sequence[float], least_s: float) -> None:
    """Have Prefect retry the current run when it fails, if it is deployed and has attempts left.

    `pauses_min` holds the minutes before each retry, and `least_s` the seconds that the source
    asked us to wait. A flow's own `retries` would also retry bad data, and keep a person at a
    terminal waiting for hours.
    """
    run = _this_run()
    if run.deployment_id and run.run_count <= len(pauses_min):
        pause = max(60 * pauses_min[run.run_count - 1], min(least_s, _LONGEST_WAIT_S))
        retry = {"retries": run.run_count, "retry_delay": round(pause)}
        with get_client(sync_client=True) as client:
            policy = run.empirical_policy.model_copy(update=retry)
            client.update_flow_run(run.id, empirical_policy=policy)


class Recovery:
    """Finds flow runs whose process has died, marks them Crashed, and replaces deployed ones.

    Create it before the workers start: any run that is waiting for its process then has lost it.
    """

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
        """Check the unfinished runs once, and replace those that have crashed.

        A live run is without its lock for a moment, so a run counts as dead only if two checks in a
        row find it silent. `suspects` holds those that one check has found.
        """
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
        """Return the runs that need a live process, including those asleep until a retry."""
        retrying = self._runs(state={"name": {"any_": ["AwaitingRetry"]}})
        asleep = [run for run in retrying if run.empirical_policy.retry_type == "in_process"]
        return asleep + self._runs(state={"type": {"any_": ["PENDING", "RUNNING"]}})

    def _is_silent(self, run: FlowRun) -> bool:
        """Return whether the run belongs to this workspace and shows no sign of life."""
        deployed = run.deployment_id in self._deployments
        lock = run_lock(self._home_of(run), run.id)
        if run.state and not run.state.is_running():
            due = run.state.state_details.scheduled_time if run.state.is_scheduled() else None
            overdue = due is not None and datetime.now(UTC) - due > _OVERDUE
            return deployed and (overdue or run.state_id in self._orphans)
        # On a team's server, only its lock shows that a run started by hand is this workspace's.
        ours = deployed or lock.exists() or run.state_id in self.suspects
        return ours and not is_held(lock)

    def _crashed_last(self) -> list[FlowRun]:
        """Return the recently crashed runs that no run with the same parameters has followed."""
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
        """Schedule a replacement for a crashed run, unless it has crashed too often."""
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
        self._say(f"The run {run.name} crashed, so a new run takes its place.")

    def _home_of(self, run: FlowRun) -> Workspace:
        return Workspace(self._workspace.home / str(run.parameters.get("home", ".")))

    def _runs(self, **wanted: object) -> list[FlowRun]:
        """Return Stopwise's latest flow runs that match a filter, newest first."""
        return self._client.read_flow_runs(
            flow_filter=FLOWS,
            flow_run_filter=FlowRunFilter.model_validate(wanted),
            sort=FlowRunSort.EXPECTED_START_TIME_DESC,
            limit=50,
        )


def _this_run() -> FlowRun:
    context = FlowRunContext.get()
    assert context and context.flow_run
    return context.flow_run
