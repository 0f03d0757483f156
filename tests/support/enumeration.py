"""The optimum of a tiny problem by exhaustive enumeration.

It reads the `Problem` itself, and shares no code with the engines or the verifier.
"""

from itertools import combinations, pairwise, product
from math import inf
from typing import NamedTuple

from stopwise.model.problem import Train
from stopwise.model.timetable import Call, Timetable


class Run(NamedTuple):
    """One way for one train to keep its own rules. Times are by station, in running order."""

    cost: float
    stops: frozenset
    arrival: dict
    departure: dict
    train: Train
    unchanged: bool

    def sections(self):
        tracks = self.train.track or [0] * len(self.arrival)
        return [
            (m, n, track) for (m, n), track in zip(pairwise(self.departure), tracks, strict=True)
        ]

    def serves(self, m, n):
        train = self.train
        if m in train.no_boarding or n in train.no_alighting:
            return False
        return {m, n} <= self.stops and train.route.index(m) < train.route.index(n)


def runs(problem, train):
    """Every way for one train to keep its own rules, the cheapest first."""
    rules, route, published = problem.rules, train.route, _published(problem, train)
    shifts = range(-min(rules.max_shift, train.departure), rules.max_shift + 1)
    found, patterns = [], list(_patterns(problem, train))
    for stops in [] if train.fixed else patterns:
        for shift, *chosen in product(shifts, *_legs(problem, train, stops, published)):
            arrival, departure = {}, {route[0]: train.departure + shift}
            for (before, m), (run, dwell) in zip(pairwise(route), chosen, strict=True):
                arrival[m] = departure[before] + run
                departure[m] = arrival[m] + dwell
            if not published or (stops, arrival, departure) != published[1:4]:
                found.append(_run(problem, train, stops, arrival, departure, False))
    if published and published.stops in patterns:
        found.append(published)

    def in_windows(run):
        leaves, arrives = run.departure[route[0]], run.arrival[route[-1]]
        windows = (train.depart_between, leaves), (train.arrive_between, arrives)
        in_time = all(not window or window[0] <= time <= window[1] for window, time in windows)
        in_time &= all(run.arrival[m] <= time for m, time in train.arrive_by)
        in_time &= all(run.departure[m] >= time for m, time in train.depart_from)
        in_time &= all(_in_hours(problem.stations[m], m, run, published) for m in run.stops)
        return in_time and leaves - train.departure in shifts

    return sorted(filter(in_windows, found), key=lambda run: run.cost)


def _in_hours(station, m, run, published):
    opens, closes = station.opens or 0, inf if station.closes is None else station.closes
    if published and m in published.stops:
        opens = min(opens, published.arrival.get(m, published.departure[m]))
        closes = max(closes, published.departure[m])
    return opens <= run.arrival.get(m, run.departure[m]) and run.departure[m] <= closes


def _run(problem, train, stops, arrival, departure, unchanged):
    rules, leaves = problem.rules, departure[train.origin]
    cost = rules.weight_time_and_stops * (len(stops) + arrival[train.destination] - leaves)
    cost += sum(extra for m, extra in train.stop_costs if m in stops)
    if train.published_stops is not None:
        cost += rules.weight_change * len(stops ^ set(train.published_stops))
    cost += rules.weight_deviation * abs(leaves - train.departure)
    return Run(cost, stops, arrival, departure, train, unchanged)


def _published(problem, train):
    if not train.published_times:
        return None
    times = dict(zip(train.route, train.published_times, strict=True))
    arrival = {m: at[0] for m, at in times.items() if m != train.origin}
    departure = {m: at[m != train.destination] for m, at in times.items()}
    return _run(problem, train, frozenset(train.published_stops), arrival, departure, True)


def _legs(problem, train, stops, published):
    rules, grade = problem.rules, problem.classes[train.train_class]
    for k, (m, n) in enumerate(pairwise(train.route)):
        run = train.run[k]
        run += rules.start_extra * (m in stops) + rules.stop_extra * (n in stops)
        slack = train.max_slack[k] if train.max_slack else 0
        slack += (
            grade.max_slack[m] if grade.max_slack and not (train.route or train.max_slack) else 0
        )
        least = max(grade.min_dwell, problem.stations[n].min_dwell or 0)
        dwells = [least, max(least, grade.max_dwell)]
        if published and n in published.stops:
            dwells.append(published.departure[n] - published.arrival[n])
        stands = n in stops and n != train.destination
        yield list(
            product(
                range(run, run + slack + 1), range(min(dwells), max(dwells) + 1) if stands else [0]
            )
        )


def _patterns(problem, train):
    between = train.route[1:-1]
    needed = {*train.must_stop, *dict(train.arrive_by), *dict(train.depart_from)}
    if not train.fixed:
        needed |= {m for m in between if problem.stations[m].mandatory} - set(train.must_pass)
    keeps_stops = train.fixed_stops or any(train.id in each for each in problem.intervals)
    for size in range(len(between) + 1):
        for chosen in combinations(between, size):
            stops = frozenset({train.origin, *chosen, train.destination})
            if (
                train.min_stops <= len(stops) <= train.max_stops
                and needed <= stops
                and stops.isdisjoint(train.must_pass)
                and (not keeps_stops or stops == set(train.published_stops))
            ):
                yield stops


def optimum(problem):
    """The best objective and a timetable that has it, or None if no timetable keeps the rules."""
    options = [runs(problem, train) for train in problem.trains]
    if not all(options):
        return None
    best, best_runs = inf, None

    def extend(chosen, cost, remaining):
        nonlocal best, best_runs
        if not remaining:
            if _serves(problem, chosen) and _compares_well(problem, chosen):
                cost += problem.rules.weight_passenger * passenger_minutes(problem, chosen)
                best, best_runs = (cost, chosen) if cost < best else (best, best_runs)
            return
        rest = sum(later[0].cost for later in remaining[1:])
        for run in remaining[0]:
            if cost + run.cost + rest >= best - 1e-9:
                return
            clear = [[r for r in later if _agree(problem, run, r)] for later in remaining[1:]]
            if all(clear):
                extend([*chosen, run], cost + run.cost, clear)

    extend([], 0, options)
    return best_runs and (round(best, 6), timetable_of(problem, best_runs))


def timetable_of(problem, chosen):
    """The timetable in which each train makes its chosen run."""
    return Timetable(
        {
            train.id: tuple(
                Call(
                    problem.stations[m].id,
                    m in run.stops,
                    run.arrival.get(m),
                    None if m == train.destination else run.departure[m],
                )
                for m in run.departure
            )
            for train, run in zip(problem.trains, chosen, strict=True)
        }
    )


def passenger_minutes(problem, chosen):
    """Trips without a direct train count nothing."""
    weight, total = problem.rules.displacement_weight, 0
    for m, n, start, end, trips in problem.demand:
        direct = [(run.departure[m], run.arrival[n]) for run in chosen if run.serves(m, n)]
        for minute in range(start, end) if direct else ():
            least = min(there - here + weight * abs(here - minute - 0.5) for here, there in direct)
            total += trips / (end - start) * least
    return total


def _agree(problem, one, other):
    if not ((one.unchanged and other.unchanged) or _apart(problem, one, other)):
        return False
    by_id = {one.train.id: one, other.train.id: other}
    for first, m, later, n, least, most in problem.links:
        if {first, later} == by_id.keys():
            gap = by_id[later].departure[n] - by_id[first].arrival[m]
            stop = m in by_id[first].stops and n in by_id[later].stops
            if not (stop and least <= gap <= (inf if most is None else most)):
                return False
    if any(by_id.keys() <= set(family) for family in problem.families):
        mine, theirs = _offsets(one), _offsets(other)
        return all(mine[event] == theirs[event] for event in mine.keys() & theirs.keys())
    if any(by_id.keys() <= set(interval) for interval in problem.intervals):
        mine, theirs = _offsets(one), _offsets(other)
        return all(mine[event][1] == theirs[event][1] for event in mine.keys() & theirs.keys())
    return True


def _offsets(run):
    return {
        (m, event): (m in run.stops, (run.arrival, run.departure)[event][m] - time)
        for m, times in zip(run.departure, run.train.published_times, strict=True)
        for event, time in enumerate(times)
        if time is not None
    }


def _apart(problem, one, other):
    rules, mine, theirs = problem.rules, one.sections(), other.sections()
    for m, n, _ in set(mine) & set(theirs):
        own = problem.stations[m].departure_headway, problem.stations[n].arrival_headway
        leaving = rules.buffer + (rules.departure_headway if own[0] is None else own[0])
        arriving = rules.buffer + (rules.arrival_headway if own[1] is None else own[1])
        left, came = one.departure[m] - other.departure[m], one.arrival[n] - other.arrival[n]
        if not ((left >= leaving and came >= arriving) or (-left >= leaving and -came >= arriving)):
            return False
    for (_, m, _), _ in set(pairwise(mine)) & set(pairwise(theirs)):
        swap = (one.arrival[m] - other.arrival[m]) * (one.departure[m] - other.departure[m]) < 0
        if swap and not problem.stations[m].overtaking:
            return False
    for *ends, margin in problem.single_track:
        for m, n in ends, ends[::-1]:
            if (m, n, 0) in mine and (n, m, 0) in theirs:
                gaps = other.departure[n] - one.arrival[n], one.departure[m] - other.arrival[m]
                if max(gaps) < margin:
                    return False
    return True


def _serves(problem, chosen):
    for m, station in enumerate(problem.stations):
        calling = [run for run in chosen if m in run.stops]
        if not _enough(station, [run.departure[m] for run in calling]):
            return False
        for direction in station.directions:
            onward = [run for run in calling if (m, direction.towards) in pairwise(run.departure)]
            if not _enough(direction, [run.departure[m] for run in onward]):
                return False
        if station.tracks is not None:
            between = [run for run in calling if m in run.train.route[1:-1]]
            minutes = [t for run in between for t in range(run.arrival[m], run.departure[m] + 1)]
            if any(minutes.count(minute) > station.tracks for minute in minutes):
                return False
    for m, n, trains, period in problem.od_minimum:
        start, end = period or (0, inf)
        if sum(run.serves(m, n) and start <= run.departure[m] < end for run in chosen) < trains:
            return False
    return all(any(run.serves(*row[:2]) for run in chosen) for row in problem.demand)


def _enough(rules, times):
    times = sorted(times)
    return (
        rules.min_service <= len(times) <= rules.max_service
        and (rules.first_by is None or min(times, default=inf) <= rules.first_by)
        and (rules.last_from is None or max(times, default=-inf) >= rules.last_from)
        and (rules.max_wait is None or all(b - a <= rules.max_wait for a, b in pairwise(times)))
    )


def _compares_well(problem, chosen):
    rules = problem.rules
    limit = inf if rules.max_changed_trains is None else rules.max_changed_trains
    if sum(not run.unchanged for run in chosen) > limit:
        return False
    if not rules.no_worse:
        return True
    published = [_published(problem, train) for train in problem.trains]
    return _travel(chosen) <= _travel(published) and (
        passenger_minutes(problem, chosen) <= passenger_minutes(problem, published) + 1e-9
    )


def _travel(chosen):
    return sum(
        run.arrival[run.train.destination] - run.departure[run.train.origin] for run in chosen
    )
