"""A deployed run may take several attempts: after an outage of its source, or after a crash."""

from collections.abc import Sequence
from datetime import datetime

from prefect import get_client
from prefect.client.schemas.objects import FlowRun
from prefect.context import FlowRunContext

# Labels of a run that stands in for one that crashed.
FIRST_START, CRASHES = "stopwise.first-start", "stopwise.crashes"
_LONGEST_WAIT_S = 24 * 3600


def first_start(run: FlowRun | None = None) -> datetime | None:
    """When the first attempt began, if this is a later one. What was stored since then is done."""
    run = run or _this_run()
    if began := run.labels.get(FIRST_START):
        return datetime.fromisoformat(str(began))
    return run.start_time if run.run_count > 1 else None


def allow_retry(pauses_min: Sequence[float], least_s: float) -> None:
    """Have Prefect retry this run when it fails, if it is deployed and has attempts left.

    A flow's own `retries` would also repeat bad data, and keep a person at a terminal for hours.
    """
    run = _this_run()
    if run.deployment_id and run.run_count <= len(pauses_min):
        pause = max(60 * pauses_min[run.run_count - 1], min(least_s, _LONGEST_WAIT_S))
        retry = {"retries": run.run_count, "retry_delay": round(pause)}
        with get_client(sync_client=True) as client:
            policy = run.empirical_policy.model_copy(update=retry)
            client.update_flow_run(run.id, empirical_policy=policy)


def _this_run() -> FlowRun:
    context = FlowRunContext.get()
    assert context and context.flow_run
    return context.flow_run
