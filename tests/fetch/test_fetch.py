import gzip
import logging
import traceback
from datetime import UTC, date, datetime, timedelta
from email.utils import format_datetime

import pytest

from stopwise.fetch import FetchError, fetch_snapshot
from stopwise.readers.snapshot import read_snapshot
from support.sources import CALLS, FEED, TABLE, calls_of, reply_tdx, workbook, zipped

DAY = date(2026, 1, 2)
TOKEN = "s3cret+Token/42"
NO_LENGTH = {"Content-Length": None}


@pytest.mark.parametrize(
    ("body", "suffix"),
    [(TABLE, "csv"), (reply_tdx(), "json"), (zipped(FEED), "zip"), (workbook(A=TABLE), "xlsx")],
    ids=["csv", "json", "zip", "xlsx"],
)
def test_a_reply_becomes_the_days_snapshot_once(tmp_path, site, body, suffix):
    url = site.answer(body).url + "/{date}?day={date:%Y%m%d}"
    folder = fetch_snapshot(tmp_path, url, DAY)
    assert sorted(tmp_path.rglob("*")) == [tmp_path / "2026-01-02", folder / f"timetable.{suffix}"]
    assert calls_of(read_snapshot(folder)) == CALLS
    assert fetch_snapshot(tmp_path, url, DAY) == folder
    assert [path for path, _ in site.requests] == ["/2026-01-02?day=20260102"]


def test_retries_back_off_and_honour_retry_after(tmp_path, site, waits):
    later = format_datetime(datetime.now(UTC) + timedelta(seconds=600), usegmt=True)
    site.answer(status=500).answer(status=502).answer(status=429, headers={"Retry-After": 30})
    site.answer(status=503, headers={"Retry-After": later}).answer(TABLE)
    assert fetch_snapshot(tmp_path, site.url, DAY).is_dir()
    assert waits == [1, 2, 30, pytest.approx(600, abs=100)]


FAILURES = {
    "server error": ({"status": 503}, "503 Service Unavailable, after 3 attempts", 3),
    "not found": ({"status": 404}, "404 Not Found", 1),
    "refused": ({"status": 401}, "check the token", 1),
    "a day's wait": ({"status": 429, "headers": {"Retry-After": 86400}}, "wait of 86400 s", 1),
    "silence": ({"stall": 1}, "no answer within", 3),
    "short of its length": ({"body": TABLE, "headers": {"Content-Length": 999}}, "cut off", 3),
    "cut CSV": ({"body": TABLE[:-2], "headers": NO_LENGTH}, "cut off", 3),
    "cut CSV with its length": ({"body": TABLE[:-4]}, "cut off", 3),
    "cut JSON": ({"body": reply_tdx()[:-40], "headers": NO_LENGTH}, "cut off", 3),
    "cut zip": ({"body": zipped(FEED)[:-40], "headers": NO_LENGTH}, "cut off", 3),
    "error page": ({"body": "<html><body>Back soon</body></html>"}, "web page", 1),
    "error in JSON": ({"body": '{"message": "quota"}'}, "holds no timetable", 1),
    "nothing": ({"body": ""}, "it is empty", 1),
    "too large": ({"body": TABLE * 100}, "larger than", 1),
    "too large unpacked": (
        {"body": gzip.compress(TABLE.encode() * 100), "headers": {"Content-Encoding": "gzip"}},
        "larger than",
        1,
    ),
    "circle": ({"status": 302, "headers": {"Location": "/"}}, "redirects in a circle", 10),
}


@pytest.mark.parametrize("failure", FAILURES)
def test_a_failure_leaves_no_snapshot_and_shows_no_token(
    tmp_path, site, monkeypatch, caplog, failure
):
    answer, message, requests = FAILURES[failure]
    monkeypatch.setenv("RAIL_TOKEN", TOKEN)
    caplog.set_level(logging.DEBUG)
    url = site.answer(**answer).url + "/${RAIL_TOKEN}?key=${RAIL_TOKEN}"
    timeout = 0.3 if "stall" in answer else 30
    with pytest.raises(FetchError, match=message) as raised:
        fetch_snapshot(tmp_path, url, DAY, attempts=3, max_bytes=5000, timeout=timeout)
    assert list(tmp_path.iterdir()) == []
    assert len(site.requests) == requests or "stall" in answer
    assert "s3cret" not in caplog.text + "".join(traceback.format_exception(raised.value))


def test_a_token_is_sent_but_not_stored_even_if_the_reply_repeats_it(tmp_path, site, monkeypatch):
    monkeypatch.setenv("RAIL_TOKEN", TOKEN)
    site.answer(f"Made for {TOKEN}\n{TABLE}")
    headers = {"Authorization": "Bearer ${RAIL_TOKEN}"}
    folder = fetch_snapshot(tmp_path, site.url + "/?key=${RAIL_TOKEN}", DAY, headers)
    [(path, sent)] = site.requests
    assert (path, sent["Authorization"]) == ("/?key=s3cret%2BToken%2F42", f"Bearer {TOKEN}")
    assert (folder / "timetable.csv").read_text() == f"Made for ${{RAIL_TOKEN}}\n{TABLE}"


def test_headers_do_not_follow_a_redirect_to_another_site(tmp_path, new_site):
    store = new_site().answer(TABLE)
    front = new_site().answer(status=302, headers={"Location": "/next"})
    front.answer(status=302, headers={"Location": store.url})
    fetch_snapshot(tmp_path, front.url, DAY, {"X-Api-Key": "k"})
    assert [sent["X-Api-Key"] for _, sent in front.requests + store.requests] == ["k", "k", None]


@pytest.mark.parametrize(
    ("url", "message"),
    [
        ("{site}/?key=${NOT_SET_ANYWHERE}", "environment variable NOT_SET_ANYWHERE"),
        ("{site}/{month}", "unknown placeholder {month}"),
        ("timetable.csv", "must start with http"),
    ],
)
def test_a_bad_template_is_explained_before_any_request(tmp_path, site, url, message):
    with pytest.raises(FetchError, match=message):
        fetch_snapshot(tmp_path, url.replace("{site}", site.url), DAY)
    assert site.requests == []
