"""A problem as arrays, with what its rules imply for each train. A line is a simple network."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from stopwise.model.plan import NEVER, Flags, Floats, Ints, Plan
from stopwise.model.problem import PairMinimum, Problem
from stopwise.model.rules import ServiceRules
from stopwise.model.timetable import published_timetable
from stopwise.passengers.minutes import DemandProfile, DemandProfiles, minutes_per_trip

NONE = -1  # for a position: no such station, section or family


class Section(NamedTuple):
    """One track from a station to the next, in one direction. Headways are without the buffer."""

    start: int
    end: int
    departure_headway: int
    arrival_headway: int
    opposite: int  # the section that shares a single track with it, or NONE
    margin: int
    trains: Ints


class Service(NamedTuple):
    """The calls that one set of service rules counts: a station's, or one direction's there."""

    station: int
    name: str
    rules: ServiceRules
    trains: Flags


class TrainLink(NamedTuple):
    """A `Link` between trains given by position."""

    train: int
    arrives_at: int
    later_train: int
    leaves_from: int
    least: int
    most: int


@dataclass(frozen=True)
class ProblemArrays:
    """Vectors are per train; matrices are [train, station], and zero off the train's route.

    A train costs `weight_time_and_stops * travel + weight_deviation * shift + base_cost`, plus
    `stop_cost` at each stop.
    """

    problem: Problem
    routes: list[Ints]
    order: Ints  # the station's place on the train's route, or NONE
    following: Ints  # its next station, or NONE
    section: Ints  # that it takes from the station, or NONE
    sections: list[Section]
    origin: Ints
    destination: Ints
    expected: Ints
    earliest_departure: Ints  # from max_shift, depart_between and midnight
    latest_departure: Ints
    earliest_arrival: Ints  # from arrive_between alone
    latest_arrival: Ints
    min_stops: Ints
    max_stops: Ints
    base_cost: Floats
    run: Ints  # pure running time of the section that leaves the station
    slack: Ints
    usual_dwell: Ints  # the least, but for what is published; zero at the train's ends
    min_dwell: Ints
    max_dwell: Ints
    must_stop: Flags
    may_stop: Flags
    stop_cost: Floats  # the stop's own weight, its cost and change; negative where dropping costs
    published_stops: Flags
    published: Plan  # all zero for a train without `has_path`
    has_path: Flags
    fixed: Flags
    links: list[TrainLink]
    families: list[list[int]]

    @classmethod
    def of(cls, problem: Problem) -> "ProblemArrays":
        rules, trains = problem.rules, problem.trains
        number = {train.id: i for i, train in enumerate(trains)}
        links = [
            TrainLink(number[first], m, number[later], n, least, NEVER if most is None else most)
            for first, m, later, n, least, most in problem.links
        ]
        published = Plan.of(problem, published_timetable(problem))
        expected = np.array([train.departure for train in trains])
        departs = np.array([train.depart_between or (0, NEVER) for train in trains])
        arrives = np.array([train.arrive_between or (0, NEVER) for train in trains])
        return cls(
            problem=problem,
            **_routes(problem),
            **_dwells(problem, published),
            **_stops(problem, links),
            origin=np.array([train.origin for train in trains]),
            destination=np.array([train.destination for train in trains]),
            expected=expected,
            earliest_departure=np.maximum(expected - rules.max_shift, departs[:, 0]),
            latest_departure=np.minimum(expected + rules.max_shift, departs[:, 1]),
            earliest_arrival=arrives[:, 0].copy(),
            latest_arrival=arrives[:, 1].copy(),
            min_stops=np.array([train.min_stops for train in trains]),
            max_stops=np.array([train.max_stops for train in trains]),
            published=published,
            has_path=np.array([bool(train.published_times) for train in trains]),
            fixed=np.array([train.fixed for train in trains]),
            links=links,
            families=[[number[name] for name in ids] for ids in problem.families if len(ids) > 1],
        )

    def headways(self, section: Section) -> tuple[int, int]:
        """Between departures and between arrivals, with the buffer."""
        buffer = self.problem.rules.buffer
        return section.departure_headway + buffer, section.arrival_headway + buffer

    @cached_property
    def on_route(self) -> Flags:
        return self.order != NONE

    @cached_property
    def intermediate(self) -> Flags:
        """Where a train neither starts nor ends."""
        return (self.order > 0) & (self.following != NONE)

    @cached_property
    def may_keep(self) -> Flags:
        """The trains whose published path keeps their own rules."""
        trains, was = np.arange(len(self.origin)), self.published
        leaves, arrives = was.departure[trains, self.origin], was.arrival[trains, self.destination]
        stops = was.stops.sum(axis=1)
        keeps = self.has_path & (self.min_stops <= stops) & (stops <= self.max_stops)
        keeps &= (self.earliest_departure <= leaves) & (leaves <= self.latest_departure)
        keeps &= (self.earliest_arrival <= arrives) & (arrives <= self.latest_arrival)
        passes_wrongly = self.must_stop | (was.arrival != was.departure)
        keeps &= ~np.where(was.stops, ~self.may_stop, passes_wrongly).any(axis=1)
        return keeps

    @cached_property
    def extreme_runs(self) -> tuple[Ints, Ints]:
        """The least and greatest pure running times of any path, the published one included."""
        today = self.supplement(self.published) * self.has_path[:, None]
        return self.run + np.minimum(today, 0), self.run + np.maximum(today, self.slack)

    @cached_property
    def demand(self) -> DemandProfiles:
        return DemandProfiles(self.problem)

    @cached_property
    def services(self) -> list[Service]:
        """Each station's in the stations' order, and then the directions'."""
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
        """`od_minimum`, and then one direct train for each other pair that has trips."""
        given = self.problem.od_minimum
        kept = {pair[:2] for pair in given if pair.trains and not pair.period}
        wished = (each[:2] for each in self.demand)
        return [*given, *(PairMinimum(*pair, 1) for pair in wished if pair not in kept)]

    def runs_from(self, m: int, n: int) -> Flags:
        """The trains that get to station m, and later to station n."""
        return (self.order[:, m] != NONE) & (self.order[:, m] < self.order[:, n])

    def direct_trains(self, stops: Flags, m: int, n: int) -> Flags:
        return stops[:, m] & stops[:, n] & self.runs_from(m, n)

    def at_next(self, values: NDArray[Any]) -> NDArray[Any]:
        """Each value moved to the station before it on its train's route."""
        return np.take_along_axis(values, self.following, axis=1) * (self.following != NONE)

    def along_routes(self, values: NDArray[Any]) -> NDArray[Any]:
        """From [train, station] to [train, place on its route], with zeros past its end."""
        along = np.zeros((len(values), self.order.max() + 1), values.dtype)
        along[self._visits[0], self.order[self._visits]] = values[self._visits]
        return along

    def by_station(self, along: NDArray[Any]) -> NDArray[Any]:
        """The other way."""
        return np.take_along_axis(along, self.order, axis=1) * self.on_route

    def sum_before(self, values: NDArray[Any]) -> NDArray[Any]:
        """The sum of a train's values at the stations before this one."""
        along = self.along_routes(values)
        return self.by_station(along.cumsum(axis=1) - along)

    @cached_property
    def _visits(self) -> tuple[Ints, ...]:
        return np.nonzero(self.on_route)

    def extras(self, stops: NDArray[Any]) -> NDArray[Any]:
        """What these stops add to the section that leaves each station."""
        rules, runs = self.problem.rules, self.following != NONE
        return np.asarray(rules.start_extra * stops * runs + rules.stop_extra * self.at_next(stops))

    def supplement(self, plan: Plan) -> Ints:
        """The minutes by which each section is run slower than it could be."""
        taken = (self.at_next(plan.arrival) - plan.departure) * (self.following != NONE)
        return np.asarray(taken - self.run - self.extras(plan.stops))

    def travel(self, plan: Plan) -> Ints:
        trains = np.arange(len(self.origin))
        return plan.arrival[trains, self.destination] - plan.departure[trains, self.origin]

    def train_costs(self, plan: Plan) -> Floats:
        """Each train's part of the objective, which leaves out the passengers."""
        rules, trains = self.problem.rules, np.arange(len(self.origin))
        shift = np.abs(plan.departure[trains, self.origin] - self.expected)
        timing = rules.weight_time_and_stops * self.travel(plan) + rules.weight_deviation * shift
        return np.asarray(timing + (self.stop_cost * plan.stops).sum(axis=1) + self.base_cost)

    def minutes_per_trip(
        self, plan: Plan, wishes: DemandProfile, weight: float | None = None
    ) -> Floats:
        m, n = wishes.origin, wishes.destination
        direct = self.direct_trains(plan.stops, m, n)
        weight = self.problem.rules.displacement_weight if weight is None else weight
        return minutes_per_trip(wishes, plan.departure[direct, m], plan.arrival[direct, n], weight)

    def passenger_minutes(self, plan: Plan, weight: float | None = None) -> float:
        """Trips without a direct train break a rule, and count nothing."""
        trains, places = np.nonzero(self.along_routes(plan.stops))
        stations = self.along_routes(np.indices(plan.stops.shape)[1])[trains, places]
        rides = [np.zeros((3, 0), np.int64)]
        for apart in range(1, int(plan.stops.sum(axis=1).max())):
            same = np.flatnonzero(trains[apart:] == trains[:-apart])
            i, m, n = trains[same], stations[same], stations[same + apart]
            leaves = plan.departure[i, m]
            rides.append(np.array([self.demand.number[m, n], leaves, plan.arrival[i, n] - leaves]))
        pair, leaves, ride = (every := np.hstack(rides))[:, every[0] != NONE]
        weight = self.problem.rules.displacement_weight if weight is None else weight
        return self.demand.minutes(pair, leaves, ride, weight)

    def objective(self, plan: Plan) -> float:
        weight = self.problem.rules.weight_passenger
        passengers = weight and weight * self.passenger_minutes(plan)
        return round(float(self.train_costs(plan).sum()) + passengers, 6)


def _matrix(problem: Problem, fill: float) -> NDArray[Any]:
    return np.full((len(problem.trains), len(problem.stations)), fill)


def _routes(problem: Problem) -> dict[str, Any]:
    order, following, section = (_matrix(problem, NONE) for _ in range(3))
    run, slack = _matrix(problem, 0), _matrix(problem, 0)
    routes = [np.array(train.route) for train in problem.trains]
    users: dict[tuple[int, int, int], list[int]] = {}
    for i, (train, route) in enumerate(zip(problem.trains, routes, strict=True)):
        order[i, route], following[i, route[:-1]] = range(len(route)), route[1:]
        run[i, route[:-1]] = train.run
        slack[i, route[:-1]] = train.max_slack
        tracks = train.track
        for (m, n), track in zip(pairwise(train.route), tracks, strict=True):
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
    """At a published stop, the range widens to include the published dwell."""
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


def _stops(problem: Problem, links: list[TrainLink]) -> dict[str, Any]:
    rules = problem.rules
    must_stop, may_stop, published = (_matrix(problem, False) for _ in range(3))
    stop_cost, base_cost = _matrix(problem, 0.0), np.zeros(len(problem.trains))
    mandatory = np.array([station.mandatory for station in problem.stations])
    for i, train in enumerate(problem.trains):
        route, keeps_stops = list(train.route), train.fixed_stops or train.fixed
        published[i, list(train.published_stops or ())] = True
        must_stop[i, route] = mandatory[route] & (not train.fixed)
        must_stop[i] |= published[i] & keeps_stops
        must_stop[i, [train.origin, train.destination]] = True
        may_stop[i, route] = published[i, route] if keeps_stops else True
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
