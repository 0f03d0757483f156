"""Downloads a feed over HTTP, with all its pages, within limits of time and size.

Pages of JSON or CSV are joined into one file, since a page may end in the middle of a train.
"""

import json
import time
from contextlib import suppress
from dataclasses import dataclass
from hashlib import sha256
from typing import Any
from urllib.parse import quote_plus

import httpx
from socksio import SOCKSError

from stopwise.fetch.http import FeedRequest, FetchError, SourceDown, quiet_client, require_success

_REFUSED = (400, 401)


_NEXT_KEYS = ("@odata.nextLink", "odata.nextLink", "@nextLink", "nextLink", "next")
_LINK_TABLES = ("links", "_links")
_BOM = b"\xef\xbb\xbf"


DOWNLOAD_CUT_OFF = "the download was cut off"
_TIMEOUTS_PER_PAGE = 20  # a whole page may take this many, since a trickle never times out
_MOST_REDIRECTS = 10
_MOST_PAGES = 10_000
_VALIDATORS = {"ETag": "If-None-Match", "Last-Modified": "If-Modified-Since"}


@dataclass(frozen=True)
class Reply:
    """A downloaded feed, as files by name."""

    files: dict[str, bytes]
    validators: dict[str, str]  # headers that ask for the feed only if it has changed since
    address_hash: str | None  # of the address, after any redirects, that the validators belong to


def download(request: FeedRequest, known: Reply | None) -> Reply:
    """Download the feed, or return the `known` reply if the server says that it has not changed.

    A failure raises SourceDown if a later attempt may succeed, and FetchError otherwise.
    """
    failure: Exception
    try:
        with quiet_client(request.source.timeout) as client:
            return _Transfer(client, request).pages(known)
    except httpx.TimeoutException:
        failure = SourceDown(f"no answer within {request.source.timeout:g} s")
    except (httpx.RemoteProtocolError, httpx.ReadError, httpx.DecodingError):
        failure = SourceDown(DOWNLOAD_CUT_OFF)
    except (httpx.InvalidURL, httpx.UnsupportedProtocol, httpx.LocalProtocolError, ValueError):
        failure = FetchError("the address or a header is not valid; correct [fetch] in line.toml")
    except SOCKSError:
        failure = SourceDown("the proxy that the environment names does not answer in SOCKS 5")
    except httpx.HTTPError as error:
        reason = request.mask(str(error))
        failure = SourceDown(f"no connection ({reason})")
        if "CERTIFICATE_VERIFY_FAILED" in reason:  # httpx has no class for this error
            failure = FetchError(
                f"the server's certificate is not trusted ({reason}); check the address, or set "
                "SSL_CERT_FILE to a file that holds the certificate of its issuer"
            )
    raise failure  # outside `except`, so that httpx's error with the full address is not chained


class _Transfer:
    """One attempt at a download, with the headers and the size limit that its pages share."""

    def __init__(self, client: httpx.Client, request: FeedRequest) -> None:
        self.client, self.request = client, request
        self.first = httpx.URL(request.url)
        self.bytes_left = request.source.max_megabytes * 1_000_000
        self.headers = httpx.Headers(request.headers)
        if request.token_url:
            self.headers["Authorization"] = f"Bearer {_access_token(client, request)}"

    def pages(self, known: Reply | None) -> Reply:
        """Fetch every page of the feed, or return the `known` reply if it has not changed."""
        url, pages, seen = self.first, list[bytes](), set()
        while url not in seen and len(pages) < _MOST_PAGES:
            seen.add(url)
            response, body = self._get(url, None if pages else known)
            if known and response.status_code == 304:
                return known
            has_length = bool({"content-length", "transfer-encoding"} & set(response.headers))
            ends_its_line = body.rstrip(b"\0").endswith((b"\n", b"\r"))
            if _suffix_of(body) == "csv" and body and not (has_length or ends_its_line):
                raise SourceDown(DOWNLOAD_CUT_OFF)
            if pages and not _is_whole(body, pages[0]):
                raise SourceDown(f"page {len(pages) + 1} is cut off, or is an error page")
            pages.append(self.request.mask_reply(body))
            if not (link := _link_header(response) or _next_link(body)):
                # One page's tag says nothing about the others.
                tags = {ask: response.headers.get(said) for said, ask in _VALIDATORS.items()}
                kept = {k: v for k, v in tags.items() if v and v.isascii() and len(pages) == 1}
                return Reply(_as_files(pages), kept, self._hash(response.url))
            url = response.url.join(link)
        raise FetchError(f"the reply's pages do not end, after {len(pages):,} of them")

    def _get(self, url: httpx.URL, known: Reply | None) -> tuple[httpx.Response, bytes]:
        """Fetch one page, following redirects but sending the user's headers to no other site."""
        for _ in range(_MOST_REDIRECTS):
            # httpx would hand a header such as X-Api-Key on to any other site.
            headers = httpx.Headers(self.headers if _is_same_site(url, self.first) else None)
            # Another file may have the same tag or an earlier date, and would pass for unchanged.
            validators = known.validators if known and known.address_hash == self._hash(url) else {}
            headers.update(validators)
            with self.client.stream("GET", url, headers=headers) as response:
                if response.status_code == 304 and validators:
                    return response, b""
                if response.next_request is None:
                    require_success(response, "the server", "the token", "[fetch] url")
                    return response, self._read(response)
                url = response.next_request.url
        raise FetchError("the server redirects in a circle")

    def _hash(self, url: httpx.URL) -> str:
        """Return a hash of an address that can be stored, since no secret of ours goes into it."""
        return sha256(self.request.mask_reply(str(url).encode())).hexdigest()

    def _read(self, response: httpx.Response) -> bytes:
        """Read a response's body within the limits of size and time."""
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


def _is_same_site(url: httpx.URL, first: httpx.URL) -> bool:
    """Return whether an address is on the site of `first`, or on that site's HTTPS form."""
    is_upgrade = (url.scheme, url.host, url.port) == ("https", first.host, None)
    return is_upgrade or (url.scheme, url.netloc) == (first.scheme, first.netloc)


def _post_form(
    client: httpx.Client, address: str, form: dict[str, str], auth: tuple[str, str] | None = None
) -> httpx.Response:
    """Post a form to the token server, following redirects only within its site.

    httpx would drop the form after a 301 or 302, and hand it to any other site after a 307 or 308.
    """
    response = client.request("POST", address, data=form, auth=auth)
    first = response.url
    for _ in range(_MOST_REDIRECTS):
        if response.next_request is None:
            return response
        url = response.next_request.url
        if not _is_same_site(url, first):
            raise FetchError(
                f"the token server redirects to {url.scheme}://{url.netloc.decode()}{url.path}, "
                "which is another site; if it may have the secret, give it as [fetch] token_url"
            )
        if response.status_code == 303 or response.request.method == "GET":
            response = client.get(url)  # the answer is waiting there
        else:
            response = client.request("POST", url, data=form, auth=auth)
    raise FetchError("the token server redirects in a circle")


def _access_token(client: httpx.Client, request: FeedRequest) -> str:
    """Exchange OAuth 2 client credentials for an access token (RFC 6749, section 4.4)."""
    assert request.token_url
    grant = {"grant_type": "client_credentials"}
    if request.source.scope:
        grant["scope"] = request.source.scope
    # Some servers, such as TDX, take the credentials in the form; others want them in a header.
    credentials = {"client_id": request.client_id, "client_secret": request.client_secret}
    response = _post_form(client, request.token_url, grant | credentials)
    if response.status_code in _REFUSED:
        basic = quote_plus(request.client_id), quote_plus(request.client_secret)
        response = _post_form(client, request.token_url, grant, basic)
    if response.status_code in _REFUSED:  # its reply may repeat the secret, so it is not shown
        raise FetchError(
            f"the token server refused the credentials ({response.status_code}); check "
            "[fetch] client_id, client_secret and scope"
        )
    require_success(response, "the token server", "the client's secret", "[fetch] token_url")
    try:
        token = response.json()["access_token"]
    except (ValueError, KeyError, TypeError):
        token = None
    if not (isinstance(token, str) and token and token.isascii() and token.isprintable()):
        raise SourceDown("the token server's reply holds no access_token")
    request.hide("ACCESS_TOKEN", token)
    return token


def _link_header(response: httpx.Response) -> str | None:
    """Return the next page's address from the `Link` header, or None."""
    links = response.links.values()
    return next((x["url"] for x in links if "next" in x.get("rel", "").lower().split()), None)


def _next_link(body: bytes) -> str | None:
    """Return the next page's address if a JSON reply gives one, or else None."""
    document = _json(body)
    if not isinstance(document, dict):
        return None
    tables = (document, *(document.get(name) for name in _LINK_TABLES))
    for table in (each for each in tables if isinstance(each, dict)):
        for key in _NEXT_KEYS:
            link = table.get(key)
            link = link.get("href") if isinstance(link, dict) else link
            # A plain "next" may be a station or a date.
            if isinstance(link, str) and link and (key != "next" or "?" in link or "/" in link):
                return link
    return None


def _suffix_of(body: bytes) -> str:
    """Choose a file suffix from the content, since the server's own file name may hold a token."""
    if body.startswith(b"PK"):
        return "xlsx" if b"xl/workbook.xml" in body[-100_000:] else "zip"
    if body.startswith(b"\xd0\xcf"):
        return "xls"
    start = body[:200].lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n")[:1]
    return {b"{": "json", b"[": "json", b"<": "html"}.get(start, "csv")


def _as_files(pages: list[bytes]) -> dict[str, bytes]:
    """Return a reply's files by name. Pages are joined, unless they are zips or workbooks."""
    pages = [page for page in pages if page.strip()] or pages[:1]
    suffix = _suffix_of(pages[0])
    if len(pages) == 1:
        return {f"timetable.{suffix}": pages[0]}
    if suffix == "json":
        return {"timetable.json": _joined_json(pages)}
    if suffix == "csv":
        return {"timetable.csv": _joined_text(pages)}
    return {f"timetable-page-{n:03}.{suffix}": page for n, page in enumerate(pages, 1)}


def _is_whole(page: bytes, first: bytes) -> bool:
    """Return whether a later page is of the first page's kind, and is not half a JSON document."""
    kind = _suffix_of(first)
    return not page.strip() or (
        _suffix_of(page) == kind and (kind != "json" or _json(page) is not None)
    )


def _joined_json(pages: list[bytes]) -> bytes:
    whole, *others = map(_json, pages)
    for number, page in enumerate(others, 2):
        if not _extend(whole, page):
            raise FetchError(f"page {number} has none of the first page's lists")
    if isinstance(whole, dict):  # drop the links, which may hold a token and change each time
        whole = {k: v for k, v in whole.items() if k not in (*_NEXT_KEYS, *_LINK_TABLES)}
        if [key for key in whole if "odata." not in key] == ["value"]:  # OData's envelope
            whole = whole["value"]
    return json.dumps(whole, ensure_ascii=False).encode(errors="backslashreplace")


def _extend(whole: Any, page: Any) -> bool:
    """Append a page's lists to the matching lists of `whole`, and return whether any matched."""
    if isinstance(whole, list) and isinstance(page, list):
        whole += page
        return True
    if isinstance(whole, dict) and isinstance(page, dict):
        extended = [_extend(whole[key], page[key]) for key in page if key in whole]
        whole |= {key: page[key] for key in page if key not in whole}
        return any(extended)
    return False


def _joined_text(pages: list[bytes]) -> bytes:
    """Join pages of CSV text, dropping the header lines that later pages repeat."""
    if pages[0].startswith((b"\xff\xfe", b"\xfe\xff")):
        pages = [page.decode("utf-16", errors="replace").encode() for page in pages]
    first, *others = (page.removeprefix(_BOM).splitlines() for page in pages)
    lines = list(first)
    for page in others:
        pairs = zip(first, page, strict=False)
        repeated = next((n for n, (a, b) in enumerate(pairs) if a != b), min(len(first), len(page)))
        lines += page[repeated:]
    return b"\n".join(lines) + b"\n"


def _json(body: bytes) -> Any:
    with suppress(ValueError, RecursionError):
        return json.loads(body) if _suffix_of(body) == "json" else None
    return None
