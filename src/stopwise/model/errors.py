"""Errors that are the data's or the rules' fault. The command line shows them without a trace."""

from collections.abc import Iterable
from difflib import get_close_matches


class StopwiseError(Exception):
    """An error that the user can cure. Its message says what is wrong, where, and what to do."""


class InputError(StopwiseError):
    """A file, setting or name that cannot be used."""


class NoTimetableExists(StopwiseError):
    """The problem's rules are proven to conflict, so no timetable keeps them all."""


class NoTimetableFound(StopwiseError):
    """Time ran out before a timetable kept every rule; one may still exist."""


def suggest(word: str, known: Iterable[str]) -> str:
    """Return " Did you mean ...?" with the known names nearest to `word`, or an empty text."""
    by_folded = {name.casefold(): name for name in known}
    close = get_close_matches(word.casefold(), by_folded, n=3, cutoff=0.5)
    return f" Did you mean {' or '.join(repr(by_folded[c]) for c in close)}?" if close else ""
