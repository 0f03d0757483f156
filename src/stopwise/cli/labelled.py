"""Prints what a command found in a source, as paragraphs with a label before each."""

import re
import shutil
import textwrap
from collections.abc import Iterable

_LABEL_WIDTH = 17


def print_labelled(rows: Iterable[tuple[str, str]]) -> None:
    """Print each label and its text, wrapped to the terminal, and then a blank line."""
    wrapper = textwrap.TextWrapper(
        shutil.get_terminal_size((100, 0)).columns,
        subsequent_indent=" " * _LABEL_WIDTH,
        break_long_words=False,
        break_on_hyphens=False,
    )
    for label, text in rows:
        print(wrapper.fill(f"  {label}".ljust(_LABEL_WIDTH) + printable(text)))
    print(flush=True)


def printable(text: str) -> str:
    """Replace control characters, so that a name in a source file cannot steer the terminal."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", text)
