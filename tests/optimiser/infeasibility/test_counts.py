from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linprog

from stopwise.arrays import ProblemArrays
from stopwise.model.errors import NoTimetableExists
from stopwise.model.problem import PairMinimum
from stopwise.optimiser.infeasibility.counts import failed_counts
from stopwise.optimiser.infeasibility.service import shortage
from stopwise.optimiser.solve import solve
from support.crowded import crowded_problem
from support.study import study, with_pairs, with_station, with_trains

STUDY = study()
ALL = [train.id for train in STUDY.trains]
CASES = {
    "a station needs more trains than pass it": (
        with_station(STUDY, "Chibi North", min_service=40, max_service=50),
        "Chibi North needs 40 trains (`min_service`); 32 pass it. Lower its `min_service` by 8.",
    ),
    "a pair's minimum is above a station's maximum": (
        with_pairs(STUDY, PairMinimum(1, 3, 12)),
        "Xianning North to Yueyang East needs 12 direct trains (`od_minimum`), but Xianning North "
        "may have 10 (`max_service`). Lower the one or raise the other by 2.",
    ),
    "stop limits are too low for the stations' needs": (
        with_trains(STUDY, ALL, min_stops=2, max_stops=4),
        "need 159 stops in all (`min_service` and `od_minimum`), but the trains' `max_stops` allow",
    ),
    "three trains are due at one minute": (
        with_trains(STUDY, ["G871", "G1135", "G875"], departure=480).with_rules(max_shift=0),
        "G871, G1135 and G875 must all leave Wuhan at 08:00 (`max_shift` is 0), but 3 trains 5 min "
        "apart (`departure_headway`) take 10 min. Raise `max_shift` by at least 5 min",
    ),
    "a hub's longest wait is too short for its trains": (
        with_station(STUDY, "Changsha South", max_wait=10),
        "Changsha South may wait 10 min between trains (`max_wait`), but only 18 trains can call",
    ),
    "a longest wait needs more trains than the station may have": (
        with_station(study("-even"), "Yueyang East", max_wait=25),
        "by at most 20 trains (`max_service`). Raise its `max_wait` by at least",
    ),
    "a longest wait is below the headway": (
        with_station(STUDY, "Miluo East", max_wait=3),
        "the headway keeps them 5 min apart. Raise its `max_wait` by at least 2 min, to 5.",
    ),
    "a first train is wanted too early": (
        with_station(STUDY, "Chibi North", first_by=300),
        "Chibi North needs a train by 05:00 (`first_by`); none can call before",
    ),
    "a last train is wanted too late": (
        with_station(STUDY, "Wuhan", last_from=1430),
        "Wuhan needs a train from 23:50 on (`last_from`); none can call after",
    ),
    "a hub may have too few trains": (
        with_station(STUDY, "Changsha South", min_service=0, max_service=50),
        "must stop there (it is `mandatory`). Raise its `max_service` by 3.",
    ),
    "a hub has no tracks": (
        with_station(STUDY, "Changsha South", tracks=0),
        "Changsha South has no `tracks`",
    ),
    "trains need more stops than the stations take": (
        with_trains(
            STUDY, [t.id for t in STUDY.trains if not t.origin], min_stops=12, max_stops=12
        ),
        "stops in all (`min_stops`), but the stations can take",
    ),
    "a period has no train": (
        with_pairs(STUDY, PairMinimum(0, 5, 1, (120, 240))),
        "Wuhan to Changsha South (leaving between 02:00 and 04:00) needs 1 direct train",
    ),
    "a first train is wanted before the station opens": (
        with_station(STUDY, "Chibi North", first_by=540, opens=541),
        "Chibi North needs a train by 09:00 (`first_by`), but none may call before 09:01 (`opens`)",
    ),
    "a last train is wanted after the station closes": (
        with_station(STUDY, "Chibi North", last_from=1000, closes=999),
        "(`last_from`), but none may call after 16:39 (`closes`)",
    ),
    "a train starts before its origin opens": (
        with_station(with_trains(STUDY, ["G77"], departure=200), "Wuhan", opens=215),
        "G77 must stop at Wuhan and arrive no earlier than 03:35 (`opens`), but the nearest it can "
        "come is 03:30. Make the limit 5 min earlier",
    ),
    "a train cannot make its connection": (
        with_trains(STUDY, ["G77"], arrive_by=((5, 300),)),
        "G77 must stop at Changsha South and arrive by 05:00 (`arrive_by`)",
    ),
    "no train can stop at a station": (
        with_trains(STUDY, [t.id for t in STUDY.trains if not t.origin], must_pass=(2,)),
        "cannot stop there (`must_pass`). Lower its `min_service`",
    ),
    "no train picks up at a station": (
        with_trains(with_pairs(STUDY, PairMinimum(0, 5, 1)), ALL, no_boarding=(0,)),
        "cannot serve them (`no_boarding`)",
    ),
    "a train cannot arrive in its window": (
        with_trains(STUDY, ["G871"], arrive_between=(500, 510)),
        "G871 must reach Guangzhou South between 08:20 and 08:30 (`arrive_between`)",
    ),
    "a train cannot leave in its window": (
        with_trains(STUDY, ["G871"], departure=480, depart_between=(500, 510)),
        "but also within 10 min of 08:00 (`max_shift`). Widen either by 10 min.",
    ),
    "fixed stops leave out a hub": (
        with_trains(STUDY, ["G871"], fixed_stops=True, published_stops=(0, 16)),
        "G871 cannot stop at Changsha South (`fixed_stops`)",
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_the_cause_is_named_before_any_search(case):
    problem, cause = CASES[case]
    with pytest.raises(NoTimetableExists) as raised:
        solve(problem, moves=1, solver="none")
    assert str(raised.value).startswith("No timetable exists")
    assert cause in str(raised.value)


def test_one_station_that_the_stop_limits_starve_is_named_in_the_singular():
    stations = tuple(replace(station, min_service=0) for station in STUDY.stations)
    problem = replace(STUDY, stations=stations, od_minimum=())
    problem = with_station(problem, "Chibi North", min_service=5, max_service=5)
    problem = with_trains(problem, ALL, min_stops=2, max_stops=3)
    assert failed_counts(ProblemArrays.of(problem)) == [
        "The stop limits are too low: Chibi North needs 5 stops in all (`min_service`), but the "
        "trains' `max_stops` allow 0. Raise the `max_stops` of G1103, G1001, G1003, G871, "
        "G1135, G875 and 26 more by 5 in all, or ask for that many fewer stops."
    ]


def test_one_train_with_too_few_places_to_stop_is_named_in_the_singular():
    stations = tuple(
        replace(station, min_service=0, max_service=0)
        if m in (1, 2)
        else replace(station, min_service=0, max_service=len(ALL))
        for m, station in enumerate(STUDY.stations)
    )
    problem = with_trains(replace(STUDY, stations=stations, od_minimum=()), ALL, min_stops=2)
    problem = with_trains(problem, ["G871"], min_stops=17, max_stops=17)
    assert failed_counts(ProblemArrays.of(problem)) == [
        "G871 needs 17 stops in all (`min_stops`), but the stations can take 15. Lower `min_stops` "
        "by 2 in all, or raise the `max_service` of Xianning North and Chibi North by as many."
    ]


def test_a_pair_that_only_the_stop_limits_starve_blames_them():
    stations = tuple(replace(station, min_service=0) for station in STUDY.stations)
    problem = replace(STUDY, stations=stations, od_minimum=(PairMinimum(1, 3, 2),))
    (conflict,) = failed_counts(
        ProblemArrays.of(with_trains(problem, ALL, min_stops=2, max_stops=4))
    )
    assert "32 could stop at both, but the `max_stops` of" in conflict


def test_no_count_speaks_against_a_line_that_has_a_timetable():
    problems = [STUDY, study("-even"), STUDY.with_rules(max_shift=0)]
    problems += [crowded_problem(seed)[0] for seed in range(100)]
    assert [p.name for p in problems if failed_counts(ProblemArrays.of(p))] == []


@pytest.mark.parametrize("seed", range(30))
def test_the_shortage_is_that_of_the_best_matching(seed):
    rng = np.random.default_rng(seed)
    links, wants, has = rng.random((6, 12)) < 0.4, rng.integers(0, 5, 6), rng.integers(0, 3, 12)
    rows, columns = np.nonzero(links)
    sums = np.vstack([rows == np.arange(6)[:, None], columns == np.arange(12)[:, None]])
    matched = -linprog(-np.ones(len(rows)), sums, [*wants, *has], bounds=(0, 1)).fun
    short, competing, _ = shortage(links, wants, has)
    assert short == pytest.approx(wants.sum() - matched)
    assert wants[competing].sum() - np.minimum(has, links[competing].sum(axis=0)).sum() == short
