"""The track that the railway has, and the connections that a planner adds."""

from collections.abc import Iterator
from typing import Annotated

from pydantic import Field

from stopwise.model.values import Count, Minutes, Name, Names
from stopwise.settings.table import SettingsTable

Stretch = Annotated[tuple[Name, ...], Field(min_length=2)]


class TrackSettings(SettingsTable):
    """The track. A stretch is its two ends, with any station between that settles its way."""

    infer: bool = True
    """What is not written here is inferred from each snapshot. If false, it is taken to be double
    track, with overtaking and room at every station."""
    single: tuple[Stretch, ...] | None = None
    """The stretches of single track, such as `[["Tamien", "Gilroy"]]`."""
    margin: Minutes = 1
    """Least minutes between a train leaving single track and an opposite one entering it."""
    parallel: tuple[Stretch, ...] | None = None
    """The stretches that have two tracks in each direction."""
    overtaking: Names | None = None
    """The stations where a train may overtake another."""
    standing: dict[str, Count] | None = None
    """By station, the trains that can stand there at once; 1 where it is not named. A snapshot
    that shows more raises it, with a warning, where a station's own `tracks` would stop the run."""

    def named_stations(self) -> Iterator[str]:
        for stretch in (*(self.single or ()), *(self.parallel or ())):
            yield from stretch
        yield from (*(self.overtaking or ()), *(self.standing or ()))


class ConnectionSettings(SettingsTable):
    """A connection or turnaround that must be kept. Both trains stop."""

    from_train: Name
    """The train that arrives."""
    to_train: Name
    """The train that leaves."""
    at: Name
    """The station."""
    least: Minutes | None = None
    """Least minutes between the two. Unset: `transfer`, or the published time if that is less."""
    most: Minutes | None = None
    """Most minutes between the two."""
