"""Download a snapshot, for a line whose settings name a URL."""

from datetime import date

from stopwise.model.workspace import Workspace
from stopwise.runtime.watch import tell
from stopwise.settings.load import load_settings
from stopwise.tasks.step import step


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
