"""Downloads each finished month's records of real running into a line's `actuals/` folder."""

import re
from datetime import date, timedelta
from pathlib import Path

from stopwise.fetch.download import download
from stopwise.fetch.http import FeedRequest, FetchError, SourceDown
from stopwise.fetch.snapshot import day_at, retrying
from stopwise.model.errors import StopwiseError
from stopwise.model.scratch import FETCHING, scratch_folder
from stopwise.model.workspace import Workspace
from stopwise.model.writing import write_file
from stopwise.readers.records.reading import first_fault
from stopwise.settings.line import LineSettings

_FOLDER = re.compile(r"fetched-(\d{4})-(0[1-9]|1[0-2])")
_MOST_MONTHS = 12
_SUFFIXES = {b"PAR1": ".parquet", b"\x1f\x8b": ".csv.gz"}


def months_to_fetch(workspace: Workspace, settings: LineSettings) -> list[date]:
    """Return the first day of each finished month whose records must be downloaded, oldest first.

    That is last month and, if the address names the month, any of the last twelve that is missing
    since `from` or else since the first download. So a month that was late or missed is caught up.
    """
    wanted = settings.actuals
    if not wanted.fetch.url:
        return []
    months = [day_at(settings).replace(day=1)]
    for _ in range(_MOST_MONTHS if "{date" in wanted.fetch.url else 1):
        months.append((months[-1] - timedelta(1)).replace(day=1))
    names = (path.name for path in workspace.actuals_folder(settings.line).glob("*/"))
    held = {date(int(m[1]), int(m[2]), 1) for name in names if (m := _FOLDER.fullmatch(name))}
    first = wanted.first_day.replace(day=1) if wanted.first_day else min([months[1], *held])
    return sorted(month for month in months[1:] if month >= first and month not in held)


def fetch_records(workspace: Workspace, settings: LineSettings, month: date) -> Path:
    """Download a month's records, and return their folder.

    Raise FetchError, and file nothing, unless the reply reads as records.
    """
    folder = workspace.actuals_folder(settings.line) / f"fetched-{month:%Y-%m}"
    request = None
    try:
        request = FeedRequest(settings.actuals.fetch, month)
        retrying(request)(_attempt, request, settings, folder)
    except (StopwiseError, OSError) as error:
        reason = request.mask(str(error)) if request else str(error)
        reason = reason.replace("[fetch]", "[actuals.fetch]").rstrip(".")
        source = f" from {request.shown}" if request else ""
        raise FetchError(f"No records of {month:%Y-%m}{source}: {reason}.") from None
    return folder


def _attempt(request: FeedRequest, settings: LineSettings, folder: Path) -> None:
    reply = download(request, None)
    with scratch_folder(folder.parent.parent, FETCHING) as scratch:
        (draft := scratch / folder.name).mkdir()
        for name, content in reply.files.items():
            path = draft / name.replace("timetable", "records")
            suffix = next((s for start, s in _SUFFIXES.items() if content.startswith(start)), None)
            write_file(path.with_suffix(suffix or path.suffix), content)
        files = [(path.name, path) for path in sorted(draft.iterdir())]
        options = settings.actuals.read_options(settings.time_zone)
        if fault := first_fault(folder.name, files, options, set()):
            raise SourceDown(fault) if "cut off" in fault else FetchError(fault)
        folder.parent.mkdir(exist_ok=True)
        if not folder.exists():  # another run may just have fetched the same month
            draft.rename(folder)
