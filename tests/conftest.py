import os
from pathlib import Path

import pytest

from stopwise.runtime.environment import NO_TELEMETRY

os.environ.update(NO_TELEMETRY)  # before any test imports Prefect


@pytest.fixture(scope="session")
def samples():
    """The folder of public timetables, which the project may not ship."""
    folder = os.environ.get("STOPWISE_SAMPLES")
    if not folder:
        pytest.skip("STOPWISE_SAMPLES does not name a folder of public timetables")
    return Path(folder)
