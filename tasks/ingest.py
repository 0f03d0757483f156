"""Step 1: read a snapshot's files. Their rows are stored with the run, or alone if it fails."""

from stopwise.jobs.job import Job
from stopwise.readers.raw import RawSnapshot
from stopwise.readers.snapshot import read_snapshot
from stopwise.tasks.step import step
from stopwise.warehouse.publish import store_snapshot


@step("ingest {job.label}")
def ingest(job: Job) -> RawSnapshot:
    return read_snapshot(job.folder, job.settings.read_options())


@step("store raw rows {job.label}")
def store_raw(job: Job, raw: RawSnapshot) -> None:
    store_snapshot(job.workspace, job.line, job.snapshot, raw)
