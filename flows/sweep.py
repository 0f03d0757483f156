"""The sweep flow, which runs one line once for each value of a setting."""

from dataclasses import replace
from typing import Annotated
from uuid import uuid4

from prefect import flow
from pydantic import Field

from stopwise.flows.fan_out import Optimisers, optimisers
from stopwise.flows.pipeline import Count, Seconds, TrainLimit
from stopwise.flows.steps import (
    Prepared,
    finish_all,
    finish_kept_runs,
    prepare,
    run_name,
    warn_of_invalid_scenarios,
)
from stopwise.jobs import Interrupted
from stopwise.jobs.job import RunOptions
from stopwise.jobs.outcome import JobOutcome, raise_if_any_failed
from stopwise.jobs.solve import Timetables, best_of_all, draft, from_best_neighbour
from stopwise.model.run_record import SweepMark
from stopwise.model.solution import SolverName
from stopwise.model.workspace import Workspace
from stopwise.runtime.locks import running_in
from stopwise.runtime.watch import tell
from stopwise.tasks.prepare import make_jobs
from stopwise.tasks.publish import chart_sweep, pass_on_notices
from stopwise.tasks.step import do
from stopwise.warehouse.staging import staging_folder


@flow(name="stopwise-sweep", flow_run_name=run_name, persist_result=False)
def sweep_line(
    line: str,
    setting: str,
    values: Annotated[list[int | float], Field(min_length=1)],
    snapshot: str | None = None,
    scenario: str | None = None,
    seconds: Seconds | None = None,
    moves: Count | None = None,
    seed: Annotated[int, Field(ge=0)] = 0,
    threads: Count | None = None,
    solver: SolverName | None = None,
    cluster: str | None = None,
    home: str = ".",
    max_changed_trains: TrainLimit | None = None,
) -> list[JobOutcome]:
    """Store a run of one line for each value of a numeric setting, and chart them."""
    workspace, sweep_id = Workspace.at(home), uuid4().hex[:8]
    options = RunOptions(
        seconds=seconds,
        moves=moves,
        seed=seed,
        threads=threads,
        solver=solver,
        max_changed_trains=max_changed_trains,
    )
    jobs = []
    for value in sorted(set(values)):
        (job,) = do(
            make_jobs, workspace, line, snapshot, scenario, options, False, {setting: value}
        )
        jobs.append(replace(job, sweep=SweepMark(sweep_id, setting, value)))
    if jobs:
        warn_of_invalid_scenarios(jobs[0])
    outcomes: list[JobOutcome] = []
    ready: list[Prepared] = []
    with running_in(workspace), staging_folder(workspace) as staging:
        finish_kept_runs(workspace)
        for job in jobs:
            prepared = prepare(job, staging, ready[0].staged if ready else None)
            if isinstance(prepared, JobOutcome):
                outcomes.append(prepared)
            else:
                ready.append(prepared)
        with optimisers(len(ready), cluster) as optimise:
            found = _optimise_with_neighbours(ready, optimise)
        outcomes += finish_all(zip(ready, found, strict=True))
        if any(outcome.run_id for outcome in outcomes):
            chart = do(chart_sweep, workspace, sweep_id)
            outcomes = [replace(outcome, chart=chart) for outcome in outcomes]
        pass_on_notices(workspace)
    outcomes.sort(key=lambda outcome: outcome.sweep.value if outcome.sweep else 0)
    raise_if_any_failed(outcomes)
    return outcomes


def _optimise_with_neighbours(
    ready: list[Prepared], optimise: Optimisers
) -> list[Timetables | Exception]:
    """Draft a timetable for each value, then search on from the best draft that keeps its rules."""
    requests = [prepared.request for prepared in ready]
    tell("Drafting a timetable for each value.")
    drafts = dict(optimise(enumerate(map(draft, requests))))
    lent = _timetables(drafts)
    tell("Searching on from the best draft that keeps each value's rules.")
    finals = dict(
        optimise((n, from_best_neighbour(request, lent)) for n, request in enumerate(requests))
    )
    lent += _timetables(finals)
    results = []
    for n, request in enumerate(requests):
        own, drafted = finals[n], drafts[n]
        if isinstance(own, Interrupted) and isinstance(drafted, Timetables):  # Ctrl-C came between
            own = Timetables(replace(drafted.solution, interrupted=True))
        results.append(
            own if isinstance(own, Exception) else best_of_all(request.problem, own, lent)
        )
    return results


def _timetables(found: dict[int, Timetables | Exception]) -> list[Timetables]:
    """Return the successful results in the order of their values, so that ties are repeatable."""
    return [each for _, each in sorted(found.items()) if not isinstance(each, Exception)]
