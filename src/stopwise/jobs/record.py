"""All that is stored of a finished job."""

import polars as pl

from stopwise.derive.curated import Curated
from stopwise.evaluation.comparison import Comparison
from stopwise.jobs.job import Job
from stopwise.model.run_record import RunRecord
from stopwise.model.solution import Solution
from stopwise.readers.raw import RawSnapshot


def record_of(
    job: Job,
    raw: RawSnapshot,
    curated: Curated,
    solution: Solution,
    comparison: Comparison,
    checks: pl.DataFrame,
    flow_run_id: str | None,
) -> RunRecord:
    return RunRecord(
        line=job.line,
        snapshot=job.snapshot,
        scenario=job.settings.scenario,
        sweep=job.sweep,
        is_network=bool(job.settings.corridors),
        snapshot_hash=raw.content_hash,
        fingerprint=job.fingerprint(raw.content_hash),
        settings_json=job.settings.as_json(),
        problem=curated.problem,
        published=curated.published,
        timetable=solution.timetable,
        change_list=solution.change_list,
        optimiser=solution.log,
        curated=curated.frames,
        **comparison._asdict(),
        checks=checks,
        service_day=curated.service_day,
        note=job.settings.note or None,
        warnings=curated.warnings,
        flow_run_id=flow_run_id,
    )
