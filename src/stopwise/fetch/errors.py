"""How a download fails."""

from stopwise.model.errors import StopwiseError


class FetchError(StopwiseError):
    """No snapshot came of the download."""


class SourceDown(FetchError):
    """A later attempt may succeed. The server may have said after how many seconds."""

    def __init__(self, reason: str, retry_after: float = 0) -> None:
        super().__init__(reason)
        self.retry_after = retry_after


class NotThereYet(SourceDown):
    """Worth another attempt in an hour, but not in a second."""


class ErrorPage(SourceDown):
    """A short reply that is no timetable as this line reads it. Another line may read it."""
