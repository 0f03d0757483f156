"""A new line's stations: those that the user names, or else inferred ones."""

from collections.abc import Sequence
from datetime import date
from itertools import pairwise

from stopwise.adding.graph import infer_corridors
from stopwise.adding.itineraries import Itinerary, StationNames, itineraries_of
from stopwise.adding.order import infer_order
from stopwise.adding.request import LineRequest
from stopwise.derive.listings import Listing, chosen_records, listings_on, railway_mode
from stopwise.model.errors import InputError, suggest
from stopwise.model.values import MAX_STATIONS
from stopwise.readers.raw import RawSnapshot


def choose_corridors(
    raw: RawSnapshot, request: LineRequest, day: date | None
) -> tuple[list[list[str]], list[str]]:
    """The stations in running order, as one list unless it is a whole network; and any warning."""
    names = StationNames(raw, request.aliases)
    given = [name for name in (request.start, *request.stations, request.end) if name]
    start = request.start and names.find(request.start, "--from", given)
    end = request.end and names.find(request.end, "--to", given)
    listings = _chosen(raw, request, day, [names.get(name, given) or name for name in given])
    itineraries, warnings = itineraries_of(listings, names), []
    if request.stations:
        corridors = [_as_named(request.stations, start, end, names, itineraries)]
    elif start and start == end:
        raise InputError(f"--from and --to are both {start}. Name the line's two ends.")
    elif start and end:
        corridors = [infer_order(itineraries, start, end)]
    elif request.network and not given:
        corridors = infer_corridors(itineraries)
    else:
        raise InputError(f"{request.name!r} is a new line: name its ends with --from and --to.")

    stations = list(dict.fromkeys(name for corridor in corridors for name in corridor))
    if not 2 <= len(stations) <= MAX_STATIONS:
        raise InputError(
            f"The trains call at {len(stations):,} stations, and a network has 2 to "
            f"{MAX_STATIONS:,}. Choose other trains with --routes, --trains or --date."
        )
    legs = {frozenset(leg) for each in itineraries for leg in pairwise(each.stations)}
    sections = (section for corridor in corridors for section in pairwise(corridor))
    timed = [f"{a} before {b}" for a, b in sections if frozenset((a, b)) not in legs]
    if timed and not request.stations:
        cure = "give --stations" if start else "mend `corridors` in line.toml"
        warnings.append(
            f"Running times put {', '.join(timed)}, since no train calls at both. If that is "
            f"wrong, {cure}."
        )
    plain = names.plain(stations)
    return [[plain[name] for name in corridor] for corridor in corridors], warnings


def _chosen(
    raw: RawSnapshot, request: LineRequest, day: date | None, stations: Sequence[str]
) -> list[Listing]:
    """The chosen trains of the day, without the trams or metros of a railway's feed."""
    records = chosen_records(raw, request.trains, request.routes)
    listings = [each for each in listings_on(raw, day, raw.calls) if records & {*each.records}]
    if not listings:
        flags = {"--trains": request.trains, "--routes": request.routes}
        choice = " and ".join(
            f"{flag} {','.join(given)!r}" for flag, given in flags.items() if given
        )
        numbers = raw.calls["number"].drop_nulls().unique(maintain_order=True)[:5]
        raise InputError(
            f"No train fits {choice}{f' on {day}' if day else ''}. "
            f"The source has numbers such as {', '.join(numbers)}; * stands for anything."
        )
    mode = railway_mode(listings, stations)
    return [each for each in listings if request.routes or each.trip.mode == mode]


def _as_named(
    given: Sequence[str],
    start: str | None,
    end: str | None,
    names: StationNames,
    itineraries: Sequence[Itinerary],
) -> list[str]:
    """The list may leave out the ends, and may hold a station at which no train calls yet."""
    stations = [names.get(name, given) or name for name in given]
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
    for itinerary in itineraries:
        if met := [n for n, name in enumerate(itinerary.stations) if name in stations]:
            unlisted |= set(itinerary.stations[met[0] : met[-1]]).difference(stations)
    for name in stations:
        if not names.get(name) and (hint := suggest(name, sorted(unlisted))):
            raise InputError(f"--stations: the source has no station {name!r}.{hint}")
    return stations
