"""The public samples, before any line is chosen."""

from datetime import date

import pytest

from stopwise.readers.snapshot import read_snapshot
from support.sources import calls_of, faults_of, trains_on


@pytest.mark.parametrize(
    ("sample", "records", "rows"),
    [
        ("wuhan-guangzhou-2025-06", 58, 343),
        ("china-2016-03", 4458, 34647),
        ("china-2016-10", 227, 2403),
        ("taiwan-2026-01", 187, 1521),
        ("caltrain-2026-06", 260, 5468),
    ],
)
def test_a_sample_reads_whole(samples, sample, records, rows):
    raw = read_snapshot(samples / sample)
    assert (raw.calls["record"].n_unique(), raw.rows.height) == (records, rows)
    assert (faults_of(raw), raw.warnings) == ([], ())


def test_the_two_reply_shapes_agree(samples):
    unmarked, marked = (
        calls_of(read_snapshot(samples / "china-replies" / shape))
        for shape in ("queryByTrainNo", "queryTrainInfo")
    )
    assert unmarked == marked
    assert marked["D904"][-1][1] - marked["D904"][0][2] == 11 * 60 + 16


def test_caltrain_runs_its_weekend_service_on_a_holiday(samples):
    raw = read_snapshot(samples / "caltrain-2026-06" / "gtfs.zip")
    sunday, holiday, tuesday = (trains_on(raw, date(2026, 9, day)) for day in (6, 7, 8))
    assert holiday == sunday != tuesday
