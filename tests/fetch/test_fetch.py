import gzip
import logging
import socket
import threading
import traceback
from datetime import UTC, date, datetime, timedelta
from email.utils import format_datetime
from urllib.parse import parse_qs

import pytest

from stopwise.fetch.http import FetchError, SourceDown
from stopwise.model.errors import InputError
from stopwise.readers.snapshot import read_snapshot
from support.sites import Site
from support.sources import CALLS, FEED, TABLE, calls_of, reply_tdx, workbook, zipped

TOKEN = "s3cret+Token/42"
NO_LENGTH = {"Content-Length": None}


@pytest.mark.parametrize(
    ("body", "suffix"),
    [(TABLE, "csv"), (reply_tdx(), "json"), (zipped(FEED), "zip"), (workbook(A=TABLE), "xlsx")],
    ids=["csv", "json", "zip", "xlsx"],
)
def test_a_reply_becomes_the_days_snapshot(fetch, filed, site, body, suffix):
    folder = fetch(site.answer(body).url + "/{date}?day={date:%Y%m%d}")
    assert (filed(), list(folder.iterdir())) == (["2026-01-02"], [folder / f"timetable.{suffix}"])
    assert calls_of(read_snapshot(folder)) == CALLS
    assert [path for path, _ in site.requests] == ["/2026-01-02?day=20260102"]


def test_retries_back_off_and_honour_retry_after(fetch, site, waits):
    later = format_datetime(datetime.now(UTC) + timedelta(seconds=800), usegmt=True)
    site.answer(status=500).answer("<html>Back soon</html>")
    site.answer(status=429, headers={"Retry-After": 30})
    site.answer(status=503, headers={"Retry-After": later}).answer(TABLE)
    assert fetch(site.url).is_dir()
    assert waits == [2, 4, 30, pytest.approx(600, abs=200)]


# The answer, the message, how many requests it takes, and whether to try again over hours.
FAILURES = {
    "server error": ({"status": 503}, "503 Service Unavailable, after 3 attempts", 3, True),
    "not found": ({"status": 404}, "404 Not Found", 1, True),
    "still being made": ({"status": 202}, "202 Accepted, after 3 attempts", 3, True),
    "refused": ({"status": 401}, "check the token", 1, False),
    "a day's wait": (
        {"status": 429, "headers": {"Retry-After": 86400}},
        "wait of 86400 s",
        1,
        True,
    ),
    "silence": ({"waits": threading.Event()}, "no answer within", None, True),
    "short of its length": (
        {"body": TABLE, "headers": {"Content-Length": 999}},
        "cut off",
        3,
        True,
    ),
    "cut CSV": ({"body": TABLE[:-2], "headers": NO_LENGTH}, "cut off", 3, True),
    "cut CSV with its length": ({"body": TABLE[:-4]}, "cut off", 3, True),
    "cut JSON": ({"body": reply_tdx()[:-40], "headers": NO_LENGTH}, "cut off", 3, True),
    "cut zip": ({"body": zipped(FEED)[:-40], "headers": NO_LENGTH}, "cut off", 3, True),
    "error page": ({"body": "<html><body>Back soon</body></html>"}, "web page", 3, True),
    "error in JSON": ({"body": '{"message": "quota"}'}, "holds no timetable", 3, True),
    "nothing": ({"body": ""}, "it is empty", 3, True),
    "too large": ({"body": TABLE * 100}, "larger than", 1, False),
    "too large unpacked": (
        {"body": gzip.compress(TABLE.encode() * 100), "headers": {"Content-Encoding": "gzip"}},
        "larger than",
        1,
        False,
    ),
    "circle": ({"status": 302, "headers": {"Location": "/"}}, "redirects in a circle", 10, False),
}


@pytest.mark.parametrize("failure", FAILURES)
def test_a_failure_leaves_no_snapshot_and_shows_no_token(
    fetch, filed, site, monkeypatch, caplog, failure
):
    answer, message, requests, may_pass = FAILURES[failure]
    monkeypatch.setenv("RAIL_TOKEN", TOKEN)
    caplog.set_level(logging.DEBUG)
    url = site.answer(**answer).url + "/${RAIL_TOKEN}?key=${RAIL_TOKEN}"
    with pytest.raises(FetchError, match=message) as raised:
        fetch(url, attempts=3, max_megabytes=0.005, timeout=30 if requests else 0.1)
    assert filed() == []
    assert requests in (len(site.requests), None)
    assert isinstance(raised.value, SourceDown) == may_pass
    assert "s3cret" not in caplog.text + "".join(traceback.format_exception(raised.value))


def test_a_token_is_sent_but_not_stored_even_if_the_reply_repeats_it(fetch, site, monkeypatch):
    monkeypatch.setenv("RAIL_TOKEN", TOKEN)
    site.answer(f"Made for {TOKEN}\n{TABLE}")
    headers = {"Authorization": "Bearer ${RAIL_TOKEN}"}
    folder = fetch(site.url + "/?key=${RAIL_TOKEN}", headers=headers)
    [(path, sent)] = site.requests
    assert (path, sent["Authorization"]) == ("/?key=s3cret%2BToken%2F42", f"Bearer {TOKEN}")
    assert (folder / "timetable.csv").read_text() == f"Made for ${{RAIL_TOKEN}}\n{TABLE}"


def test_headers_do_not_follow_a_redirect_to_another_site(fetch, new_site):
    store = new_site().answer(TABLE)
    front = new_site().answer(status=302, headers={"Location": "/next"})
    front.answer(status=302, headers={"Location": store.url})
    fetch(front.url, headers={"X-Api-Key": "k"})
    assert [sent["X-Api-Key"] for _, sent in front.requests + store.requests] == ["k", "k", None]


def test_an_untrusted_certificate_is_not_tried_again(fetch, new_site, waits, tmp_path, monkeypatch):
    site = new_site(Site().sign_itself(tmp_path / "site.pem")).answer(TABLE)
    with pytest.raises(FetchError, match=r"certificate.*self.signed.*SSL_CERT_FILE") as raised:
        fetch(site.url)
    assert not isinstance(raised.value, SourceDown) and waits == []

    monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "mistyped.pem"))
    with pytest.raises(FetchError, match="SSL_CERT_FILE"):
        fetch(site.url)
    monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "site.pem"))
    assert fetch(site.url).is_dir()


OAUTH = {"token_url": "http://127.0.0.1:1/", "client_id": "ours"}


@pytest.mark.parametrize(
    ("url", "keys", "message"),
    [
        ("{site}/?key=${NOT_SET_ANYWHERE}", {}, "environment variable NOT_SET_ANYWHERE"),
        ("{site}/{month}", {}, "unknown placeholder {month}"),
        ("timetable.csv", {}, "must start with http"),
        ("{site}", {"day": date(2062, 1, 2)}, "no {date}, so it gives only the feed of today"),
        ("{site}", {"day": date(2025, 12, 1)}, "no {date}"),
        ("{site}/{date}", {"day": date(2062, 1, 2)}, "over a year from now"),
        ("{site}", OAUTH, "OAuth also needs `client_secret`"),
        ("{site}", OAUTH | {"client_secret": TOKEN}, "must name an environment variable"),
    ],
)
def test_a_bad_request_is_explained_before_it_is_sent(fetch, filed, site, url, keys, message):
    with pytest.raises((FetchError, InputError), match=message) as raised:
        fetch(url.replace("{site}", site.url), **keys)
    assert (site.requests, filed()) == ([], [])
    assert "s3cret" not in str(raised.value)


@pytest.mark.parametrize("takes", ["form", "header"])
def test_client_credentials_get_a_token_that_is_never_stored(
    fetch, new_site, monkeypatch, tmp_path, caplog, takes
):
    monkeypatch.setenv("TDX", TOKEN)
    caplog.set_level(logging.DEBUG)
    tokens, feed = new_site(), new_site().answer(f"For day-long-token of {TOKEN}\n{TABLE}")
    if takes == "header":
        tokens.answer(status=401)
    tokens.answer('{"access_token": "day-long-token", "expires_in": 86400}')

    fetch(feed.url, token_url=tokens.url, client_id="ours", client_secret="${TDX}", scope="rail")

    form = {key: value for key, [value] in parse_qs(tokens.posted[-1]).items()}
    in_form = {"client_id": "ours", "client_secret": TOKEN} if takes == "form" else {}
    assert form == {"grant_type": "client_credentials", "scope": "rail"} | in_form
    assert ("Authorization" in tokens.requests[-1][1]) == (takes == "header")
    assert feed.requests[0][1]["Authorization"] == "Bearer day-long-token"
    stored = caplog.text + "".join(p.read_text() for p in tmp_path.rglob("*") if p.is_file())
    assert "s3cret" not in stored and "day-long" not in stored


@pytest.mark.parametrize("status", [301, 302, 303, 307, 308])
def test_a_token_server_may_redirect(fetch, new_site, monkeypatch, status):
    monkeypatch.setenv("TDX", TOKEN)
    tokens, feed = new_site(), new_site().answer(TABLE)
    tokens.answer(status=status, headers={"Location": "/v2"}).answer('{"access_token": "granted"}')
    fetch(feed.url, token_url=tokens.url, client_id="ours", client_secret="${TDX}")
    assert [path for path, _ in tokens.requests] == ["/", "/v2"]
    assert tokens.posted == tokens.posted[:1] * (1 if status == 303 else 2)
    assert feed.requests[0][1]["Authorization"] == "Bearer granted"


def test_the_secret_does_not_follow_a_redirect_to_another_site(fetch, new_site, monkeypatch):
    monkeypatch.setenv("TDX", TOKEN)
    other = new_site().answer('{"access_token": "granted"}')
    tokens = new_site().answer(status=307, headers={"Location": other.url + "/token"})
    with pytest.raises(FetchError, match=f"redirects to {other.url}/token.*token_url"):
        fetch(tokens.url, token_url=tokens.url, client_id="ours", client_secret="${TDX}")
    assert other.requests == []


def test_refused_credentials_are_named_but_not_shown(fetch, site, monkeypatch):
    monkeypatch.setenv("TDX", TOKEN)
    site.answer(f'{{"error": "{TOKEN} is wrong"}}', status=400)
    with pytest.raises(FetchError, match="refused the credentials") as raised:
        fetch(site.url, token_url=site.url, client_id="ours", client_secret="${TDX}")
    assert not isinstance(raised.value, SourceDown) and "s3cret" not in str(raised.value)


@pytest.mark.parametrize("scheme", ["socks5", "socks5h", "socks"])
def test_a_socks_proxy_carries_the_download(fetch, site, monkeypatch, scheme):
    def proxy():
        with listener.accept()[0] as client:
            for answer in (b"\5\0", b"\5\0\0\1" + bytes(6)):  # no password; connected
                client.recv(512)
                client.sendall(answer)
            with socket.create_connection(site.server.server_address) as server:
                server.sendall(client.recv(65536))
                while data := server.recv(65536):
                    client.sendall(data)
        carried.set()

    carried = threading.Event()
    with socket.create_server(("127.0.0.1", 0)) as listener:
        monkeypatch.setenv("ALL_PROXY", f"{scheme}://127.0.0.1:{listener.getsockname()[1]}")
        threading.Thread(target=proxy, daemon=True).start()
        assert calls_of(read_snapshot(fetch(site.answer(TABLE).url))) == CALLS
        assert carried.wait(60)


def test_a_proxy_that_cannot_be_used_is_named(fetch, site, monkeypatch):
    def talk_http():
        with listener.accept()[0] as client:
            client.recv(512)
            client.sendall(b"HTTP/1.1 400 Bad Request\r\n\r\n")

    monkeypatch.setenv("https_proxy", "socks4://user:s3cret@127.0.0.1:1")
    with pytest.raises(FetchError, match="https_proxy names a socks4:// proxy") as raised:
        fetch(site.url)
    assert "s3cret" not in str(raised.value)
    monkeypatch.delenv("https_proxy")
    with socket.create_server(("127.0.0.1", 0)) as listener:
        monkeypatch.setenv("ALL_PROXY", f"socks5://127.0.0.1:{listener.getsockname()[1]}")
        threading.Thread(target=talk_http, daemon=True).start()
        with pytest.raises(SourceDown, match="does not answer in SOCKS 5"):
            fetch(site.url, attempts=1)
