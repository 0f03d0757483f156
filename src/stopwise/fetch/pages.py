"""A reply in pages. They are joined, since a page may end in the middle of a train."""

import json
from contextlib import suppress
from typing import Any

from stopwise.fetch.errors import FetchError

_NEXT_KEYS = ("@odata.nextLink", "odata.nextLink", "@nextLink", "nextLink", "next")
_LINK_TABLES = ("links", "_links")
_BOM = b"\xef\xbb\xbf"


def suffix_of(body: bytes) -> str:
    """By content: the address and the server's file name may hold a token."""
    if body.startswith(b"PK"):
        return "xlsx" if b"xl/workbook.xml" in body[-100_000:] else "zip"
    if body.startswith(b"\xd0\xcf"):
        return "xls"
    start = body[:200].lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n")[:1]
    return {b"{": "json", b"[": "json", b"<": "html"}.get(start, "csv")


def next_link(body: bytes) -> str | None:
    """The next page's address, where a JSON object gives one."""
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


def as_files(pages: list[bytes]) -> dict[str, bytes]:
    """One file by its name; or one for each page, where they are zips or workbooks."""
    pages = [page for page in pages if page.strip()] or pages[:1]
    suffix = suffix_of(pages[0])
    if len(pages) == 1:
        return {f"timetable.{suffix}": pages[0]}
    if suffix == "json":
        return {"timetable.json": _joined_json(pages)}
    if suffix == "csv":
        return {"timetable.csv": _joined_text(pages)}
    return {f"timetable-page-{n:03}.{suffix}": page for n, page in enumerate(pages, 1)}


def is_whole(page: bytes, first: bytes) -> bool:
    """A later page is of the first one's kind, and not an error page or half a document."""
    kind = suffix_of(first)
    return not page.strip() or (
        suffix_of(page) == kind and (kind != "json" or _json(page) is not None)
    )


def _joined_json(pages: list[bytes]) -> bytes:
    whole, *others = map(_json, pages)
    for number, page in enumerate(others, 2):
        if not _extend(whole, page):
            raise FetchError(f"page {number} has none of the first page's lists")
    if isinstance(whole, dict):  # they may hold a token, and differ from one download to the next
        whole = {k: v for k, v in whole.items() if k not in (*_NEXT_KEYS, *_LINK_TABLES)}
        if [key for key in whole if "odata." not in key] == ["value"]:  # OData's envelope
            whole = whole["value"]
    return json.dumps(whole, ensure_ascii=False).encode(errors="backslashreplace")


def _extend(whole: Any, page: Any) -> bool:
    """Append the page's lists to those in the same places; return whether there was one."""
    if isinstance(whole, list) and isinstance(page, list):
        whole += page
        return True
    if isinstance(whole, dict) and isinstance(page, dict):
        extended = [_extend(whole[key], page[key]) for key in page if key in whole]
        whole |= {key: page[key] for key in page if key not in whole}
        return any(extended)
    return False


def _joined_text(pages: list[bytes]) -> bytes:
    """The lines with which a later page repeats the first one's start are its header."""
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
        return json.loads(body) if suffix_of(body) == "json" else None
    return None
