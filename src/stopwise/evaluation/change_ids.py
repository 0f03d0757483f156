"""Gives each change an id that is the same in any run that finds the change again."""

import json
from collections.abc import Sequence
from hashlib import sha256

from stopwise.model.timetable import Call, Timetable

# Without digits an id is never taken for a rank, a number or a date, and without vowels for a word.
_LETTERS = "bcdfghjkmnpqrstvwxz"
_LENGTH = 6


def change_ids(
    published: Timetable, timetable: Timetable, change_list: Sequence[Sequence[str]]
) -> list[str]:
    """Return the id of each change, made from its trains and what it does to them.

    A train counts by its two ends and its published departure. Its own id is not used, since many
    feeds name their trips anew in each release. Users keep ids, so the recipe must not change.
    """
    contents = [
        sorted(_edit(published.calls[train], timetable.calls[train]) for train in trains)
        for trains in change_list
    ]
    ids = [_key(content) for content in contents]
    # Two trains can leave together on parallel tracks, and then only their names tell them apart.
    return [
        key if ids.count(key) == 1 else _key([*content, *sorted(trains)])
        for key, content, trains in zip(ids, contents, change_list, strict=True)
    ]


def _edit(before: Sequence[Call], after: Sequence[Call]) -> str:
    """Return a text that holds which train this is, and how each of its stops changes.

    Passing times are left out, because the published ones are mostly estimates.
    """
    edits: list[tuple] = []
    for was, now in zip(before, after, strict=True):
        if was.stops and not now.stops:
            edits.append((was.station, "dropped"))
        elif now.stops and not was.stops:
            edits.append((was.station, "added", now.arrival, now.departure))
        elif now.stops and now != was:
            moved = [(new or 0) - (old or 0) for old, new in zip(was[2:], now[2:], strict=True)]
            edits.append((was.station, "moved", *moved))
    return json.dumps([before[0].station, before[0].departure, before[-1].station, edits])


def _key(texts: Sequence[str]) -> str:
    number, base = int.from_bytes(sha256("\n".join(texts).encode()).digest()), len(_LETTERS)
    return "".join(_LETTERS[number // base**place % base] for place in range(_LENGTH))
