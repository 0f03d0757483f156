"""Step 2: the curated tables, and the problem that they pose."""

from stopwise.derive.curated import Curated
from stopwise.derive.pipeline import derive_line
from stopwise.jobs.job import Job
from stopwise.passengers.table import read_demand
from stopwise.readers.raw import RawSnapshot
from stopwise.runtime.watch import tell, warn
from stopwise.tasks.step import step


@step("derive {job.label}")
def derive(job: Job, raw: RawSnapshot) -> Curated:
    demand = read_demand(job.folder)
    curated = derive_line(raw, job.settings, job.snapshot, demand)
    problem, fixed = curated.problem, curated.fixed_count
    trains = f"{curated.planned_count} trains" + (f", {fixed} fixed" if fixed else "")
    tell(f"{job.label}: {trains}, {len(problem.stations)} stations.")
    for warning in curated.warnings:
        warn(f"{job.label}: {warning}")
    return curated
