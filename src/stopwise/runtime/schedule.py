"""Deploy a workspace's prefect.yaml and work for its pools, with Prefect's own commands."""

import os
import re
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any, NamedTuple

import yaml

from stopwise.model.errors import InputError
from stopwise.model.workspace import Workspace
from stopwise.runtime.child import child

PREFECT = (sys.executable, "-P", "-m", "prefect", "--no-prompt")


class Schedule(NamedTuple):
    deployments: list[str]  # each in words, such as "monthly (0 3 1 * * UTC)"
    pools: list[str]


def read_schedule(workspace: Workspace) -> Schedule:
    path = workspace.home / "prefect.yaml"
    if not path.is_file():
        raise InputError(f"{path} is missing. `stopwise init {workspace.home}` writes it.")
    try:
        entries = yaml.safe_load(path.read_bytes())["deployments"]
        pools = sorted({entry["work_pool"]["name"] for entry in entries})
        schedule = Schedule([_in_words(entry) for entry in entries], pools)
    except yaml.YAMLError as error:
        raise InputError(f"{path} is not valid YAML: {error}") from None
    except (AttributeError, KeyError, TypeError):
        schedule = Schedule([], [])
    if not schedule.deployments:
        raise InputError(f"{path} must list `deployments`, each with a `name` and a `work_pool`.")
    return schedule


def _in_words(entry: dict[str, Any]) -> str:
    times = [" ".join(map(str, each.values())) for each in entry.get("schedules") or ()]
    return f"{entry['name']} ({'; '.join(times) or 'started by hand'})"


def deploy(workspace: Workspace, schedule: Schedule) -> None:
    from prefect.client.orchestration import get_client
    from prefect.client.schemas.actions import WorkPoolCreate
    from prefect.exceptions import ObjectAlreadyExists
    from prefect.workers.process import ProcessWorker

    template = ProcessWorker.get_default_base_job_template()
    with get_client(sync_client=True) as client:
        for name in schedule.pools:
            # A pool that exists may have been tuned by its team, so it stays as it is.
            with suppress(ObjectAlreadyExists):
                pool = WorkPoolCreate(name=name, type="process", base_job_template=template)
                client.create_work_pool(pool)
    done = subprocess.run(
        [*PREFECT, "deploy", "--all"],
        cwd=workspace.home,
        env={**os.environ, "COLUMNS": "1000"},  # or it wraps its message
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
    )
    if done.returncode:
        said = [line for line in (done.stdout + done.stderr).splitlines() if line.strip()]
        # Of a traceback, only the exception at its end means anything to the user.
        starts = [n for n, line in enumerate(said) if re.match(r"[\w.]+Error\b", line)]
        reason = " ".join(line.strip() for line in said[starts[-1] if starts else -1 :][:4])
        raise InputError(f"Prefect cannot deploy {workspace.home / 'prefect.yaml'}: {reason}")


@contextmanager
def workers(schedule: Schedule) -> Iterator[Callable[[], bool]]:
    """One for each pool. Yields a test of whether they are all still running."""
    with ExitStack() as stack:
        start = (*PREFECT, "worker", "start", "--install-policy", "never", "--pool")
        processes = [
            stack.enter_context(child("stopwise.runtime.guard", *start, pool))
            for pool in schedule.pools
        ]
        yield lambda: all(process.poll() is None for process in processes)
