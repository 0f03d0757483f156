"""A download becomes a snapshot only once it reads as a timetable, and then all at once."""

import tempfile
from collections.abc import Mapping
from datetime import date
from pathlib import Path

from stopwise.fetch.download import Reply, Setback, download, retrying
from stopwise.fetch.request import FeedRequest, FetchError
from stopwise.model.errors import InputError
from stopwise.readers.options import ReadOptions
from stopwise.readers.reading import CUT_OFF
from stopwise.readers.snapshot import read_snapshot


def fetch_snapshot(
    line_folder: Path,
    url_template: str,
    day: date,
    headers_template: Mapping[str, str] | None = None,
    *,
    options: ReadOptions | None = None,
    timeout: float = 30.0,
    attempts: int = 5,
    max_bytes: int = 200_000_000,
    backoff: float = 1.0,
) -> Path:
    """Return the day's snapshot folder. One that exists is left as it is, with no request."""
    folder = line_folder / day.isoformat()
    if folder.is_dir() and any(folder.iterdir()):
        return folder
    request = FeedRequest.of(url_template, headers_template or {}, day)
    try:
        for attempt in retrying(request, attempts, backoff):
            with attempt:
                _file(download(request, timeout, max_bytes), request, folder, options)
        return folder
    except Setback as setback:
        reason = f"{setback}, after {attempts} attempt{'s' * (attempts > 1)}"
    except (FetchError, InputError) as error:
        reason = request.mask(str(error)).rstrip(".")
    except OSError as error:
        reason = f"{line_folder} cannot be written ({error.strerror})"
    raise FetchError(f"No snapshot {folder.name} from {request.shown}: {reason}.")


def _file(reply: Reply, request: FeedRequest, folder: Path, options: ReadOptions | None) -> None:
    suffix = _suffix(reply.body)
    ends_its_line = reply.body.rstrip(b"\0").endswith((b"\n", b"\r"))
    if suffix == "csv" and reply.body and not (reply.has_length or ends_its_line):
        raise Setback("the download was cut off")
    # Hidden, so that a run killed here leaves no snapshot behind.
    with tempfile.TemporaryDirectory(prefix=".fetch-", dir=folder.parent) as scratch:
        draft = Path(scratch) / folder.name
        draft.mkdir()
        (draft / f"timetable.{suffix}").write_bytes(request.mask_reply(reply.body))
        try:
            faults = read_snapshot(draft, options).calls["fault"]
        except InputError as error:
            if not reply.has_length and "cut off" in str(error):
                raise Setback("the download was cut off") from None
            raise InputError(str(error).replace(str(draft), "the reply")) from None
        if CUT_OFF in faults:
            raise Setback("the download was cut off")
        try:
            draft.rename(folder)
        except OSError:
            if not folder.is_dir():  # otherwise another run has just fetched the same day
                raise


def _suffix(body: bytes) -> str:
    """By content: the address and the server's file name may hold a token."""
    if body.startswith(b"PK"):
        return "xlsx" if b"xl/workbook.xml" in body[-100_000:] else "zip"
    if body.startswith(b"\xd0\xcf"):
        return "xls"
    start = body[:200].lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n")[:1]
    return {b"{": "json", b"[": "json", b"<": "html"}.get(start, "csv")
