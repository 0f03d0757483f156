"""A problem as arrays, with what its rules imply for each train."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from stopwise.model.plan import NEVER, Flags, Floats, Ints, Plan
from stopwise.model.problem import PairMinimum, Problem, Window
from stopwise.model.rules import ServiceRules
from stopwise.model.timetable import published_timetable
from stopwise.passengers.minutes import Choices, DemandProfile, DemandProfiles, minutes_per_trip

NONE = -1  # for a position: no such station, section or family


class Section(NamedTuple):
    """One track from a station to the next, in one direction. Its headways exclude the buffer."""

    start: int
    end: int
    departure_headway: int
    arrival_headway: int
    opposite: int  # the section that shares a single track with it, or NONE
    margin: int
    trains: Ints


class Service(NamedTuple):
    """A set of service rules with the trains that it counts: a station's, or one direction's."""

    station: int
    name: str
    rules: ServiceRules
    trains: Flags


class TrainLink(NamedTuple):
    """A turnaround or connection, with its two trains given by their index."""

    train: int
    arrives_at: int
    later_train: int
    leaves_from: int
    least: int
    most: int


class Rides(NamedTuple):
    """The rides that passengers take: each is a train from one of its stops to a later one."""

    train: Ints
    origin: Ints
    destination: Ints
    choices: Choices


@dataclass(frozen=True)
class ProblemArrays:
    """A problem's trains as vectors, and as [train, station] matrices that are zero off each route.

    A train costs `weight_time_and_stops * travel + weight_deviation * shift + base_cost`, plus
    `stop_cost` at each stop. Times and durations are in minutes.
    """

    problem: Problem
    routes: list[Ints]
    order: Ints  # the station's place on the train's route, or NONE
    following: Ints  # its next station, or NONE
    section: Ints  # the section on which it leaves the station, or NONE
    sections: list[Section]
    origin: Ints
    destination: Ints
    expected: Ints
    earliest_departure: Ints  # from max_shift, depart_between, midnight and the origin's limits
    latest_departure: Ints
    earliest_arrival: Ints  # from arrive_between and the destination's limits
    latest_arrival: Ints
    min_stops: Ints
    max_stops: Ints
    base_cost: Floats
    run: Ints  # pure running time of the section that leaves the station
    slack: Ints
    usual_dwell: Ints  # the least dwell by class and station; zero at the train's ends
    min_dwell: Ints  # the same, or the published dwell where that is shorter
    max_dwell: Ints
    must_stop: Flags
    may_stop: Flags
    boards: Flags  # passengers may board if it stops
    alights: Flags
    # The limits on a stop's times, which are 0 or NEVER where there is none, also off the route.
    opens: Ints  # its earliest arrival: the station's, or the published one where that is earlier
    closes: Ints  # its latest departure, likewise
    arrive_by: Ints
    depart_from: Ints
    stop_cost: Floats  # what stopping adds to the objective; negative if dropping it costs more
    published_stops: Flags
    published: Plan  # all zero for a train without `has_path`
    has_path: Flags  # the train has a published path
    fixed: Flags
    links: list[TrainLink]
    families: list[list[int]]  # and regular intervals, whose stops differ but are kept

    @classmethod
    def of(cls, problem: Problem) -> "ProblemArrays":
        trains = problem.trains
        number = {train.id: i for i, train in enumerate(trains)}
        links = [
            TrainLink(number[first], m, number[later], n, least, NEVER if most is None else most)
            for first, m, later, n, least, most in problem.links
        ]
        published = Plan.of(problem, published_timetable(problem))
        regular = {name for ids in problem.intervals for name in ids}
        families = [
            *(ids for ids in problem.families if regular.isdisjoint(ids)),
            *problem.intervals,
        ]
        return cls(
            problem=problem,
            **_routes(problem),
            **_dwells(problem, published),
            **_stops(problem, links),
            **_boarding(problem),
            **_time_limits(problem, published),
            origin=np.array([train.origin for train in trains]),
            destination=np.array([train.destination for train in trains]),
            min_stops=np.array([train.min_stops for train in trains]),
            max_stops=np.array([train.max_stops for train in trains]),
            published=published,
            has_path=np.array([bool(train.published_times) for train in trains]),
            fixed=np.array([train.fixed for train in trains]),
            links=links,
            families=[[number[name] for name in ids] for ids in families if len(ids) > 1],
        )

    def headways(self, section: Section) -> tuple[int, int]:
        """Return a section's departure and arrival headways, with the buffer added."""
        buffer = self.problem.rules.buffer
        return section.departure_headway + buffer, section.arrival_headway + buffer

    @cached_property
    def on_route(self) -> Flags:
        return self.order != NONE

    @cached_property
    def intermediate(self) -> Flags:
        """Flags the stations of each train's route where it neither starts nor ends."""
        return (self.order > 0) & (self.following != NONE)

    @cached_property
    def may_keep(self) -> Flags:
        """Flags the trains whose published path keeps their own rules."""
        trains, was = np.arange(len(self.origin)), self.published
        leaves, arrives = was.departure[trains, self.origin], was.arrival[trains, self.destination]
        stops = was.stops.sum(axis=1)
        keeps = self.has_path & (self.min_stops <= stops) & (stops <= self.max_stops)
        keeps &= (self.earliest_departure <= leaves) & (leaves <= self.latest_departure)
        keeps &= (self.earliest_arrival <= arrives) & (arrives <= self.latest_arrival)
        passes_wrongly = self.must_stop | (was.arrival != was.departure)
        keeps &= ~np.where(was.stops, ~self.may_stop, passes_wrongly).any(axis=1)
        keeps &= ((was.arrival <= self.arrive_by) & (self.depart_from <= was.departure)).all(axis=1)
        return keeps

    @cached_property
    def extreme_runs(self) -> tuple[Ints, Ints]:
        """The least and the greatest pure running time of each train on each section."""
        today = self.supplement(self.published) * self.has_path[:, None]
        return self.run + np.minimum(today, 0), self.run + np.maximum(today, self.slack)

    @cached_property
    def demand(self) -> DemandProfiles:
        return DemandProfiles(self.problem)

    @cached_property
    def services(self) -> list[Service]:
        """The service rules of every station in order, followed by those of single directions."""
        stations = self.problem.stations
        whole = [Service(m, at.name, at, self.on_route[:, m]) for m, at in enumerate(stations)]
        return whole + [
            Service(
                m,
                f"{station.name} towards {stations[direction.towards].name}",
                direction,
                self.following[:, m] == direction.towards,
            )
            for m, station in enumerate(stations)
            for direction in station.directions
        ]

    @cached_property
    def pair_minimums(self) -> list[PairMinimum]:
        """The problem's `od_minimum`, plus one direct train for each other pair that has trips."""
        given = self.problem.od_minimum
        kept = {pair[:2] for pair in given if pair.trains and not pair.period}
        travelled = (each[:2] for each in self.demand)
        return [*given, *(PairMinimum(*pair, 1) for pair in travelled if pair not in kept)]

    def runs_from(self, m: int, n: int) -> Flags:
        """Flag the trains that, by stopping, would pick up at station m and set down later at n."""
        return self.boards[:, m] & self.alights[:, n] & (self.order[:, m] < self.order[:, n])

    def direct_trains(self, stops: Flags, m: int, n: int) -> Flags:
        """Flag the trains that, with these stops, take passengers from station m to station n."""
        return stops[:, m] & stops[:, n] & self.runs_from(m, n)

    def at_next(self, values: NDArray[Any]) -> NDArray[Any]:
        """Return, for each train and station, the value at the train's next station."""
        return np.take_along_axis(values, self.following, axis=1) * (self.following != NONE)

    def along_routes(self, values: NDArray[Any]) -> NDArray[Any]:
        """Rearrange a [train, station] matrix as [train, place on its route], padded with zeros."""
        along = np.zeros((len(values), self.order.max() + 1), values.dtype)
        along[self._visits[0], self.order[self._visits]] = values[self._visits]
        return along

    def by_station(self, along: NDArray[Any]) -> NDArray[Any]:
        """Rearrange a [train, place on its route] matrix as [train, station]."""
        return np.take_along_axis(along, self.order, axis=1) * self.on_route

    def sum_before(self, values: NDArray[Any]) -> NDArray[Any]:
        """Return, for each train and station, the sum of its values at the stations before."""
        along = self.along_routes(values)
        return self.by_station(along.cumsum(axis=1) - along)

    @cached_property
    def _visits(self) -> tuple[Ints, ...]:
        return np.nonzero(self.on_route)

    def extras(self, stops: NDArray[Any]) -> NDArray[Any]:
        """Return the minutes that these stops add to the section that leaves each station."""
        rules, runs = self.problem.rules, self.following != NONE
        return np.asarray(rules.start_extra * stops * runs + rules.stop_extra * self.at_next(stops))

    def supplement(self, plan: Plan) -> Ints:
        """Return the minutes by which the plan runs each section slower than it could."""
        taken = (self.at_next(plan.arrival) - plan.departure) * (self.following != NONE)
        return np.asarray(taken - self.run - self.extras(plan.stops))

    def travel(self, plan: Plan) -> Ints:
        """Return each train's minutes from its first departure to its last arrival."""
        trains = np.arange(len(self.origin))
        return plan.arrival[trains, self.destination] - plan.departure[trains, self.origin]

    def train_costs(self, plan: Plan) -> Floats:
        """Return each train's part of the objective, without the passengers' part."""
        rules, trains = self.problem.rules, np.arange(len(self.origin))
        shift = np.abs(plan.departure[trains, self.origin] - self.expected)
        timing = rules.weight_time_and_stops * self.travel(plan) + rules.weight_deviation * shift
        return np.asarray(timing + (self.stop_cost * plan.stops).sum(axis=1) + self.base_cost)

    def minutes_per_trip(
        self, plan: Plan, profile: DemandProfile, weight: float | None = None
    ) -> Floats:
        """Return the cost of one trip of the pair for each minute at which it may wish to leave."""
        m, n = profile.origin, profile.destination
        direct = self.direct_trains(plan.stops, m, n)
        weight = self.problem.rules.displacement_weight if weight is None else weight
        return minutes_per_trip(profile, plan.departure[direct, m], plan.arrival[direct, n], weight)

    def rides(self, plan: Plan, weight: float | None = None) -> Rides:
        """Return the direct rides that the trips take. A trip with no direct train takes none."""
        trains, places = np.nonzero(self.along_routes(plan.stops))
        stations = self.along_routes(np.indices(plan.stops.shape)[1])[trains, places]
        boards, alights = self.boards[trains, stations], self.alights[trains, stations]
        offered = [np.zeros((4, 0), np.int64)]
        for apart in range(1, int(plan.stops.sum(axis=1).max())):
            same = np.flatnonzero(trains[apart:] == trains[:-apart])
            same = same[boards[same] & alights[same + apart]]
            i, m, n = trains[same], stations[same], stations[same + apart]
            offered.append(np.array([self.demand.number[m, n], i, m, n]))
        pair, i, m, n = (every := np.hstack(offered))[:, every[0] != NONE]
        weight = self.problem.rules.displacement_weight if weight is None else weight
        leaves = plan.departure[i, m]
        choices = self.demand.choices(pair, leaves, plan.arrival[i, n] - leaves, weight)
        return Rides(i[choices.rides], m[choices.rides], n[choices.rides], choices)

    def passenger_minutes(self, plan: Plan, weight: float | None = None) -> float:
        """Return all trips' riding time plus displacement. A trip with no direct train adds 0."""
        weight = self.problem.rules.displacement_weight if weight is None else weight
        i, m, n, choices = self.rides(plan, weight)
        leaves = plan.departure[i, m]
        displacement = self.demand.displacement(choices, leaves).sum()
        return float((plan.arrival[i, n] - leaves) @ choices.trips + weight * displacement)

    def alighting(self, plan: Plan) -> Floats:
        """Return the trips that end on each train at each station."""
        i, _, n, choices = self.rides(plan)
        trips = np.zeros(plan.stops.shape)
        np.add.at(trips, (i, n), choices.trips)
        return trips

    def objective(self, plan: Plan) -> float:
        weight = self.problem.rules.weight_passenger
        passengers = weight and weight * self.passenger_minutes(plan)
        return round(float(self.train_costs(plan).sum()) + passengers, 6)


def _matrix(problem: Problem, fill: float) -> NDArray[Any]:
    return np.full((len(problem.trains), len(problem.stations)), fill)


def _routes(problem: Problem) -> dict[str, Any]:
    """Return each train's route and running times, and the sections that the trains use."""
    order, following, section = (_matrix(problem, NONE) for _ in range(3))
    run, slack = _matrix(problem, 0), _matrix(problem, 0)
    routes = [np.array(train.route) for train in problem.trains]
    users: dict[tuple[int, int, int], list[int]] = {}
    for i, (train, route) in enumerate(zip(problem.trains, routes, strict=True)):
        order[i, route], following[i, route[:-1]] = range(len(route)), route[1:]
        run[i, route[:-1]] = train.run
        slack[i, route[:-1]] = train.max_slack
        for (m, n), track in zip(pairwise(train.route), train.track, strict=True):
            users.setdefault((m, n, track), []).append(i)

    number = {key: k for k, key in enumerate(sorted(users))}
    margins = {(a, b, 0): margin for a, b, margin in problem.single_track}
    margins |= {(b, a, 0): margin for a, b, margin in problem.single_track}
    sections = []
    for (m, n, track), k in number.items():
        section[users[m, n, track], m] = k
        margin = margins.get((m, n, track))
        opposite = NONE if margin is None else number.get((n, m, 0), NONE)
        headways = problem.headway(m, "departure_headway"), problem.headway(n, "arrival_headway")
        trains = np.array(users[m, n, track])
        sections.append(Section(m, n, *headways, opposite, margin or 0, trains))
    places = {"order": order, "following": following, "section": section}
    return places | {"routes": routes, "sections": sections, "run": run, "slack": slack}


def _dwells(problem: Problem, published: Plan) -> dict[str, Any]:
    """Return the limits on dwell. At a published stop they widen to include the published dwell."""
    least, most = _matrix(problem, 0), _matrix(problem, 0)
    station_dwell = np.array([station.min_dwell or 0 for station in problem.stations])
    for i, train in enumerate(problem.trains):
        grade, between = problem.classes[train.train_class], list(train.route[1:-1])
        least[i, between] = np.maximum(grade.min_dwell, station_dwell[between])
        most[i, between] = np.maximum(grade.max_dwell, least[i, between])
    today = published.departure - published.arrival
    return {
        "usual_dwell": least,
        "min_dwell": np.where(published.stops, np.minimum(least, today), least),
        "max_dwell": np.where(published.stops, np.maximum(most, today), most),
    }


def _time_limits(problem: Problem, published: Plan) -> dict[str, Any]:
    """Return the limits on each stop's times, and on each train's two ends."""
    trains, max_shift = problem.trains, problem.rules.max_shift
    opens, closes, arrive_by, depart_from = (_matrix(problem, t) for t in (0, NEVER, NEVER, 0))
    hours = np.array(
        [(at.opens or 0, NEVER if at.closes is None else at.closes) for at in problem.stations]
    )
    for i, train in enumerate(trains):
        route = list(train.route)
        opens[i, route], closes[i, route] = hours[route].T
        for limits, given in (arrive_by, train.arrive_by), (depart_from, train.depart_from):
            for m, time in given:
                limits[i, m] = time
    opens = np.where(published.stops, np.minimum(opens, published.arrival), opens)
    closes = np.where(published.stops, np.maximum(closes, published.departure), closes)

    def at_ends(stations: list[int], windows: list[Window | None]) -> tuple[Ints, Ints]:
        ends = np.arange(len(trains)), stations
        first, last = np.array([window or (0, NEVER) for window in windows]).T
        return (
            np.maximum.reduce([first, opens[ends], depart_from[ends]]),
            np.minimum.reduce([last, closes[ends], arrive_by[ends]]),
        )

    departs = at_ends([t.origin for t in trains], [t.depart_between for t in trains])
    arrives = at_ends([t.destination for t in trains], [t.arrive_between for t in trains])
    expected = np.array([train.departure for train in trains])
    return {
        "expected": expected,
        "earliest_departure": np.maximum(expected - max_shift, departs[0]),
        "latest_departure": np.minimum(expected + max_shift, departs[1]),
        "earliest_arrival": arrives[0],
        "latest_arrival": arrives[1],
        "opens": opens,
        "closes": closes,
        "arrive_by": arrive_by,
        "depart_from": depart_from,
    }


def _boarding(problem: Problem) -> dict[str, Any]:
    """Return where passengers may board each train, and where they may alight."""
    boards, alights = _matrix(problem, False), _matrix(problem, False)
    for i, train in enumerate(problem.trains):
        boards[i, list(train.route)] = alights[i, list(train.route)] = True
        boards[i, list(train.no_boarding)] = alights[i, list(train.no_alighting)] = False
    return {"boards": boards, "alights": alights}


def _stops(problem: Problem, links: list[TrainLink]) -> dict[str, Any]:
    """Return where each train must and may stop, and what each stop costs."""
    rules = problem.rules
    must_stop, may_stop, published = (_matrix(problem, False) for _ in range(3))
    stop_cost, base_cost = _matrix(problem, 0.0), np.zeros(len(problem.trains))
    mandatory = np.array([station.mandatory for station in problem.stations])
    regular = {name for ids in problem.intervals for name in ids}
    for i, train in enumerate(problem.trains):
        route = list(train.route)
        keeps_stops = train.fixed_stops or train.fixed or train.id in regular
        published[i, list(train.published_stops or ())] = True
        must_stop[i, route] = mandatory[route] & (not train.fixed)
        may_stop[i, route] = published[i, route] if keeps_stops else True
        must_stop[i, list(train.must_pass)] = may_stop[i, list(train.must_pass)] = False
        must_stop[i] |= published[i] & keeps_stops
        timed = (m for m, _ in train.arrive_by + train.depart_from)
        must_stop[i, [train.origin, train.destination, *train.must_stop, *timed]] = True
        stop_cost[i, route] = rules.weight_time_and_stops
        for m, cost in train.stop_costs:
            stop_cost[i, m] += cost
        if train.published_stops is not None:
            stop_cost[i, route] += rules.weight_change * np.where(published[i, route], -1, 1)
            base_cost[i] = rules.weight_change * len(train.published_stops)
    for link in links:
        must_stop[link.train, link.arrives_at] = True
        must_stop[link.later_train, link.leaves_from] = True
    number = {train.id: i for i, train in enumerate(problem.trains)}
    for family in ([number[name] for name in ids] for ids in problem.families):
        on_route = np.zeros_like(must_stop[family])
        for row, i in zip(on_route, family, strict=True):
            row[list(problem.trains[i].route)] = True
        must_stop[family] = on_route & must_stop[family].any(axis=0)
        may_stop[family] = on_route & (may_stop[family] | ~on_route).all(axis=0)
    stops = {"must_stop": must_stop, "may_stop": may_stop, "published_stops": published}
    return stops | {"stop_cost": stop_cost, "base_cost": base_cost}
