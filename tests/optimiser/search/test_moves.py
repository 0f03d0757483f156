"""Each kind of move, on a line of seven stations.

The code that changes stops and nudges paths uses no bit masks, so it also runs as plain Python.
There a test can force each choice by setting its chance, and nothing more is compiled. The moves
that take trains off the track go through the compiled entry point, one at a time.
"""

from dataclasses import replace

import numpy as np
import pytest

from stopwise.arrays import ProblemArrays
from stopwise.model.plan import Plan
from stopwise.model.problem import PairMinimum
from stopwise.optimiser.search import parameters, paths, stops
from stopwise.optimiser.search.anneal import anneal
from stopwise.optimiser.search.setup import as_calls, as_plan, copy_state, new_state
from stopwise.optimiser.search.state import CHANGED_TRAINS
from support.analysis import problem_of, timetable
from support.clock_face import clock_face_network, published_as, published_line

# The random generator wraps around on purpose, which NumPy warns of when it is not compiled.
pytestmark = pytest.mark.filterwarnings("ignore:overflow encountered")

A, B, C, D, E, F, G = range(7)
SEEDS = range(40)
COLD = 1e-9  # a temperature at which no rise in cost is accepted
ALTERNATING = timetable(
    T1="A 08:00, B 08:20-08:22, C |08:42, D 09:02-09:04, E |09:24, F 09:44-09:46, G 10:06",
    T2="A 09:00, B |09:20, C 09:40-09:42, D |10:02, E 10:22-10:24, F |10:44, G 11:04",
)


def arrays_of(published, stations="ABC", **rules):
    return ProblemArrays.of(published_as(problem_of(published, stations, **rules), published))


def placed(arrays, seed=0, plan=None):
    """Return a state with every train on its path in `plan`, or else as published."""
    plan = plan or arrays.published
    state = copy_state(new_state(arrays, plan.stops), seed * 0x9E3779B97F4A7C15 % 2**64)
    state.best[:] = as_calls(arrays, plan, state.constants.margin)
    anneal(state, 0, 1.0, 0.0)
    assert state.trains["placed"].all()
    return state


def interpreted(state):
    """Return the state with its records' fields as attributes, as compiled code sees them."""
    tables = {
        name: table.view(np.recarray)
        for name, table in state._asdict().items()
        if isinstance(table, np.ndarray) and table.dtype.names
    }
    return state._replace(now=np.array([state.now]).view(np.recarray)[0], **tables)


def current(state):
    return as_plan(state.calls[: len(state.trains)], state.constants.margin)


def names(stopping):
    return "".join(np.array(list("ABCDEFG"))[stopping])


@pytest.fixture
def chances(monkeypatch):
    def set_chances(**values):
        for name, value in values.items():
            monkeypatch.setattr(parameters, name, value)

    return set_chances


def stops_after_moves_at(station):
    """Return both trains' stops after each move drawn at T1; check its price and its undoing."""
    problem = arrays_of(ALTERNATING, "ABCDEFG").problem
    minimums = PairMinimum(B, D, 1), PairMinimum(C, E, 1), PairMinimum(C, D, 1)
    arrays, outcomes = ProblemArrays.of(replace(problem, od_minimum=minimums)), set()
    s = interpreted(placed(arrays))
    tables = s.visits, s.trains, s.rules
    before, cost = [table.tolist() for table in tables], s.now.objective + s.now.penalty
    for _ in SEEDS:
        partner = stops.propose(s, 0, station)
        if partner == stops.NO_MOVE:
            continue
        price = stops.price_flips(s, 0, partner)
        stops.apply_flips(s, 0, partner, 1)
        outcomes.add(" ".join(map(names, s.visits.stops)))
        assert s.now.objective + s.now.penalty == pytest.approx(cost + price)
        fresh = new_state(arrays, np.array(s.visits.stops))
        counted = (fresh.rules["train"] < 0) & (fresh.rules["least"] >= 0)
        assert (s.rules["count"] == fresh.rules["count"])[counted].all()
        assert s.now.objective == pytest.approx(fresh.now["objective"])

        stops.apply_flips(s, 0, partner, -1)
        assert [table.tolist() for table in tables] == before
        assert s.now.objective + s.now.penalty == pytest.approx(cost)
    return outcomes


def test_one_train_adds_a_stop(chances):
    chances(ONE_TRAIN=1, ONE_TRAIN_MOVES_STOP=0)
    assert stops_after_moves_at(C) == {"ABCDFG ACEG"}


def test_one_train_drops_a_stop(chances):
    chances(ONE_TRAIN=1, ONE_TRAIN_MOVES_STOP=0)
    assert stops_after_moves_at(D) == {"ABFG ACEG"}


def test_one_train_moves_a_stop_to_a_station_that_it_passed(chances):
    chances(ONE_TRAIN=1, ONE_TRAIN_MOVES_STOP=1)
    assert stops_after_moves_at(D) == {"ABCFG ACEG", "ABEFG ACEG"}


def test_a_train_hands_a_stop_over(chances):
    chances(ONE_TRAIN=0, HAND_OVER=1, HAND_OVER_AND_BACK=0)
    assert stops_after_moves_at(D) == {"ABFG ACDEG"}


def test_a_train_hands_a_stop_over_and_takes_another_in_return(chances):
    chances(ONE_TRAIN=0, HAND_OVER=1, HAND_OVER_AND_BACK=1)
    assert stops_after_moves_at(D) == {"ABCFG ADEG", "ABEFG ACDG"}


def test_two_trains_exchange_all_their_stops(chances):
    chances(ONE_TRAIN=0, HAND_OVER=0, WHOLE_WAY=1)
    assert stops_after_moves_at(D) == {"ACEG ABDFG"}


def test_two_trains_exchange_the_head_or_the_tail_of_their_stops(chances):
    chances(ONE_TRAIN=0, HAND_OVER=0, WHOLE_WAY=0, INNER_STRETCH=0)
    assert stops_after_moves_at(D) == {"ACFG ABDEG", "ABEG ACDFG"}


def test_two_trains_exchange_a_stretch_between_the_station_and_another(chances):
    chances(ONE_TRAIN=0, HAND_OVER=0, WHOLE_WAY=0, INNER_STRETCH=1)
    b_to_d, c_to_d, d_alone = "ACFG ABDEG", "ABCFG ADEG", "ABFG ACDEG"
    d_to_e, d_to_f = "ABEFG ACDG", "ABEG ACDFG"
    assert stops_after_moves_at(D) == {b_to_d, c_to_d, d_alone, d_to_e, d_to_f}


def test_no_move_drops_the_stop_at_a_train_s_end():
    assert stops_after_moves_at(A) == set()


STANDS_AT_B = timetable(T1="A 08:00, B 08:20-08:27, C 08:47-08:49, D 09:09")


def nudged_times():
    """Return each nudge's shift of the departure from A, B and C."""
    s = interpreted(placed(arrays_of(STANDS_AT_B, "ABCD")))
    shifts = set()
    for _ in SEEDS:
        paths.aim_near(s, 0, 1, -1)
        shifts.add(tuple((s.calls.departure[1] - s.calls.departure[0])[:D].tolist()))
    assert (s.calls[0] == s.published[0]).all(), "a target leaves the current path alone"
    return shifts


def test_a_nudge_shifts_the_whole_path(chances):
    chances(NUDGE_FURTHER=0, NUDGE_WHOLE=1)
    assert nudged_times() == {(1, 1, 1), (-1, -1, -1)}


def test_a_nudge_gives_a_minute_of_a_wait_to_either_end_of_the_journey(chances):
    chances(NUDGE_FURTHER=0, NUDGE_WHOLE=0, NUDGE_FROM_A_WAIT=1, NUDGE_TO_A_WAIT=0)
    assert nudged_times() == {(1, 0, 0), (0, -1, -1)}


def test_a_nudge_moves_a_minute_from_one_wait_to_another(chances):
    chances(NUDGE_FURTHER=0, NUDGE_WHOLE=0, NUDGE_FROM_A_WAIT=1, NUDGE_TO_A_WAIT=1)
    # The minute may also go back to B, or to an end if no wait with room is drawn.
    assert nudged_times() - {(0, 0, 0), (1, 0, 0), (0, -1, -1)} == {(0, -1, 0)}


def test_a_target_leaves_a_station_at_the_minute_that_a_timed_rule_wants():
    s = interpreted(placed(arrays_of(STANDS_AT_B, "ABCD")))
    for later in -8, -3, 4, 25:
        s.now.wanted_time = s.calls[0, C].departure + later
        paths.aim_near(s, 0, 0, C)
        assert s.calls[1, C].departure == s.now.wanted_time


def test_a_family_follows_its_leader():
    arrays = ProblemArrays.of(clock_face_network(0)[0])
    s, family, trains = interpreted(placed(arrays)), arrays.families[0], len(arrays.origin)
    leader = s.trains[family[0]].leader
    paths.write_path(s, leader, s.calls[leader, 0].departure + 2, False)
    assert paths.follow_leader(s, leader)
    shifts = (s.calls.departure[trains:] - s.published.departure)[family]
    assert (shifts == shifts[0]).all()
    assert shifts[0, 0] == 2 and shifts[0].min() < 0, "it leaves later, and no longer stands"


def test_re_timing_gives_a_train_its_cheapest_path():
    arrays = arrays_of(STANDS_AT_B, "ABCD")
    late = timetable(T1="A 08:06, B 08:26-08:35, C 08:55-08:59, D 09:19")
    state = placed(arrays, plan=Plan.of(arrays.problem, late))
    anneal(state, 30, COLD, 1.0)
    cheapest = timetable(T1="A 08:00, B 08:20-08:22, C 08:42-08:44, D 09:04")
    assert current(state).to_timetable(arrays.problem) == cheapest


def test_ruin_and_recreate_reorders_two_trains_that_block_each_other():
    """Neither train can gain alone: T1 may not leave sooner, and T2 may not leave later."""
    wanted = timetable(T1="A 08:00, B |08:20, C 08:40", T2="A 08:03, B |08:23, C 08:43")
    swapped = timetable(T1="A 08:03, B |08:23, C 08:43", T2="A 08:00, B |08:20, C 08:40")
    problem = arrays_of(wanted).problem
    trains = tuple(replace(train, depart_between=(480, 483)) for train in problem.trains)
    arrays = ProblemArrays.of(replace(problem, trains=trains))
    state = placed(arrays, plan=Plan.of(problem, swapped))
    anneal(state, 50, COLD, 1.0)
    assert current(state).to_timetable(problem) == wanted


def test_a_train_whose_trial_ends_without_a_gain_gets_its_published_path_back():
    arrays = arrays_of(ALTERNATING, "ABCDEFG", max_changed_trains=1)
    other = timetable(
        T1="A 08:04, B |08:24, C 08:44-08:59, D |09:19, E |09:39, F |09:59, G 10:19",
        T2="A 09:00, B |09:20, C 09:40-09:42, D |10:02, E 10:22-10:24, F |10:44, G 11:04",
    )
    state = placed(arrays, plan=Plan.of(arrays.problem, other))
    state.now["on_trial"], state.now["waived"] = 0, 1
    anneal(state, 1, COLD, 0.0)
    assert current(state).to_timetable(arrays.problem) == ALTERNATING
    assert (state.visits["stops"] == arrays.published_stops).all()
    assert (state.now["on_trial"], state.figures["value"][CHANGED_TRAINS]) == (-1, 0)


def snapshot(state):
    """Return what a move must leave as it was, if it is rejected."""
    rides = [sorted(state.rides[a:b].tolist()) for a, b, *_ in state.markets.tolist()]
    tables = {
        "paths": state.calls[: len(state.trains)],
        "stops": state.visits["stops"],
        "trains": state.trains[["stops", "fastest", "row", "loss", "placed", "changed", "removed"]],
        "counts": state.rules["count"],
        "figures": state.figures["value"],
        "totals": state.now[["objective", "penalty", "timed_penalty", "broken", "late_minutes"]],
        "runs": state.runs[["departure", "arrival", "late_out", "late_in", "held", "counted"]],
        "lanes": state.lanes[state.runs["row"]],
    }
    for name in "departures", "shadows", "overlaps", "standing", "full", "calling", "called":
        tables[name] = getattr(state, name)
    return {"rides": rides} | {name: table.tolist() for name, table in tables.items()}


@pytest.mark.parametrize(
    "problem",
    [
        published_line(0),
        published_line(1, no_worse=True, weight_passenger=0.008),
        published_line(2, max_changed_trains=3),
        clock_face_network(0, hours=2)[0].with_rules(minimise="lateness"),
    ],
    ids=["stops and times", "passengers and delays", "few changes", "families and links"],
)
def test_a_rejected_move_leaves_the_state_as_it_was(problem):
    state = placed(ProblemArrays.of(problem), seed=1)
    anneal(state, 2000, 0.1, 0.3)
    undone = 0
    for _ in range(300):
        state.now["moves"] = 1  # keeps away the reviews that follow every so many moves
        state.trains["unsaved"], state.removed[0] = False, -1
        state.now["best_broken"] = -1  # nothing is saved, so `unsaved` marks an accepted move
        before = snapshot(state)
        anneal(state, 1, COLD, 0.3)
        if not state.trains["unsaved"].any():
            assert snapshot(state) == before
            undone += state.removed[0] >= 0
    assert undone > 50
