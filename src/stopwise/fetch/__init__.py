"""Downloads a line's timetable as a new snapshot."""

from stopwise.fetch.request import FetchError
from stopwise.fetch.snapshot import fetch_snapshot

__all__ = ["FetchError", "fetch_snapshot"]
