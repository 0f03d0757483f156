"""What there is to do."""

from datetime import datetime

from stopwise.jobs.due import jobs_of, stored_already
from stopwise.jobs.job import Job
from stopwise.jobs.outcome import JobOutcome, succeeded
from stopwise.runtime.watch import tell
from stopwise.tasks.step import step

make_jobs = step("read settings {line}")(jobs_of)


@step("look for changes {job.label}")
def skip_if_unchanged(job: Job, since: datetime | None) -> JobOutcome | None:
    if (stored := stored_already(job, since)) is None:
        return None
    tell(f"{job.label}: skipped, unchanged since run {stored.run_id}.")
    return succeeded(job, "skipped", stored)
