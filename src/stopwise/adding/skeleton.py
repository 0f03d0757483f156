"""The stations where one must change trains to get from one end of a line to the other."""

from collections.abc import Sequence

from stopwise.adding.itineraries import Itinerary
from stopwise.model.errors import InputError

_CHANGE_MIN = 30  # what a change of trains counts for, against minutes of running
_MOST_RIDES = 250


def changing_stations(itineraries: Sequence[Itinerary], start: str, end: str) -> list[str]:
    """Both ends, and between them the changes of the quickest way if no train runs through."""
    best = {start: (0, start)}  # minutes, and where the last ride began
    for rides in range(_MOST_RIDES):
        before = dict(best)
        for itinerary in itineraries:
            _ride(itinerary, before, best)
        if best == before or (rides == 0 and end in best):
            break
    if end not in best:
        raise InputError(
            f"No train, and no chain of trains, runs from {start} to {end}. Check that --from and "
            "--to are the right way round, and that --date and --trains leave some trains."
        )
    skeleton = [end]
    while skeleton[-1] != start:
        skeleton.append(best[skeleton[-1]][1])
    return skeleton[::-1]


def _ride(
    itinerary: Itinerary, before: dict[str, tuple[int, str]], best: dict[str, tuple[int, str]]
) -> None:
    aboard: tuple[int, str] | None = None
    for station, minutes in zip(*itinerary, strict=True):
        if aboard and (station not in best or aboard[0] + minutes < best[station][0]):
            best[station] = aboard[0] + minutes, aboard[1]
        if station in before:
            boarding = before[station][0] + _CHANGE_MIN - minutes, station
            aboard = min(aboard or boarding, boarding)
