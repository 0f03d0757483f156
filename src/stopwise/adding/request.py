"""What `add-line` is asked for, and the addition that it drafts."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path

from stopwise.derive.curated import Curated
from stopwise.readers.options import ReadOptions
from stopwise.settings.line import LineSettings


@dataclass(frozen=True, kw_only=True)
class LineRequest:
    """The arguments of `add-line`. `start` is --from, `end` is --to and `day` is --date."""

    name: str
    source: Path
    start: str | None = None
    end: str | None = None
    stations: tuple[str, ...] = ()
    day: date | None = None
    trains: tuple[str, ...] = ()
    routes: tuple[str, ...] = ()
    # By the source's name: the station that it stands for, or "" if it is one of its own.
    aliases: Mapping[str, str] = field(default_factory=dict)
    # The same for names that the timetable does not have. `draft` sorts them out of `aliases`.
    demand_aliases: Mapping[str, str] = field(default_factory=dict)
    alias_file: Path | None = None
    demand: Path | None = None  # a demand table that is not among the source's files
    both: bool = False
    network: bool = False
    options: ReadOptions = field(default_factory=ReadOptions)


@dataclass(frozen=True, kw_only=True)
class Addition:
    """One line's new snapshot, derived and ready to file."""

    line: str
    snapshot: str
    is_new: bool
    is_filed: bool  # the line has these very files under this snapshot already
    settings_text: str | None  # None where line.toml stays as it is
    settings: LineSettings
    curated: Curated
    warnings: tuple[str, ...]
    unsure: tuple[str, ...] = ()  # sentences on what was inferred for a new line from thin evidence
