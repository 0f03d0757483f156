"""The figures of a timetable: its saving, its delays and its passengers."""

import polars as pl

from stopwise.analysis import run
from stopwise.analysis.delays import Delays
from stopwise.derive.curated import Curated
from stopwise.jobs.job import Job
from stopwise.schema.curated import DEMAND
from stopwise.tasks.optimise import Timetables
from stopwise.tasks.step import step


@step("analyse {job.label}")
def analyse(job: Job, curated: Curated, found: Timetables) -> dict[str, pl.DataFrame]:
    return run.analyse(
        curated.problem,
        curated.published,
        found.solution,
        retimed=found.retimed,
        free=found.free,
        pinned=curated.pinned,
        demand=curated.frames[DEMAND.name],
        delays=Delays(**job.settings.stress.model_dump()),
    )
