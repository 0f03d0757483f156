"""Download a snapshot, for a line whose settings name a URL."""

from datetime import date, datetime
from zoneinfo import ZoneInfo

from stopwise.model.workspace import Workspace
from stopwise.settings.load import load_settings
from stopwise.tasks.step import step
from stopwise.tasks.watch import tell


def day_to_fetch(workspace: Workspace, line: str, snapshot: str | None) -> date | None:
    """The named snapshot's day or else today, unless that snapshot is there already."""
    settings = load_settings(workspace.line_folder(line))
    if not settings.fetch.url:
        return None
    today = datetime.now(ZoneInfo(settings.time_zone) if settings.time_zone else None).date()
    try:
        day = date.fromisoformat(snapshot) if snapshot else today
    except ValueError:
        return None
    return None if day.isoformat() in workspace.snapshots(line) else day


@step("fetch {line} {day}")
def fetch(workspace: Workspace, line: str, day: date) -> None:
    """The URL is read here and is no parameter, so that Prefect never sees it."""
    from stopwise.fetch import fetch_snapshot

    folder = workspace.line_folder(line)
    settings = load_settings(folder)
    source = settings.fetch
    assert source.url
    tell(f"{line} {day}: fetching.")
    fetch_snapshot(
        folder,
        source.url,
        day,
        source.headers,
        options=settings.read_options(),
        timeout=source.timeout,
        attempts=source.attempts,
        max_bytes=int(source.max_megabytes * 1_000_000),
    )
