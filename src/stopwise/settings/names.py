"""How names are compared: people and scrapes differ in case, width and spaces."""

import unicodedata
from collections.abc import Iterable
from fnmatch import fnmatchcase


def fold(name: str) -> str:
    return "".join(unicodedata.normalize("NFKC", name).casefold().split())


def fits(number: str, patterns: Iterable[str]) -> bool:
    """Whether a train number is one of the patterns, or fits one such as "G*"."""
    folded = fold(number)
    return any(folded == fold(each) or fnmatchcase(folded, fold(each)) for each in patterns)
