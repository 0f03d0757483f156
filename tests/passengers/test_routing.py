"""Journeys with changes of train, loads and demand variants, against a plain enumeration."""

import json
import random
from dataclasses import replace
from itertools import combinations, permutations

import numpy as np
import pytest

from stopwise.arrays import ProblemArrays
from stopwise.evaluation.figures import evaluate
from stopwise.evaluation.passenger_checks import load_table
from stopwise.model.errors import InputError
from stopwise.model.plan import Plan
from stopwise.model.problem import Demand
from stopwise.model.problem_file import problem_from_json, problem_to_json
from stopwise.model.timetable import Call, Timetable
from stopwise.passengers.judging import DemandVariants, JourneyModel
from support.analysis import timetable
from support.passengers import network_of

STATIONS = "ABCDEF"


def random_network(seed):
    rng, calls = random.Random(seed), {}
    for train in range(9):
        route, time, path = rng.sample(STATIONS, rng.randint(2, 5)), rng.randint(300, 400), []
        for k, station in enumerate(route):
            stops = k in (0, len(route) - 1) or rng.random() < 0.7
            leaves = time + stops * rng.randint(0, 3)
            path.append(Call(station, stops, time if k else None, leaves))
            time = leaves + rng.randint(1, 15)
        calls[f"T{train}"] = (*path[:-1], path[-1]._replace(departure=None))
    published = Timetable(calls)
    problem = network_of(
        published,
        STATIONS,
        transfer=rng.randint(0, 5),
        transfer_penalty=rng.choice([0, 4.5, 10]),
        displacement_weight=rng.choice([0, 0.5, 1, 1.5]),
    )
    trains = tuple(
        replace(
            t, no_boarding=t.route[1:2] * (k % 4 == 0), no_alighting=t.route[1:2] * (k % 4 == 1)
        )
        for k, t in enumerate(problem.trains)
    )
    stations = tuple(replace(s, transfer=rng.choice([None, 0, 9])) for s in problem.stations)
    demand = tuple(
        Demand(m, n, start := rng.randint(250, 450), start + rng.randint(1, 40), rng.randint(0, 50))
        for m, n in [*permutations(range(len(STATIONS)), 2)] * 2
    )
    return replace(problem, trains=trains, stations=stations, indirect_demand=demand), published


def every_journey(problem, published, m, ready=None):
    """Yield the first departure, the last station and its arrival plus the penalties."""
    rules = problem.rules
    for train in problem.trains:
        stops = [
            (k, c) for k, c in zip(train.route, published.calls[train.id], strict=True) if c.stops
        ]
        for (origin, on), (n, off) in combinations(stops, 2):
            is_open = m not in train.no_boarding and n not in train.no_alighting
            if origin == m and is_open and on.departure >= (ready or 0):
                yield on.departure, n, off.arrival
                least = problem.stations[n].transfer
                least = rules.transfer if least is None else least
                for _, last, end in every_journey(problem, published, n, off.arrival + least):
                    yield on.departure, last, end + rules.transfer_penalty


@pytest.mark.parametrize("seed", range(25))
def test_journey_minutes_are_those_of_the_best_of_all_journeys(seed):
    problem, published = random_network(seed)
    ways = [set(every_journey(problem, published, m)) for m in range(len(STATIONS))]
    weight, minutes, stranded = problem.rules.displacement_weight, 0, 0
    for m, n, start, end, trips in problem.indirect_demand:
        own = [(leaves, ends) for leaves, last, ends in ways[m] if last == n]
        stranded += trips * (not own)
        for wish in np.arange(start, end) + 0.5 if own else ():
            best = min(ends - leaves + weight * abs(leaves - wish) for leaves, ends in own)
            minutes += best * trips / (end - start)
    model = JourneyModel(problem)
    found = model.of(Plan.of(problem, published))
    assert (found.minutes.sum(), found.stranded.sum()) == pytest.approx((minutes, stranded))

    # At each station, those who leave on trains less those who arrive are the trips' balance.
    balance = np.zeros(len(STATIONS))
    for m, n, _, _, trips in problem.indirect_demand:
        if any(last == n for _, last, _ in ways[m]):
            balance[[m, n]] += trips, -trips
    boarding = np.diff(found.loads, prepend=0)
    assert np.bincount(model.router.station, boarding, 6) == pytest.approx(balance, abs=1e-6)


JUNCTION = timetable(
    Main="A 08:00, B |08:10, C 08:20-08:22, D 08:40",
    Tight="C 08:22, E 08:42",
    Branch="C 08:30, E 08:50",
)


def junction(**rules):
    problem = network_of(JUNCTION, "ABCDE", **rules)
    return replace(
        problem,
        demand=(Demand(0, 3, 479, 481, 10),),
        indirect_demand=(Demand(0, 4, 479, 481, 4), Demand(4, 0, 500, 510, 7)),
    )


def test_a_change_needs_its_time_and_trips_with_no_journey_are_counted_apart():
    figures = evaluate(junction(), JUNCTION)
    assert figures.passenger_min == 10 * 40.5
    assert (figures.journey_min, figures.no_journey_trips) == (10 * 40.5 + 4 * 60.5, 7)
    assert (
        evaluate(junction(transfer=2, transfer_penalty=1), JUNCTION).journey_min == 405 + 4 * 43.5
    )


def test_loads_are_cut_at_the_stops_of_either_timetable():
    problem = junction(seats=12)
    new = Timetable(
        JUNCTION.calls | timetable(Main="A 07:58, B 08:08-08:09, C 08:19-08:22, D 08:40").calls
    )
    loads = load_table(problem, Plan.of(problem, JUNCTION), Plan.of(problem, new))
    assert loads.rows() == [
        ("Main", 1, "A", "B", 14, 14, 12),
        ("Main", 2, "B", "C", 14, 14, 12),
        ("Main", 3, "C", "D", 10, 10, 12),
        ("Tight", 1, "C", "E", 0, 4, 12),
        ("Branch", 1, "C", "E", 4, 0, 12),
    ]
    assumed = replace(problem, demand_assumed=True)
    assert load_table(assumed, *[Plan.of(problem, JUNCTION)] * 2).is_empty()


def test_the_problem_file_holds_the_keys_for_journeys():
    problem = junction(transfer=5, transfer_penalty=7.5, seats=300)
    problem = replace(
        problem, stations=(replace(problem.stations[0], transfer=1), *problem.stations[1:])
    )
    document = json.loads(text := problem_to_json(problem))
    assert document["indirect_demand"][0] == ["A", "E", "07:59", "08:01", 4]
    assert (document["rules"]["transfer"], document["stations"][0]["transfer"]) == (5, 1)
    assert problem_from_json(text) == problem
    with pytest.raises(InputError, match="indirect_demand entry 2: its period must end after"):
        problem_from_json(text.replace('"08:20", "08:30", 7', '"08:30", "08:20", 7'))


def test_narrow_wishes_stay_in_their_period_and_wide_ones_leave_it():
    published = timetable(T="A 08:10, B 08:30")
    demand = Demand(0, 1, 480, 540, 60), Demand(0, 1, 600, 610, 10)
    problem = replace(network_of(published, "AB"), demand=demand)
    variants = DemandVariants(problem, published)
    assert variants.names == ["as planned", "narrow wishes", "wide wishes"]

    def waiting(start, end):
        return np.abs(np.arange(start, end) + 0.5 - 490).mean()

    # No train is near the second row, so narrow wishes leave it as it is.
    periods = [(480, 540, 600, 610), (480, 505, 600, 610), (450, 570, 570, 640)]
    expected = [70 * 20 + 60 * waiting(a, b) + 10 * waiting(c, d) for a, b, c, d in periods]
    assert variants.minutes(Plan.of(problem, published)) == pytest.approx(expected)


@pytest.mark.parametrize("seed", range(8))
def test_a_change_s_gains_are_the_differences_of_the_whole_minutes(seed):
    problem, published = random_network(seed)
    problem = replace(problem, demand=problem.indirect_demand, indirect_demand=())
    problem = replace(problem, demand_assumed=bool(seed % 2))
    arrays, variants = ProblemArrays.of(problem), DemandVariants(problem, published)
    before, moved = arrays.published, np.isin(range(9), [1, 5])
    after = before.with_trains(
        moved, Plan(arrays.on_route, before.arrival + 7, before.departure + 7)
    )
    gains = variants.gains(before, after, [1, 5])
    assert len(gains) == (5 if problem.demand_assumed else 3)
    assert gains == pytest.approx(variants.minutes(before) - variants.minutes(after), abs=1e-5)
    assert variants.minutes(after)[0] == pytest.approx(arrays.passenger_minutes(after))
