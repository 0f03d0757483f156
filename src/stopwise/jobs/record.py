"""All that is stored of a finished job."""

from collections.abc import Mapping

import polars as pl

from stopwise.derive.curated import Curated
from stopwise.jobs.job import Job
from stopwise.model.run_record import RunRecord
from stopwise.model.solution import Solution
from stopwise.readers.raw import RawSnapshot
from stopwise.verifier.check import check


def record_of(
    job: Job,
    raw: RawSnapshot,
    curated: Curated,
    solution: Solution,
    analysis: Mapping[str, pl.DataFrame],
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
        solution=solution,
        verdict=check(curated.problem, solution.timetable),
        curated=curated.frames,
        analysis=analysis,
        checks=checks,
        service_day=curated.service_day,
        note=job.settings.note or None,
        warnings=curated.warnings,
        flow_run_id=flow_run_id,
    )
