"""What a run of a line is, whether it is due, and how it ended. Nothing here knows Prefect."""

from stopwise.model.errors import StopwiseError


class Interrupted(StopwiseError):
    """Ctrl-C came before there was a timetable to keep."""
