from itertools import count

import pytest

from stopwise.cli.main import main
from stopwise.exports.gtfs_update.update import updated_feed
from stopwise.readers.sources import load_files, unpack
from stopwise.warehouse.publish import publish
from support.analysis import derive
from support.runs import make_record, new_workspace
from support.sources import write_files
from support.updating import DAY


@pytest.fixture
def workspace(tmp_path):
    return new_workspace(tmp_path / "home")


@pytest.fixture
def export(workspace, tmp_path):
    def export(run, format, name=None, *flags):
        path = tmp_path / (name or f"export.{format}")
        words = ["export", str(run), "--format", format, "--out", str(path)]
        assert main([*words, *flags, "--home", str(workspace.home)]) == 0
        return path

    return export


@pytest.fixture
def feed_home(tmp_path):
    return new_workspace(tmp_path / "home")


@pytest.fixture
def add(feed_home, tmp_path):
    """Adds a line, and gives the record of a run that changes nothing."""
    numbers = count(1)

    def add(source, *flags, day=DAY, store=False):
        name = f"line{(run_id := next(numbers))}"
        if isinstance(source, dict):
            source = write_files(tmp_path / name, source)
        words = [
            "add-line",
            name,
            str(source),
            *flags,
            "--date",
            day,
            "--home",
            str(feed_home.home),
        ]
        assert main(words) == 0
        raw, settings, line = derive(feed_home.line_folder(name), day)
        record = make_record(
            line=name,
            snapshot=day,
            run_id=run_id,
            snapshot_hash=raw.content_hash,
            problem=line.problem,
            published=line.published,
            curated=line.frames,
            settings_json=settings.as_json(),
            is_network=bool(settings.corridors),
            service_day=line.service_day,
            timetable=line.published,
        )
        if store:
            publish(feed_home, record, raw)
        return record

    return add


@pytest.fixture
def update(feed_home):
    def update(*records, allow_faults=True):
        folders = (feed_home.snapshot_folder(record.line) for record in records)
        files, messages = updated_feed(
            records, [unpack(load_files(each)) for each in folders], allow_faults=allow_faults
        )
        return files, " ".join(messages)

    return update
