"""What the feed's request and the token's share: a quiet client, and the meaning of a failure.

How a download fails.
The proxies that the environment names. httpx will not start if it cannot use one of them.
"""

import logging
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime

import httpx

from stopwise.model.errors import InputError, StopwiseError


class FetchError(StopwiseError):
    """No snapshot came of the download."""


class SourceDown(FetchError):
    """A later attempt may succeed. The server may have said after how many seconds."""

    def __init__(self, reason: str, retry_after: float = 0) -> None:
        super().__init__(reason)
        self.retry_after = retry_after


class NotThereYet(SourceDown):
    """Worth another attempt in an hour, but not in a second."""


class ErrorPage(SourceDown):
    """A short reply that is no timetable as this line reads it. Another line may read it."""


_SCHEMES = ("http", "https", "socks5", "socks5h")


def check_proxies() -> None:
    for name, value in list(os.environ.items()):
        scheme, colon, rest = value.partition("://")
        if name.lower() not in ("http_proxy", "https_proxy", "all_proxy") or not colon:
            continue
        if scheme.lower() == "socks":  # as GNOME writes it
            os.environ[name] = f"socks5://{rest}"
        elif scheme.lower() not in _SCHEMES:
            raise InputError(
                f"{name} names a {scheme}:// proxy, which cannot be used. Give one that starts "
                "with http://, https:// or socks5://, or unset the variable."
            )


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
