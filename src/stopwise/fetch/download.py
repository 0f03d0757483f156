"""One whole reply over HTTP, with time-outs, a size limit and retries."""

import logging
import time
from dataclasses import dataclass
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime

import httpx
from tenacity import RetryCallState, Retrying, retry_if_exception_type, stop_after_attempt

from stopwise.fetch.request import FeedRequest, FetchError, http_logs_muted

_log = logging.getLogger(__name__)

_LONGEST_BACKOFF = 60
_LONGEST_RETRY_AFTER = 900
_TIMEOUTS_PER_DOWNLOAD = 20  # a server that drips never trips a single time-out
_MOST_REDIRECTS = 10


@dataclass(frozen=True)
class Reply:
    body: bytes
    has_length: bool  # otherwise only the content can show that it is whole


class Setback(Exception):
    """A failure that another attempt may cure."""

    def __init__(self, reason: str, retry_after: float = 0) -> None:
        super().__init__(reason)
        self.retry_after = retry_after


def retrying(request: FeedRequest, attempts: int, backoff: float) -> Retrying:
    def wait(state: RetryCallState) -> float:
        setback = state.outcome.exception() if state.outcome else None
        doubled = min(backoff * 2 ** (state.attempt_number - 1), _LONGEST_BACKOFF)
        seconds = max(doubled, getattr(setback, "retry_after", 0))
        if state.attempt_number < attempts:
            _log.warning("%s: %s; trying again in %.0f s", request.shown, setback, seconds)
        return seconds

    return Retrying(
        retry=retry_if_exception_type(Setback),
        stop=stop_after_attempt(attempts),
        wait=wait,
        reraise=True,
    )


def download(request: FeedRequest, timeout: float, max_bytes: int) -> Reply:
    failure: Exception
    try:
        with http_logs_muted(), httpx.Client(timeout=timeout) as client:
            return _follow(client, request, timeout, max_bytes)
    except httpx.TimeoutException:
        failure = Setback(f"no answer within {timeout:g} s")
    except (httpx.RemoteProtocolError, httpx.ReadError, httpx.DecodingError):
        failure = Setback("the download was cut off")
    except (httpx.InvalidURL, httpx.UnsupportedProtocol, httpx.LocalProtocolError, ValueError):
        failure = FetchError("the address or a header is not valid; correct [fetch] in line.toml")
    except httpx.HTTPError as error:
        failure = Setback(f"no connection ({request.mask(str(error))})")
    raise failure  # out here, so that httpx's error, which holds the address, is not chained to it


def _follow(client: httpx.Client, request: FeedRequest, timeout: float, max_bytes: int) -> Reply:
    deadline = time.monotonic() + timeout * _TIMEOUTS_PER_DOWNLOAD
    url = first = httpx.URL(request.url)
    for _ in range(_MOST_REDIRECTS):
        # httpx would hand a header such as X-Api-Key on to any other site.
        is_ours = (url.scheme, url.netloc) == (first.scheme, first.netloc)
        is_upgrade = (url.scheme, url.host, url.port) == ("https", first.host, None)
        headers = request.headers if is_ours or is_upgrade else None
        with client.stream("GET", url, headers=headers) as response:
            if response.next_request is None:
                _require_success(response)
                return _read(response, deadline, max_bytes)
            url = response.next_request.url
    raise FetchError("the server redirects in a circle")


def _require_success(response: httpx.Response) -> None:
    status = response.status_code
    answer = f"the server answered {status} {httpx.codes.get_reason_phrase(status)}".strip()
    if status in (408, 429) or status >= 500:
        seconds = _retry_after(response.headers.get("Retry-After", ""))
        if seconds > _LONGEST_RETRY_AFTER:
            raise FetchError(f"{answer}, and asks for a wait of {seconds:.0f} s; run again then")
        raise Setback(answer, seconds)
    if status != 200:
        cure = "the token" if status in (401, 403) else "[fetch] url in line.toml"
        raise FetchError(f"{answer}; check {cure}")


def _retry_after(header: str) -> float:
    """Seconds, given as a number or as a date."""
    try:
        if header.strip().replace(".", "", 1).isdigit():
            return float(header)
        moment = parsedate_to_datetime(header)
        return (moment.replace(tzinfo=moment.tzinfo or UTC) - datetime.now(UTC)).total_seconds()
    except (ValueError, OverflowError):
        return 0


def _read(response: httpx.Response, deadline: float, max_bytes: int) -> Reply:
    too_large = FetchError(
        f"the reply is larger than {max_bytes / 1e6:g} MB; see [fetch] max_megabytes in line.toml"
    )
    length = response.headers.get("Content-Length", "")
    if length.isdecimal() and int(length) > max_bytes:
        raise too_large
    body = bytearray()
    for chunk in response.iter_bytes():
        body += chunk
        if len(body) > max_bytes:
            raise too_large
        if time.monotonic() > deadline:
            raise Setback("the download is too slow")
    return Reply(bytes(body), bool(length) or "Transfer-Encoding" in response.headers)
