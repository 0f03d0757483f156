"""Step 1: a snapshot's files go into `raw`."""

from stopwise.jobs.job import Job
from stopwise.readers.raw import RawSnapshot
from stopwise.readers.snapshot import read_snapshot
from stopwise.tasks.step import step
from stopwise.warehouse.publish import store_snapshot


@step("ingest {job.label}")
def ingest(job: Job) -> RawSnapshot:
    raw = read_snapshot(job.folder, job.settings.read_options())
    store_snapshot(job.workspace, job.line, job.snapshot, raw)
    return raw
