"""What Stopwise exports, it reads back with the same calls and times."""

import pytest

from stopwise.exports.formats import WRITERS
from stopwise.readers.snapshot import read_snapshot
from support.runs import HOSTILE_NAMES, NAMES, make_record
from support.sources import calls_of


@pytest.mark.parametrize("names", [NAMES, HOSTILE_NAMES], ids=["plain", "hostile"])
@pytest.mark.parametrize("kind", ["csv", "xlsx", "gtfs"])
def test_an_export_comes_back(tmp_path, kind, names):
    record = make_record(names=names)
    (tmp_path / "export").write_bytes(WRITERS[kind](record))
    stations = record.problem.stations
    written = {station.id: station.id if kind == "csv" else station.name for station in stations}
    assert calls_of(read_snapshot(tmp_path / "export")) == {
        train: [(written[c.station], c.arrival, c.departure) for c in calls if c.stops]
        for train, calls in record.timetable.calls.items()
    }
