"""A feed is downloaded and filed only when it is new."""

from datetime import date

import pytest

from stopwise.fetch.http import SourceDown
from stopwise.fetch.snapshot import Fetcher
from stopwise.model.workspace import Workspace
from support.sources import TABLE

JANUARY, LATER_IN_JANUARY, FEBRUARY = date(2026, 1, 1), date(2026, 1, 9), date(2026, 2, 1)
TAGS = {"ETag": '"v1"', "Last-Modified": "Thu, 01 Jan 2026 00:00:00 GMT"}


@pytest.mark.parametrize("again", [{"status": 304}, {"body": TABLE}], ids=["304", "same bytes"])
def test_an_unchanged_feed_makes_no_snapshot_and_a_changed_one_does(fetch, filed, site, again):
    site.answer(TABLE, headers=TAGS).answer(**again, headers=TAGS).answer(f"{TABLE}\n")
    days = [fetch(site.url, day).name for day in (JANUARY, LATER_IN_JANUARY, FEBRUARY)]
    assert days == ["2026-01-01", "2026-01-01", "2026-02-01"]
    assert filed() == ["2026-01-01", "2026-02-01"]
    asked = [(sent["If-None-Match"], sent["If-Modified-Since"]) for _, sent in site.requests]
    assert asked == [(None, None), *[tuple(TAGS.values())] * 2]


def test_a_new_months_service_day_is_planned_from_the_same_file(fetch, filed, site):
    site.answer(TABLE, headers=TAGS).answer(status=304)
    rule = 'service_day = "second thursday"'
    first, _, last = (fetch(site.url, d, above=rule) for d in (JANUARY, LATER_IN_JANUARY, FEBRUARY))
    assert filed() == ["2026-01-01", "2026-02-01"]
    assert (last / "timetable.csv").samefile(first / "timetable.csv")
    assert not (last / "timetable.csv").stat().st_mode & 0o222


def test_lines_that_share_a_feed_share_one_download_or_one_failure(fetch, site, tmp_path):
    site.answer(status=503).answer(TABLE)
    run = Fetcher(Workspace(tmp_path))
    for line in "ab":
        with pytest.raises(SourceDown, match="503"):
            fetch(site.url, line=line, by=run, attempts=1)
    run = Fetcher(Workspace(tmp_path))
    files = [fetch(site.url, line=line, by=run) / "timetable.csv" for line in "ab"]
    assert len(site.requests) == 2
    assert files[0].samefile(files[1]) and files[1].read_text() == TABLE


def test_an_edited_snapshot_or_another_days_address_is_not_asked_conditionally(fetch, site):
    site.answer(TABLE, headers=TAGS)
    (fetch(site.url, JANUARY) / "timetable.csv").write_text("edited")
    assert (fetch(site.url, FEBRUARY) / "timetable.csv").read_text() == TABLE
    for day in (JANUARY, FEBRUARY):
        assert fetch(site.url + "/{date}", FEBRUARY, day=day, line="dated").name == str(day)
    assert [sent["If-None-Match"] for _, sent in site.requests] == [None] * 4


@pytest.mark.parametrize(("second", "tag"), [("/winter.csv", '"v1"'), ("/summer.csv", None)])
def test_validators_go_only_to_the_file_that_gave_them(fetch, site, second, tag):
    site.answer(status=302, headers={"Location": "/winter.csv"}).answer(TABLE, headers=TAGS)
    site.answer(status=302, headers={"Location": second}).answer(f"{TABLE}\n", headers=TAGS)
    for day in (JANUARY, FEBRUARY):
        fetch(site.url, day)
    assert [sent["If-None-Match"] for _, sent in site.requests] == [None, None, None, tag]
    assert ("If-Modified-Since" in site.requests[-1][1]) == bool(tag)
