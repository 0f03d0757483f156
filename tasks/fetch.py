"""Download a snapshot, for a line whose settings name a URL."""

from datetime import date

from stopwise.fetch.snapshot import Fetcher
from stopwise.runtime.watch import tell, warn
from stopwise.settings.load import load_settings
from stopwise.tasks.step import step


@step("fetch {line} {day}")
def fetch(fetcher: Fetcher, line: str, scenario: str | None, day: date, named: bool) -> None:
    """The URL is read here and is no parameter, so that Prefect never sees it."""
    tell(f"{line} {day}: fetching.")
    workspace = fetcher.workspace
    settings = load_settings(workspace.line_folder(line), scenario)
    folder, newest = fetcher.snapshot(settings, day, named=named), workspace.snapshot_folder(line)
    if folder.name != day.isoformat():
        tell(f"{line} {day}: the feed is unchanged since the snapshot {folder.name}.")
    elif folder != newest and not named:
        warn(f"{line}: {newest} is dated after today, so it is planned in place of today's feed.")
