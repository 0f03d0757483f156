"""Chooses a new line's stations, or infers a network's sections and strings them into corridors.

In a network, two stations that a train calls at in turn are neighbours, unless shorter sections
already lead from one to the other in about its time. Then it only passes the stations between.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from itertools import accumulate, groupby, pairwise
from statistics import median

from stopwise.adding.itineraries import Itinerary, StationNames, itineraries_of
from stopwise.adding.order import infer_order
from stopwise.adding.request import LineRequest
from stopwise.adding.unsure import sentences
from stopwise.derive.infrastructure.track import SEVERAL
from stopwise.derive.trains.listings import Listing, chosen_records, listings_on
from stopwise.derive.trains.vehicles import railway_mode
from stopwise.model.errors import InputError, suggest
from stopwise.model.values import MAX_STATIONS
from stopwise.readers.raw import RawSnapshot
from stopwise.settings.layout import Layout, Route, Undirected, both_ways

# A stopping train takes at most this much longer than one that runs through.
_SLOWER_SHARE, _STOP_MIN, _ROUNDING_MIN = 0.15, 2, 2
# Skipping a stop saves at most these minutes, and at most this share of a section's time.
_LONGEST_STOP_MIN, _SAVED_SHARE = 6, 0.55
_APART_MIN = 1  # the shortest section
_ODD_SHARE = 0.03  # a leg is odd if run by under this share of its quieter station's trains
_RIVALS = range(1, 4)  # a longer row of stations beside one is another line


def choose_corridors(
    raw: RawSnapshot, request: LineRequest, day: date | None
) -> tuple[list[list[str]], list[str], list[str]]:
    """Return the stations in running order, any warning, and what is unsure about the sections.

    A line has one list, which the user names or which is inferred from its two ends. A whole
    network has a list for each corridor.
    """
    names = StationNames(raw, request.aliases)
    given = [name for name in (request.start, *request.stations, request.end) if name]
    start = request.start and names.find(request.start, "--from", given)
    end = request.end and names.find(request.end, "--to", given)
    listings = _chosen(raw, request, day, [names.get(name, given) or name for name in given])
    itineraries = itineraries_of(listings, names, start, end)
    warnings, unsure, chords = [], list[str](), set[frozenset[str]]()
    if request.stations:
        corridors = [_as_named(request.stations, start, end, names, itineraries)]
    elif start and start == end:
        raise InputError(f"--from and --to are both {start}. Name the line's two ends.")
    elif start and end:
        corridors = [infer_order(itineraries, start, end)]
    elif request.network and not given:
        corridors, chords, unsure = infer_corridors(itineraries)
    else:
        raise InputError(f"{request.name!r} is a new line: name its ends with --from and --to.")

    stations = list(dict.fromkeys(name for corridor in corridors for name in corridor))
    if not 2 <= len(stations) <= MAX_STATIONS:
        raise InputError(
            f"The trains call at {len(stations):,} stations, and a network has 2 to "
            f"{MAX_STATIONS:,}. Choose other trains with --routes, --trains or --date."
        )
    legs = {frozenset(leg) for each in itineraries for leg in pairwise(each.stations)} | chords
    sections = (section for corridor in corridors for section in pairwise(corridor))
    timed = [f"{a} before {b}" for a, b in sections if frozenset((a, b)) not in legs]
    if timed and not request.stations:
        cure = "give --stations" if start else "correct `corridors` in line.toml"
        warnings.append(
            f"Running times put {', '.join(timed)}, since no train calls at both. If that is "
            f"wrong, {cure}."
        )
    plain = names.plain(stations)
    return [[plain[name] for name in corridor] for corridor in corridors], warnings, unsure


def _chosen(
    raw: RawSnapshot, request: LineRequest, day: date | None, stations: Sequence[str]
) -> list[Listing]:
    """Return the day's chosen trains, without the trams or metros in a railway's feed."""
    records = chosen_records(raw, request.trains, request.routes)
    running = listings_on(raw, day, raw.calls, stations)
    listings = [each for each in running if records & {*each.records}]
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
    """Return the stations of --stations, checked, and with the line's ends added if missing.

    The list may hold a station at which no train calls yet.
    """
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


class _Graph:
    """The sections found so far, with their running times in minutes."""

    def __init__(self) -> None:
        self.layout = Layout((), is_line=False)
        self.minutes: dict[tuple[int, int], float] = {}
        self.layout.measure(self.minutes)

    def join(self, m: int, n: int, minutes: float) -> None:
        for a, b in both_ways([(m, n)]):
            self.minutes[a, b] = minutes
            self.layout.neighbours[a].append(b)
        self.layout.measure(self.minutes)

    def remove(self, m: int, n: int) -> float:
        for a, b in both_ways([(m, n)]):
            minutes = self.minutes.pop((a, b))
            self.layout.neighbours[a].remove(b)
        self.layout.measure(self.minutes)
        return minutes


def infer_corridors(
    itineraries: Sequence[Itinerary],
) -> tuple[list[list[str]], set[frozenset[str]], list[str]]:
    """Return a network's corridors, busiest first, its chords, and sentences on what is unsure.

    Each section is in exactly one corridor.
    """
    names = sorted({name for each in itineraries for name in each.stations})
    number = {name: m for m, name in enumerate(names)}
    patterns = Counter(tuple(map(number.__getitem__, each.stations)) for each in itineraries)
    taken: dict[Undirected, list[int]] = defaultdict(list)
    for each in itineraries:
        for (a, leaves), (b, arrives) in pairwise(zip(*each, strict=True)):
            taken[frozenset((number[a], number[b]))].append(max(1, arrives - leaves))
    graph, stop_min = _Graph(), _stop_loss(patterns, taken)
    called_at, calls = _always_called_at(patterns), Counter[int]()
    for stops, trains in patterns.items():
        calls.update(dict.fromkeys(stops, trains))
    quick = {leg: sorted(minutes)[len(minutes) // 4] for leg, minutes in taken.items()}
    # An odd train between two busy stations must not take the place of the sections that all use.
    odd = {leg for leg in taken if len(taken[leg]) < _ODD_SHARE * min(calls[m] for m in leg)}
    usual = [leg for leg in taken if leg not in odd]
    for leg in usual:
        graph.join(min(leg), max(leg), quick[leg])

    def keep_unless_passed(leg: Undirected) -> None:
        way = graph.layout.route_avoiding(min(leg), max(leg), called_at[leg])
        if not (way and _runs_through(graph, way, median(taken[leg]), stop_min)):
            graph.join(min(leg), max(leg), quick[leg])

    def by_length(leg: Undirected) -> tuple[float, list[int]]:
        return median(taken[leg]), sorted(leg)

    # The longest go first, while the legs that they skip are all still there to be found.
    for leg in sorted(usual, key=by_length, reverse=True):
        graph.remove(min(leg), max(leg))
        keep_unless_passed(leg)
    for leg in sorted(odd, key=by_length):
        keep_unless_passed(leg)
    together = {frozenset((m, n)) for stops in patterns for m in stops for n in stops}
    while any(_splice(graph, m, together, stop_min) for m in range(len(names))):
        pass
    traffic = _traffic(graph.layout, patterns)
    lone = [leg for leg in sorted(taken, key=by_length, reverse=True) if traffic[leg] == 1]
    strays = [leg for leg in lone if min(calls[m] for m in leg) >= SEVERAL and _cut(graph, leg)]
    chords, passed = _add_chords(graph, patterns, taken, stop_min)
    thin = [leg for leg in lone if leg not in strays]
    doubts = {
        "Trains are taken to use a chord, since they are too quick for the junction station and "
        "none that stops there goes their way": [
            f"{names[m]} to {names[n]} avoiding {names[junction]}" for m, junction, n in chords
        ],
        "Trains are taken to pass through a junction station, though none that stops there goes "
        "their way": [
            f"{names[m]} to {names[n]} through {names[junction]}" for m, junction, n in passed
        ],
        "No section is made for one train's call, which may be a mistake": [
            f"{names[min(leg)]} to {names[max(leg)]}" for leg in strays
        ],
        "A section rests on one train": [f"{names[min(s)]} to {names[max(s)]}" for s in thin],
    }
    corridors = [[names[m] for m in corridor] for corridor in _corridors(graph.layout, patterns)]
    return corridors, {frozenset((names[m], names[n])) for m, _, n in chords}, sentences(doubts)


def _cut(graph: _Graph, leg: Undirected) -> bool:
    """Remove a leg's section if its ends are joined without it, and return whether it was."""
    m, n = sorted(leg)
    minutes = graph.remove(m, n)
    if graph.layout.route_avoiding(m, n, ()):
        return True
    graph.join(m, n, minutes)
    return False


def _add_chords(
    graph: _Graph,
    patterns: Mapping[Route, int],
    taken: Mapping[Undirected, list[int]],
    stop_min: float,
) -> tuple[list[Route], list[Route]]:
    """Give a section to trains that avoid a junction station.

    They do if no train that stops there goes their way, and most save more time than a stop costs.
    Returns the ways through a junction that are so avoided, and those that stay without proof.
    """

    def non_stop(m: int, n: int) -> float:
        minutes = taken.get(frozenset((m, n)))
        way = _route(graph.layout, (m, n))
        return median(minutes) if minutes else _through_minutes(graph, way, stop_min)

    chords, passed = {}, []
    for way, legs in _unproven_ways(graph.layout, patterns).items():
        by_it = {leg: sum(non_stop(m, way[1]) for m in leg) for leg in legs}
        saved = [by_it[leg] - minutes for leg in legs for minutes in taken[leg]]
        stop = min(stop_min, *(_SAVED_SHARE * graph.minutes[each] for each in pairwise(way)))
        if len(saved) >= SEVERAL and median(saved) >= stop:
            chords[way] = max(_APART_MIN, graph.layout.length(way) - median(saved))
        else:
            passed.append(way)
    for (m, _, n), minutes in chords.items():
        graph.join(m, n, minutes)
    return list(chords), passed


def _unproven_ways(layout: Layout, patterns: Mapping[Route, int]) -> dict[Route, set[Undirected]]:
    """Return the ways through a junction on which no train stops, with the legs routed over them.

    A way is the junction with its two neighbours, in either direction.
    """
    passing, proven = defaultdict(set), set()
    for stops in patterns:
        legs = [_route(layout, leg) for leg in pairwise(stops)]
        for before, after in pairwise(legs):
            proven |= {(before[-2], *after[:2]), (after[1], after[0], before[-2])}
        for leg in legs:
            for m, junction, n in zip(leg, leg[1:], leg[2:], strict=False):
                if len(layout.neighbours[junction]) > 2:
                    passing[min(m, n), junction, max(m, n)].add(frozenset((leg[0], leg[-1])))
    return {way: passing[way] for way in sorted(passing.keys() - proven)}


def _route(layout: Layout, stops: Route) -> Route:
    return stops[0], *(m for leg in pairwise(stops) for m in (layout.route(*leg) or leg)[1:])


def _always_called_at(patterns: Mapping[Route, int]) -> dict[Undirected, set[int]]:
    """Return, for each leg, the stations where most of its trains call, which it cannot pass."""
    calls: dict[Undirected, Counter[int]] = defaultdict(Counter)
    for stops, trains in patterns.items():
        for leg in pairwise(stops):
            calls[frozenset(leg)].update(dict.fromkeys(stops, trains))
    return {
        leg: {m for m, trains in each.items() if 2 * trains > each[min(leg)]}
        for leg, each in calls.items()
    }


def _stop_loss(patterns: Mapping[Route, int], taken: Mapping[Undirected, list[int]]) -> float:
    """Estimate the minutes that a stop costs, from trains that skip one where others make it."""
    legs = {leg: median(minutes) for leg, minutes in taken.items()}
    lost = [
        legs[frozenset((a, b))] + legs[frozenset((b, c))] - legs[frozenset((a, c))]
        for stops in patterns
        for a, b, c in zip(stops, stops[1:], stops[2:], strict=False)
        if frozenset((a, c)) in legs
    ]
    return min(_LONGEST_STOP_MIN, max(_STOP_MIN, median(lost) + 1 if lost else 0))


def _runs_through(graph: _Graph, way: Route, minutes: float, stop_min: float) -> bool:
    """Return whether a train that skips the stations on `way` could run it in these minutes."""
    return _through_minutes(graph, way, stop_min) <= minutes * (1 + _SLOWER_SHARE) + _ROUNDING_MIN


def _through_minutes(graph: _Graph, way: Route, stop_min: float) -> float:
    """Estimate the least minutes in which a train runs `way` without a stop."""
    stopping = [graph.minutes[section] for section in pairwise(way)]
    saved = sorted(min(stop_min, _SAVED_SHARE * each) for each in stopping)
    return sum(stopping) - sum(saved[1:])


def _splice(graph: _Graph, m: int, together: set[Undirected], stop_min: float) -> bool:
    """Move station `m` into a route that runs beside it, and return whether that was done.

    It is done if no train calls at both `m` and that route's stations, and the times agree.
    """
    if len(ends := graph.layout.neighbours[m]) != 2:
        return False
    start, end = ends
    way = graph.layout.route_avoiding(start, end, [m])
    if way is None or len(way) - 2 not in _RIVALS or any({m, n} in together for n in way[1:-1]):
        return False
    before, after = graph.minutes[start, m], graph.minutes[m, end]
    marks = [0, *accumulate(graph.minutes[section] for section in pairwise(way))]
    slower = marks[-1] - before - after
    leeway = _ROUNDING_MIN + _SLOWER_SHARE * (before + after)
    if not -leeway <= slower <= leeway + stop_min * (len(way) - 3):
        return False
    at = marks[-1] * before / (before + after)
    k = max(k for k, mark in enumerate(marks) if mark <= at)
    graph.remove(start, m)
    graph.remove(m, end)
    minutes, share = graph.remove(way[k], way[k + 1]), (at - marks[k]) / (marks[k + 1] - marks[k])
    graph.join(way[k], m, max(_APART_MIN, minutes * share))
    graph.join(m, way[k + 1], max(_APART_MIN, minutes * (1 - share)))
    together.update(frozenset((m, n)) for n in way)
    return True


def _traffic(layout: Layout, patterns: Mapping[Route, int]) -> Counter[Undirected]:
    """Count the trains that are routed over each section."""
    traffic: Counter[Undirected] = Counter()
    for stops, trains in patterns.items():
        traffic.update(dict.fromkeys(map(frozenset, pairwise(_route(layout, stops))), trains))
    return traffic


def _corridors(layout: Layout, patterns: Mapping[Route, int]) -> Iterator[Route]:
    """Yield corridors, each following the train route with most traffic on the sections left."""
    routes, traffic = [_route(layout, stops) for stops in patterns], _traffic(layout, patterns)
    left = {frozenset(section) for section in layout.lengths}
    found: list[Route] = []
    while left:
        runs = [run for route in routes for run in _runs(route, left)] or [
            tuple(min(map(sorted, left)))
        ]
        best = max(runs, key=lambda run: (sum(traffic[frozenset(s)] for s in pairwise(run)), run))
        left -= set(map(frozenset, pairwise(best)))
        found = _joined_on(found, best, layout)
    yield from found


def _runs(route: Route, left: set[Undirected]) -> Iterator[Route]:
    """Yield the unbroken parts of a route whose sections are all in `left`."""
    for is_left, each in groupby(pairwise(route), lambda section: frozenset(section) in left):
        if is_left:
            sections = list(each)
            run = sections[0][0], *(n for _, n in sections)
            yield run if len(set(run)) == len(run) else run[:2]


def _joined_on(found: list[Route], run: Route, layout: Layout) -> list[Route]:
    """Add a run to the corridors, extending one if it goes on from its end with no junction."""
    for k, corridor in enumerate(found):
        for first in corridor, corridor[::-1]:
            for then in run, run[::-1]:
                is_plain = first[-1] == then[0] and len(layout.neighbours[then[0]]) == 2
                if is_plain and set(first).isdisjoint(then[1:]):
                    return [*found[:k], first + then[1:], *found[k + 1 :]]
    return [*found, run]
