"""An export comes back through `add-line` with the same calls and times."""

import gtfs_kit
import pytest

from stopwise.cli.main import main
from stopwise.exports.formats import WRITERS
from support.analysis import derive, search
from support.runs import HOSTILE_NAMES, OPTIMISED, make_record, new_workspace, run_fields

FILES = {"csv": "timetable.csv", "xlsx": "timetable.xlsx", "gtfs": "feed.zip"}
CALTRAIN = "--from", "San Francisco Caltrain Station", "--to", "Gilroy Station"


def added(folder, source, *flags):
    """The settings and curated tables of a new line made from the source."""
    workspace = new_workspace(folder / "home")
    assert main(["add-line", "line", str(source), *flags, "--home", str(workspace.home)]) == 0
    alone = {"format": 1, "track.single": []}  # with no trains of the other direction
    return derive(workspace.line_folder("line"), workspace.snapshots("line")[0], **alone)[1:]


def stops(timetable):
    return {train: [call for call in way if call.stops] for train, way in timetable.calls.items()}


@pytest.mark.parametrize("format", FILES)
def test_hostile_names_and_a_train_past_midnight(tmp_path, format):
    plan = OPTIMISED | {"F4": (0, 1430, {1: 1})}
    record = make_record(names=HOSTILE_NAMES, plan=plan, note="Reconstructed: not what ran.")
    (tmp_path / FILES[format]).write_bytes(WRITERS[format](record))
    ends = "--from", HOSTILE_NAMES[0], "--to", HOSTILE_NAMES[-1]
    _, again = added(tmp_path, tmp_path / FILES[format], *ends)
    assert stops(again.published) == stops(record.timetable)


@pytest.fixture(scope="module")
def caltrain(samples, tmp_path_factory):
    source = samples / "caltrain-2026-06" / "gtfs.zip"
    settings, line = added(
        tmp_path_factory.mktemp("caltrain"), source, *CALTRAIN, "--date", "2026-09-02"
    )
    solution = search(line.problem, moves=100_000)
    return make_record(
        settings_json=settings.as_json(),
        service_day=line.service_day,
        **run_fields(line.problem, line.published, solution, days=20, obstacles=line.obstacles),
        curated=line.frames,
    )


@pytest.mark.parametrize("format", FILES)
def test_caltrain(caltrain, tmp_path, format):
    (tmp_path / FILES[format]).write_bytes(WRITERS[format](caltrain))
    _, again = added(tmp_path, tmp_path / FILES[format], *CALTRAIN)
    assert len(again.published.calls) == 56
    assert stops(again.published) == stops(caltrain.timetable)


def test_another_library_reads_caltrain_s_feed(caltrain, tmp_path):
    (tmp_path / "feed.zip").write_bytes(WRITERS["gtfs"](caltrain))
    feed = gtfs_kit.read_feed(tmp_path / "feed.zip", dist_units="km")
    assert list(feed.agency["agency_timezone"]) == ["America/Los_Angeles"]
    assert len(feed.get_trips("20260902")) == 56
    assert len(feed.get_stop_times("20260902")) == caltrain.after.stops
    assert feed.stops["stop_lat"].between(36.9, 37.8).all()
