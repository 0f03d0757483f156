"""Which of the source's stations are the line's."""

import re
from collections import defaultdict
from collections.abc import Collection

import polars as pl

from stopwise.readers.raw import RawSnapshot
from stopwise.settings.line import LineSettings
from stopwise.settings.names import fold


def source_positions(raw: RawSnapshot, settings: LineSettings) -> tuple[dict[str, int], list[str]]:
    """The place in `stations` of each station that the source names, and any warning."""
    known, others = settings.positions(), set(map(fold, settings.other_stations))
    names = [n for n in sorted(raw.calls["station"].drop_nulls().unique()) if fold(n) not in others]
    position = {name: known[fold(name)] for name in names if fold(name) in known}
    namesakes, taken = defaultdict(list), set(position.values())
    for name, other in raw.stations.select("station", "other_name").drop_nulls().iter_rows():
        if fold(other) in known and name not in position and fold(name) not in others:
            if not is_namesake(name, other):
                position[name] = known[fold(other)]
            elif known[fold(other)] not in taken:
                namesakes[known[fold(other)]].append(name)
    for m, candidates in namesakes.items():
        rest = [*position, *(name for n, names in namesakes.items() if n != m for name in names)]
        position[max(candidates, key=lambda name: shared_calls(raw, name, rest))] = m

    unmarked, warnings = {bare(name): m for name, m in known.items() if bare(name)}, []
    for name in names:
        if name not in position and bare(name) in unmarked and not _has_place(raw, name):
            m = unmarked[bare(name)]
            if not shared_calls(raw, name, [each for each, n in position.items() if n == m]):
                position[name] = m
                warnings.append(
                    f"{name!r} is taken for {settings.stations[m]!r}. If it is another station, "
                    f"add it to `other_stations` in {settings.file}."
                )
    return position, warnings


def is_namesake(name: str, other_name: str) -> bool:
    """A reader calls stations that share a name `NAME (id)`."""
    return name.startswith(f"{other_name} (")


def shared_calls(raw: RawSnapshot, station: str, others: Collection[str]) -> int:
    """How often the trains of one station call at any of the others."""
    name = pl.col("station")
    return raw.calls.filter(
        name.is_in(list(others)) & (name == station).any().over("record")
    ).height


def bare(name: str) -> str:
    """Without the marks that a slip of the pen, or a footnote, may add."""
    return re.sub(r"[\W_]", "", fold(name))


def _has_place(raw: RawSnapshot, name: str) -> bool:
    """A feed that gives a station coordinates has defined it, so its name is no slip."""
    return not raw.stations.filter(station=name).drop_nulls("latitude").is_empty()
