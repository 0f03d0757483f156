import gzip
from datetime import date

import pytest

from stopwise.actuals.sources import line_sources
from stopwise.fetch.actuals import fetch_records, months_to_fetch
from stopwise.fetch.http import FetchError
from stopwise.model.workspace import Workspace
from stopwise.settings.load import load_settings
from support.records import MONDAY, make_line, records

MARCH = date(2026, 3, 1)


@pytest.fixture
def line(tmp_path, site, monkeypatch):
    monkeypatch.setenv("RAIL_TOKEN", "very-secret-words")
    url = f"{site.url}/{{date:%Y-%m}}?key=${{RAIL_TOKEN}}"
    folder = make_line(tmp_path, f'[actuals.fetch]\nurl = "{url}"\n')
    return Workspace(tmp_path), load_settings(folder)


def test_last_month_is_fetched_once_and_missed_months_are_caught_up(line, site, monkeypatch):
    def due(month):
        monkeypatch.setattr("stopwise.fetch.actuals.day_at", lambda _: date(2026, month, 2))
        return [each.month for each in months_to_fetch(*line)]

    site.answer(status=503).answer(gzip.compress(records([MONDAY]).encode()))
    assert due(4) == [3]
    fetch_records(*line, MARCH)
    assert site.requests[-1][0] == "/2026-03?key=very-secret-words"
    assert [s.name for s in line_sources(line[0], "valley")] == ["fetched-2026-03/records.csv.gz"]
    assert (due(4), due(7)) == ([], [4, 5, 6])


@pytest.mark.parametrize("answer", [{"status": 404}, {"body": "error,very-secret-words\n"}])
def test_a_reply_without_records_files_nothing_and_shows_no_secret(line, site, answer):
    site.answer(**answer)
    with pytest.raises(FetchError, match="No records of 2026-03") as raised:
        fetch_records(*line, MARCH)
    assert "very-secret" not in str(raised.value)
    assert line_sources(line[0], "valley") == ()
