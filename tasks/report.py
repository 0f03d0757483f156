"""Step 6: the HTML report, and the summary that Prefect shows with the run."""

import re
from pathlib import Path

from prefect.artifacts import create_markdown_artifact

from stopwise.model.run_record import RunRecord
from stopwise.model.workspace import Workspace
from stopwise.tasks.job import Job, label
from stopwise.tasks.step import step


@step("report {name}")
def report(workspace: Workspace, run_id: int, name: str) -> Path:
    from stopwise.report.page import write_report  # the plotting library is slow to import

    return write_report(workspace, run_id)


@step("attach summary {job.label}")
def attach_summary(job: Job, record: RunRecord) -> None:
    from stopwise.report.summary import summary_markdown

    # One key for each line and scenario, so that Prefect lists its months together.
    name = label("stopwise", job.line, job.settings.scenario, "sweep" if job.sweep else None)
    key = re.sub(r"[^a-z0-9-]", lambda m: _in_a_key(m[0]), name.lower())
    create_markdown_artifact(summary_markdown(record), key=key, description=job.label)


@step("chart sweep {sweep_id}")
def chart_sweep(workspace: Workspace, sweep_id: str) -> Path:
    from stopwise.report.sweep import write_sweep_chart

    return write_sweep_chart(workspace, sweep_id)


def _in_a_key(character: str) -> str:
    """Prefect allows only a-z, digits and dashes; Chinese names must still differ."""
    return "-" if character.isascii() else f"{ord(character):x}"
