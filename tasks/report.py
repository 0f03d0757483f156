"""Step 6: the HTML report, and the summary that Prefect shows with the run."""

from pathlib import Path

from prefect.artifacts import create_markdown_artifact

from stopwise.jobs.job import Job
from stopwise.jobs.names import artifact_key
from stopwise.model.run_record import RunRecord
from stopwise.model.workspace import Workspace
from stopwise.tasks.step import step


@step("report {name}")
def report(workspace: Workspace, run_id: int, name: str) -> Path:
    from stopwise.report.page import write_report  # the plotting library is slow to import

    return write_report(workspace, run_id)


@step("attach summary {job.label}")
def attach_summary(job: Job, record: RunRecord) -> None:
    from stopwise.report.verdict import summary_markdown

    create_markdown_artifact(summary_markdown(record), key=artifact_key(job), description=job.label)


@step("chart sweep {sweep_id}")
def chart_sweep(workspace: Workspace, sweep_id: str) -> Path:
    from stopwise.report.sweep import write_sweep_chart

    return write_sweep_chart(workspace, sweep_id)
