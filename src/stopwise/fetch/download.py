"""One whole reply over HTTP, with all its pages, within limits of time and size."""

import time
from collections.abc import Mapping
from dataclasses import dataclass

import httpx
from socksio import SOCKSError

from stopwise.fetch.errors import FetchError, SourceDown
from stopwise.fetch.http import quiet_client, require_success
from stopwise.fetch.oauth import access_token
from stopwise.fetch.pages import as_files, is_whole, next_link, suffix_of
from stopwise.fetch.request import FeedRequest

CUT_OFF = "the download was cut off"
_TIMEOUTS_PER_PAGE = 20  # a server that drips never trips a single time-out
_MOST_REDIRECTS = 10
_MOST_PAGES = 10_000
_VALIDATORS = {"ETag": "If-None-Match", "Last-Modified": "If-Modified-Since"}


@dataclass(frozen=True)
class Reply:
    files: dict[str, bytes]
    validators: dict[str, str]  # headers that ask for the feed only if it has changed since


def download(request: FeedRequest, validators: Mapping[str, str]) -> Reply | None:
    """None if the server says that nothing has changed."""
    failure: Exception
    try:
        with quiet_client(request.source.timeout) as client:
            return _Transfer(client, request).pages(validators)
    except httpx.TimeoutException:
        failure = SourceDown(f"no answer within {request.source.timeout:g} s")
    except (httpx.RemoteProtocolError, httpx.ReadError, httpx.DecodingError):
        failure = SourceDown(CUT_OFF)
    except (httpx.InvalidURL, httpx.UnsupportedProtocol, httpx.LocalProtocolError, ValueError):
        failure = FetchError("the address or a header is not valid; correct [fetch] in line.toml")
    except SOCKSError:
        failure = SourceDown("the proxy that the environment names does not answer in SOCKS 5")
    except httpx.HTTPError as error:
        failure = SourceDown(f"no connection ({request.mask(str(error))})")
    raise failure  # out here, so that httpx's error, which holds the address, is not chained to it


class _Transfer:
    def __init__(self, client: httpx.Client, request: FeedRequest) -> None:
        self.client, self.request = client, request
        self.first = httpx.URL(request.url)
        self.bytes_left = request.source.max_megabytes * 1_000_000
        self.headers = httpx.Headers(request.headers)
        if request.token_url:
            self.headers["Authorization"] = f"Bearer {access_token(client, request)}"

    def pages(self, validators: Mapping[str, str]) -> Reply | None:
        url, pages, seen = self.first, list[bytes](), set()
        while url not in seen and len(pages) < _MOST_PAGES:
            seen.add(url)
            response, body = self._get(url, {} if pages else validators)
            if response.status_code == 304:
                return None
            has_length = bool({"content-length", "transfer-encoding"} & set(response.headers))
            ends_its_line = body.rstrip(b"\0").endswith((b"\n", b"\r"))
            if suffix_of(body) == "csv" and body and not (has_length or ends_its_line):
                raise SourceDown(CUT_OFF)
            if pages and not is_whole(body, pages[0]):
                raise SourceDown(f"page {len(pages) + 1} is cut off, or is an error page")
            pages.append(self.request.mask_reply(body))
            if not (link := _link_header(response) or next_link(body)):
                # One page's tag says nothing about the others.
                tags = {ask: response.headers.get(said) for said, ask in _VALIDATORS.items()}
                kept = {k: v for k, v in tags.items() if v and v.isascii() and len(pages) == 1}
                return Reply(as_files(pages), kept)
            url = response.url.join(link)
        raise FetchError(f"the reply's pages do not end, after {len(pages):,} of them")

    def _get(self, url: httpx.URL, validators: Mapping[str, str]) -> tuple[httpx.Response, bytes]:
        for _ in range(_MOST_REDIRECTS):
            # httpx would hand a header such as X-Api-Key on to any other site.
            is_ours = (url.scheme, url.netloc) == (self.first.scheme, self.first.netloc)
            is_upgrade = (url.scheme, url.host, url.port) == ("https", self.first.host, None)
            headers = httpx.Headers(self.headers if is_ours or is_upgrade else None)
            headers.update(validators)
            with self.client.stream("GET", url, headers=headers) as response:
                if response.status_code == 304 and validators:
                    return response, b""
                if response.next_request is None:
                    require_success(response, "the server", "the token", "[fetch] url")
                    return response, self._read(response)
                url = response.next_request.url
        raise FetchError("the server redirects in a circle")

    def _read(self, response: httpx.Response) -> bytes:
        source = self.request.source
        deadline = time.monotonic() + source.timeout * _TIMEOUTS_PER_PAGE
        too_large = FetchError(
            f"the reply is larger than {source.max_megabytes:g} MB; see [fetch] max_megabytes in "
            "line.toml"
        )
        length = response.headers.get("Content-Length", "")
        if length.isdecimal() and int(length) > self.bytes_left:
            raise too_large
        body = bytearray()
        for chunk in response.iter_bytes():
            body += chunk
            if len(body) > self.bytes_left:
                raise too_large
            if time.monotonic() > deadline:
                raise SourceDown("the download is too slow")
        self.bytes_left -= len(body)
        return bytes(body)


def _link_header(response: httpx.Response) -> str | None:
    """A link may have several relations, in any case."""
    links = response.links.values()
    return next((x["url"] for x in links if "next" in x.get("rel", "").lower().split()), None)
