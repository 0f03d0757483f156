"""A new line's stations: those that the user names, or else inferred ones."""

from collections.abc import Sequence
from datetime import date
from itertools import pairwise

from stopwise.adding.journeys import Journey, StationNames, journeys_of
from stopwise.adding.order import infer_order
from stopwise.adding.request import Request
from stopwise.model.errors import InputError, suggest
from stopwise.readers.raw import RawSnapshot


def choose_stations(
    raw: RawSnapshot, request: Request, day: date | None
) -> tuple[list[str], list[str]]:
    """The stations in running order, and any warning."""
    names = StationNames(raw)
    start = request.start and names.find(request.start, "--from")
    end = request.end and names.find(request.end, "--to")
    journeys = journeys_of(raw, names, day, request.trains)
    if not journeys:
        numbers = raw.calls["number"].drop_nulls().unique(maintain_order=True)[:5]
        raise InputError(
            f"No train fits --trains {','.join(request.trains)!r}{f' on {day}' if day else ''}. "
            f"The source has numbers such as {', '.join(numbers)}; * stands for anything."
        )
    if request.stations:
        return _as_named(request.stations, start, end, names, journeys), []
    if not (start and end):
        raise InputError(f"{request.name!r} is a new line: name its ends with --from and --to.")
    if start == end:
        raise InputError(f"--from and --to are both {start}. Name the line's two ends.")
    stations = infer_order(journeys, start, end)
    legs = {frozenset(leg) for journey in journeys for leg in pairwise(journey.stations)}
    timed = [f"{a} before {b}" for a, b in pairwise(stations) if frozenset((a, b)) not in legs]
    warning = (
        f"Running times put {', '.join(timed)}, since no train calls at both. If that is wrong, "
        "give --stations."
    )
    return stations, [warning] if timed else []


def _as_named(
    given: Sequence[str],
    start: str | None,
    end: str | None,
    names: StationNames,
    journeys: Sequence[Journey],
) -> list[str]:
    """The list may leave out the ends, and may hold a station at which no train calls yet."""
    stations = [names.get(name) or name for name in given]
    stations = [start, *stations] if start and start not in stations else stations
    stations = [*stations, end] if end and end not in stations else stations
    if (start or stations[0]) != stations[0] or (end or stations[-1]) != stations[-1]:
        raise InputError("--stations must start at --from and end at --to, in running order.")
    if repeated := [name for name in stations if stations.count(name) > 1]:
        raise InputError(f"--stations names {repeated[0]} twice. Name each station once.")
    if len(stations) < 2:
        raise InputError("--stations needs two stations or more, with commas between them.")
    names.find(stations[0], "--stations")
    names.find(stations[-1], "--stations")
    unlisted = set()
    for journey in journeys:
        if met := [n for n, name in enumerate(journey.stations) if name in stations]:
            unlisted |= set(journey.stations[met[0] : met[-1]]).difference(stations)
    for name in stations:
        if not names.get(name) and (hint := suggest(name, sorted(unlisted))):
            raise InputError(f"--stations: the source has no station {name!r}.{hint}")
    return stations
