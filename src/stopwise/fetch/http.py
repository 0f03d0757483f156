"""What the feed's request and the token's share: a quiet client, and the meaning of a failure."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime

import httpx

from stopwise.fetch.errors import FetchError, NotThereYet, SourceDown
from stopwise.fetch.proxy import check_proxies

_LOGGERS = ("httpx", *(f"httpcore.{part}" for part in ("connection", "http11", "proxy", "socks")))


@contextmanager
def quiet_client(timeout: float) -> Iterator[httpx.Client]:
    """httpx logs every address in full. Mute it for this thread alone."""
    thread = threading.get_ident()

    def from_elsewhere(_: logging.LogRecord) -> bool:
        return threading.get_ident() != thread

    check_proxies()
    for name in _LOGGERS:
        logging.getLogger(name).addFilter(from_elsewhere)
    try:
        with httpx.Client(timeout=timeout) as client:
            yield client
    finally:
        for name in _LOGGERS:
            logging.getLogger(name).removeFilter(from_elsewhere)


def require_success(response: httpx.Response, server: str, secret: str, address: str) -> None:
    """`secret` and `address` are what the user should check."""
    status = response.status_code
    answer = f"{server} answered {status} {httpx.codes.get_reason_phrase(status)}".strip()
    if status in (408, 425, 429) or status >= 500:
        raise SourceDown(answer, _retry_after(response.headers.get("Retry-After", "")))
    if status == 404:  # as a server does whose file is being replaced, or is not out yet
        raise NotThereYet(f"{answer}; check {address} in line.toml")
    if status != 200:
        cure = secret if status in (401, 403) else f"{address} in line.toml"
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
