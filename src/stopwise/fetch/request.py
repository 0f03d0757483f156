"""A request made from line.toml's templates. Its tokens come from the environment and stay here."""

import logging
import os
import re
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import date
from urllib.parse import quote, quote_plus

from stopwise.model.errors import StopwiseError

_PLACEHOLDER = re.compile(r"\$\{(?P<variable>\w+)\}|\{(?P<name>\w*)(?::(?P<format>[^{}]*))?\}")
_SECRET_NAME = re.compile("token|key|secret|pass|auth|cred", re.IGNORECASE)
_HTTP_LOGGERS = ("httpx", *(f"httpcore.{part}" for part in ("connection", "http11", "proxy")))


class FetchError(StopwiseError):
    """No snapshot came of the download."""


@dataclass(frozen=True)
class FeedRequest:
    shown: str  # the address for messages, without its query
    url: str = field(repr=False)
    headers: dict[str, str] = field(repr=False)
    variables: dict[str, str] = field(repr=False)

    @classmethod
    def of(cls, url: str, headers: Mapping[str, str], day: date) -> "FeedRequest":
        variables: dict[str, str] = {}

        def fill(match: re.Match[str], in_url: bool) -> str:
            if name := match["variable"]:
                variables[name] = value = os.environ.get(name, "").strip()
                if not value:
                    raise FetchError(f"[fetch] needs the environment variable {name}; set it.")
                in_query = in_url and "?" in url[: match.start()]
                return quote(value, safe="") if in_query else value
            if match["name"] != "date":
                raise FetchError(
                    f"[fetch] has the unknown placeholder {match[0]}. Write {{date}}, "
                    "{date:%Y%m%d}, or ${NAME} for an environment variable."
                )
            return day.strftime(match["format"] or "%Y-%m-%d")

        address = _PLACEHOLDER.sub(lambda match: fill(match, True), url)
        filled = {k: _PLACEHOLDER.sub(lambda m: fill(m, False), v) for k, v in headers.items()}
        if not address.lower().startswith(("http://", "https://")):
            raise FetchError("[fetch] url must start with http:// or https://.")
        for name, value in filled.items():
            if not (name + value).isascii() or not (name + value).isprintable():
                raise FetchError(f"[fetch] header {name!r} holds a character that HTTP forbids.")
        shown = re.sub(r"(?<=//)[^/]*@", "", url.partition("?")[0])
        return cls(shown, address, filled, variables)

    def mask(self, text: str) -> str:
        """A message, with each variable's name in place of its value."""
        for name, value in self.variables.items():
            # A long message or cell is shortened, so a token's start is masked too.
            for form in _forms(value):
                text = re.sub(_from_start(form), f"${{{name}}}", text, flags=re.IGNORECASE)
        return text

    def mask_reply(self, body: bytes) -> bytes:
        """Some servers repeat the request, token and all, in their reply."""
        for name, value in self.variables.items():
            if _SECRET_NAME.search(name) and len(value) >= 8 and not body.startswith(b"PK"):
                for form in _forms(value):
                    body = body.replace(form.encode(errors="replace"), f"${{{name}}}".encode())
        return body


@contextmanager
def http_logs_muted() -> Iterator[None]:
    """httpx logs every address in full. Mute it for this thread alone."""
    thread = threading.get_ident()

    def from_elsewhere(_: logging.LogRecord) -> bool:
        return threading.get_ident() != thread

    for name in _HTTP_LOGGERS:
        logging.getLogger(name).addFilter(from_elsewhere)
    try:
        yield
    finally:
        for name in _HTTP_LOGGERS:
            logging.getLogger(name).removeFilter(from_elsewhere)


def _forms(value: str) -> set[str]:
    return {value, quote(value, safe=""), quote(value), quote_plus(value)}


def _from_start(token: str) -> str:
    return re.escape(token[:8]) + "".join(f"{re.escape(char)}?" for char in token[8:])
