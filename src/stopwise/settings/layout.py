"""The stations of a line or a network, and the sections between them."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from heapq import heappop, heappush
from itertools import pairwise

Route = tuple[int, ...]  # stations in running order, by their places in `stations`
DirectedSection = tuple[int, int]
Undirected = frozenset[int]  # a section, whichever way it is run


def both_ways(sections: Iterable[DirectedSection]) -> set[DirectedSection]:
    """Return the sections together with their reverses."""
    return {section for m, n in sections for section in ((m, n), (n, m))}


class Layout:
    """The graph of stations and sections, in which routes are found.

    Stations are numbered from 0, and a corridor lists some of them in order. A line is one
    corridor, of which one direction is planned. Every section has length 1 until `measure` is
    called.
    """

    def __init__(self, corridors: Iterable[Route], *, is_line: bool) -> None:
        self.corridors, self.is_line = tuple(corridors), is_line
        self.sections = [section for corridor in self.corridors for section in pairwise(corridor)]
        self.neighbours: dict[int, list[int]] = defaultdict(list)
        for m, n in sorted(both_ways(self.sections)):
            self.neighbours[m].append(n)
        self.lengths: Mapping[DirectedSection, float] = dict.fromkeys(both_ways(self.sections), 1)
        self._routes: dict[tuple[int, int], Route | None] = {}

    def measure(self, lengths: Mapping[DirectedSection, float]) -> None:
        """Set the sections' lengths, in any one unit, by which routes are then chosen."""
        self.lengths, self._routes = lengths, {}

    def is_planned(self, route: Route) -> bool:
        """Return whether a route runs in a planned direction. On a network, both are planned."""
        return not self.is_line or route[0] < route[-1]

    def route(self, start: int, end: int) -> Route | None:
        """Return the shortest route, or None. Neighbours are always joined by their own section."""
        if (start, end) in self.lengths:
            return start, end
        if (start, end) not in self._routes:
            self._routes[start, end] = self.route_avoiding(start, end, ())
        return self._routes[start, end]

    def route_avoiding(self, start: int, end: int, avoided: Collection[int]) -> Route | None:
        """Return the shortest route that passes none of the `avoided` stations, or None."""
        queue: list[tuple[float, Route]] = [(0, (start,))]
        settled = set(avoided) - {start, end}
        while queue:
            length, route = heappop(queue)
            if (m := route[-1]) == end:
                return route
            if m not in settled:
                settled.add(m)
                for n in self.neighbours[m]:
                    heappush(queue, (length + self.lengths[m, n], (*route, n)))
        return None

    def length(self, route: Route) -> float:
        """Return a route's length, in the unit that was given to `measure`."""
        return sum(self.lengths[section] for section in pairwise(route))

    def stretch(self, stations: Iterable[int]) -> Route | None:
        """Return the route with the fewest sections through these stations in order, or None."""
        plain, route = Layout(self.corridors, is_line=self.is_line), list[int]()
        for start, end in pairwise(stations):
            if start == end or not (part := plain.route(start, end)):
                return None
            route += part[1:] if route else part
        return tuple(route)

    def stretches(self, sections: Collection[Undirected]) -> list[Route]:
        """Join the given sections into the longest possible runs along each corridor."""
        runs: list[Route] = []
        for corridor in self.corridors:
            run: Route = ()
            for m, n in pairwise(corridor):
                if frozenset((m, n)) in sections:
                    run = (*(run or (m,)), n)
                elif run:
                    runs, run = [*runs, run], ()
            if run:
                runs.append(run)
        return runs
