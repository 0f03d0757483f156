"""Builds a feed's request, keeps its secrets out of messages, and says what a failure means."""

import json
import logging
import os
import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import UTC, date, datetime
from email.utils import parsedate_to_datetime
from hashlib import sha256
from urllib.parse import quote, quote_plus

import httpx

from stopwise.model.errors import InputError, StopwiseError
from stopwise.settings.tables import FetchSettings

_SCHEMES = ("http", "https", "socks5", "socks5h")


_LOGGERS = ("httpx", *(f"httpcore.{part}" for part in ("connection", "http11", "proxy", "socks")))


_PLACEHOLDER = re.compile(r"\$\{(?P<variable>\w+)\}|\{(?P<name>\w*)(?::(?P<format>[^{}]*))?\}")
_SECRET_NAME = re.compile("token|key|secret|pass|auth|cred", re.IGNORECASE)


class FetchError(StopwiseError):
    """An error for a download that produced no snapshot."""


class SourceDown(FetchError):
    """A failed download that may succeed later. `retry_after` is the server's wait in seconds."""

    def __init__(self, reason: str, retry_after: float = 0) -> None:
        super().__init__(reason)
        self.retry_after = retry_after


class NotThereYet(SourceDown):
    """A failed download that is worth another attempt in an hour, but not at once."""


class ErrorPage(SourceDown):
    """A short reply that this line cannot read as a timetable, although another line might."""


@dataclass(repr=False)
class FeedRequest:
    """A feed's address, headers and credentials for one day, with the placeholders filled in.

    Values from the environment stay in this object. Pass every message through `mask`.
    """

    source: FetchSettings
    day: date
    dated: bool = False  # whether the request says which day it wants
    variables: dict[str, str] = field(default_factory=dict)
    secrets: set[str] = field(default_factory=set)  # the names of the variables that are secret

    def __post_init__(self) -> None:
        source = self.source
        self.url = self._address("url", source.url or "")
        self.headers = {name: self._fill(value) for name, value in source.headers.items()}
        for name, value in self.headers.items():
            if not (name + value).isascii() or not (name + value).isprintable():
                raise FetchError(f"[fetch] header {name!r} holds a character that HTTP forbids.")
        self.token_url = source.token_url and self._address("token_url", source.token_url)
        self.client_id = self._fill(source.client_id or "")
        self.client_secret = ""
        if source.client_secret:
            if not (named := re.fullmatch(r"\$\{(\w+)\}", source.client_secret)):
                raise FetchError(
                    "[fetch] client_secret must name an environment variable, as in "
                    '"${TDX_SECRET}", so that no file holds the secret.'
                )
            self.client_secret = self._fill(source.client_secret)
            self.secrets.add(named[1])

    @property
    def shown(self) -> str:
        """The address as messages show it, without its query or credentials."""
        return re.sub(r"(?<=//)[^/]*@", "", (self.source.url or "").partition("?")[0])

    @property
    def feed_key(self) -> str:
        """A hash that is equal for lines that use the same feed. No secret goes into it."""
        plain = {name: value for name, value in self.variables.items() if name not in self.secrets}
        parts = [self.source.url, self.source.headers, self.source.client_id, plain]
        return sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:24]

    @property
    def asked_for(self) -> str | None:
        """The day that the request names, or None if it has no `{date}`."""
        return self.day.isoformat() if self.dated else None

    def hide(self, name: str, secret: str) -> None:
        """Register a further secret, to be masked as `${name}`."""
        self.variables[name] = secret
        self.secrets.add(name)

    def mask(self, text: str) -> str:
        """Return the text with each variable's value replaced by `${NAME}`."""
        for name, value in self.variables.items():
            # A long message or cell is shortened, so a token's start is masked too.
            for form in _forms(value):
                text = re.sub(_from_start(form), f"${{{name}}}", text, flags=re.IGNORECASE)
        return text

    def mask_reply(self, body: bytes) -> bytes:
        """Replace the secrets in a reply, since some servers repeat the request in theirs."""
        for name in sorted(self.secrets):
            if len(self.variables[name]) >= 8 and not body.startswith(b"PK"):
                for form in _forms(self.variables[name]):
                    body = body.replace(form.encode(errors="replace"), f"${{{name}}}".encode())
        return body

    def _address(self, key: str, template: str) -> str:
        path, mark, query = template.partition("?")
        address = self._fill(path) + mark + self._fill(query, in_query=True)
        if not address.lower().startswith(("http://", "https://")):
            raise FetchError(f"[fetch] {key} must start with http:// or https://.")
        return address

    def _fill(self, template: str, *, in_query: bool = False) -> str:
        """Fill in a template's `{date}` and `${NAME}`, and record which variables it uses."""

        def value_of(match: re.Match[str]) -> str:
            if name := match["variable"]:
                self.variables[name] = value = os.environ.get(name, "").strip()
                if not value:
                    raise FetchError(f"[fetch] needs the environment variable {name}; set it.")
                if _SECRET_NAME.search(name):
                    self.secrets.add(name)
                return quote(value, safe="") if in_query else value
            if match["name"] != "date":
                raise FetchError(
                    f"[fetch] has the unknown placeholder {match[0]}. Write {{date}}, "
                    "{date:%Y%m%d}, or ${NAME} for an environment variable."
                )
            self.dated = True
            return self.day.strftime(match["format"] or "%Y-%m-%d")

        return _PLACEHOLDER.sub(value_of, template)


def _forms(value: str) -> set[str]:
    """Return the ways in which a value may be written in an address."""
    return {value, quote(value, safe=""), quote(value), quote_plus(value)}


def _from_start(token: str) -> str:
    """Return a pattern that matches a token, also if it is cut short after eight characters."""
    return re.escape(token[:8]) + "".join(f"{re.escape(char)}?" for char in token[8:])


def check_proxies() -> None:
    """Raise InputError for a proxy variable that httpx cannot use, and mend `socks://` in place."""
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


@contextmanager
def quiet_client(timeout: float) -> Iterator[httpx.Client]:
    """Open an HTTP client that logs nothing from this thread, since addresses may hold secrets."""
    thread = threading.get_ident()

    def from_elsewhere(_: logging.LogRecord) -> bool:
        return threading.get_ident() != thread

    check_proxies()
    try:
        client = httpx.Client(timeout=timeout)
    except OSError as error:
        raise FetchError(
            f"the trusted certificates cannot be read ({error.strerror}); check SSL_CERT_FILE"
        ) from None
    for name in _LOGGERS:
        logging.getLogger(name).addFilter(from_elsewhere)
    try:
        with client:
            yield client
    finally:
        for name in _LOGGERS:
            logging.getLogger(name).removeFilter(from_elsewhere)


def require_success(response: httpx.Response, server: str, secret: str, address: str) -> None:
    """Raise the fitting error for any status but 200.

    The message calls the other side `server`. It tells the user to check `secret` if access was
    denied, and otherwise the setting `address`.
    """
    status = response.status_code
    answer = f"{server} answered {status} {httpx.codes.get_reason_phrase(status)}".strip()
    if status in (202, 408, 425, 429) or status >= 500:  # 202: the file is still being made
        raise SourceDown(answer, _retry_after(response.headers.get("Retry-After", "")))
    if status == 404:  # as a server does whose file is being replaced, or is not out yet
        raise NotThereYet(f"{answer}; check {address} in line.toml")
    if status != 200:
        cure = secret if status in (401, 403) else f"{address} in line.toml"
        raise FetchError(f"{answer}; check {cure}")


def _retry_after(header: str) -> float:
    """Return the seconds that a `Retry-After` header asks for, or 0 if it cannot be read."""
    try:
        if header.strip().replace(".", "", 1).isdigit():
            return float(header)
        moment = parsedate_to_datetime(header)
        return (moment.replace(tzinfo=moment.tzinfo or UTC) - datetime.now(UTC)).total_seconds()
    except (ValueError, OverflowError):
        return 0
