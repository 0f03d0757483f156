"""Step 1: a snapshot's files go into `raw`."""

from stopwise.readers.raw import RawSnapshot
from stopwise.readers.snapshot import read_snapshot
from stopwise.tasks.job import Job
from stopwise.tasks.step import step
from stopwise.warehouse.publish import store_snapshot


@step("ingest {job.label}")
def ingest(job: Job) -> RawSnapshot:
    folder = job.workspace.snapshot_folder(job.line, job.snapshot)
    raw = read_snapshot(folder, job.settings.read_options())
    store_snapshot(job.workspace, job.line, job.snapshot, raw)
    return raw
