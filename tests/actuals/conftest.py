import pytest

from stopwise.model.clock import to_clock
from support.feeds import write_feed
from support.records import CALLS, make_line, published


@pytest.fixture(scope="session")
def timetable(tmp_path_factory):
    return published(make_line(tmp_path_factory.mktemp("line")) / "2026-03-01")


@pytest.fixture(scope="session")
def feed(tmp_path_factory):
    """The same trains as GTFS, whose stop_sequence counts through all the trips from 0."""
    rows = [(t, s, *("" if m is None else to_clock(m) for m in times)) for t, s, *times in CALLS]
    folder = write_feed(tmp_path_factory.mktemp("feed"), rows)
    return published(folder, 'service_day = "snapshot"')
