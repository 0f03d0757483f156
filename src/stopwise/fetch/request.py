"""A request made from line.toml's templates. Its tokens come from the environment and stay here."""

import json
import os
import re
from dataclasses import dataclass, field
from datetime import date
from hashlib import sha256
from urllib.parse import quote, quote_plus

from stopwise.fetch.http import FetchError
from stopwise.settings.tables import FetchSettings

_PLACEHOLDER = re.compile(r"\$\{(?P<variable>\w+)\}|\{(?P<name>\w*)(?::(?P<format>[^{}]*))?\}")
_SECRET_NAME = re.compile("token|key|secret|pass|auth|cred", re.IGNORECASE)


@dataclass(repr=False)
class FeedRequest:
    source: FetchSettings
    day: date
    dated: bool = False  # whether the request says which day it wants
    variables: dict[str, str] = field(default_factory=dict)
    secrets: set[str] = field(default_factory=set)  # the names among them that are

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
        """The address for messages, without its query."""
        return re.sub(r"(?<=//)[^/]*@", "", (self.source.url or "").partition("?")[0])

    @property
    def feed_key(self) -> str:
        """Equal for lines that ask for the same feed, on any day. No secret goes into it."""
        plain = {name: value for name, value in self.variables.items() if name not in self.secrets}
        parts = [self.source.url, self.source.headers, self.source.client_id, plain]
        return sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:24]

    @property
    def asked_for(self) -> str | None:
        return self.day.isoformat() if self.dated else None

    def hide(self, name: str, secret: str) -> None:
        self.variables[name] = secret
        self.secrets.add(name)

    def mask(self, text: str) -> str:
        """A message, with each variable's name in place of its value."""
        for name, value in self.variables.items():
            # A long message or cell is shortened, so a token's start is masked too.
            for form in _forms(value):
                text = re.sub(_from_start(form), f"${{{name}}}", text, flags=re.IGNORECASE)
        return text

    def mask_reply(self, body: bytes) -> bytes:
        """Some servers repeat the request, token and all, in their reply."""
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
    return {value, quote(value, safe=""), quote(value), quote_plus(value)}


def _from_start(token: str) -> str:
    return re.escape(token[:8]) + "".join(f"{re.escape(char)}?" for char in token[8:])
