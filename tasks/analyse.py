"""The figures of a timetable: its saving, its delays and its passengers."""

from stopwise.derive.curated import Curated
from stopwise.jobs.job import Job
from stopwise.jobs.order import Frames, Timetables, analyse_result
from stopwise.tasks.step import step


@step("analyse {job.label}")
def analyse(job: Job, curated: Curated, found: Timetables) -> Frames:
    return analyse_result(job, curated, found)
