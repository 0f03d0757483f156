"""Flow runs are named after their lines and snapshots."""

from prefect.runtime import flow_run

from stopwise.jobs.names import name_of_run


def run_name() -> str:
    return name_of_run(flow_run.parameters)
