"""Regular intervals that no single family holds."""

from dataclasses import replace

import pytest

from stopwise.model.clock import to_clock
from stopwise.model.timetable import Timetable
from stopwise.verifier.check import check
from support.scrapes import derive, run


def every(name, first, stops, count=4, interval=60):
    starts = (to_clock(first + interval * n) for n in range(count))
    return [row for n, start in enumerate(starts) for row in run(f"{name}{n}", start, stops)]


def derived(folder, rows, number=3):
    curated = derive(folder, rows, f"format = {number}\n")
    assert check(curated.problem, curated.published).valid
    return curated


def sizes(curated):
    return sorted(map(len, curated.problem.families))


def fixed(curated):
    return {train.id for train in curated.problem.trains if train.fixed}


def broken_by_moving(curated, prefix):
    """The rules that break when the trains whose ids start so run 2 min later."""

    def later(call):
        arrival, departure = (time and time + 2 for time in (call.arrival, call.departure))
        return type(call)(call.station, call.stops, arrival, departure)

    calls = {
        name: tuple(map(later, own)) if name.startswith(prefix) else own
        for name, own in curated.published.calls.items()
    }
    problem = replace(curated.problem, rules=replace(curated.problem.rules, no_worse=False))
    return {fault.rule for fault in check(problem, Timetable(calls)).faults}


def test_families_that_alternate_change_as_one(tmp_path):
    rows = every("Short", 385, "ABCD") + every("Long", 415, "ABCDE")
    curated, older = derived(tmp_path, rows), derived(tmp_path, rows, 2)
    assert (sizes(curated), sizes(older), fixed(curated)) == ([8], [4, 4], set())
    assert "families" in broken_by_moving(curated, "Long")
    assert "families" not in broken_by_moving(older, "Long")
    assert set(curated.frames["curated.families"]["interval_min"]) == {30}


def test_three_families_that_start_at_different_stations_make_one_interval(tmp_path):
    # A train from A leaves B after 18 min.
    rows = every("P", 360, "ABCDE") + every("Q", 398, "BCDE") + every("R", 400, "ABCD")
    assert sizes(derived(tmp_path, rows)) == [12]


def test_a_slower_train_at_the_same_minute_joins_the_family(tmp_path):
    rows = every("T", 360, "ABCDE") + run("Slow", "10:00", "ABCDE", late={"D": 2})
    assert sizes(derived(tmp_path, rows)) == [5]


def test_an_interval_with_a_train_that_has_one_more_stop_moves_as_one(tmp_path):
    rows = every("T", 360, "ABCE") + run("Odd", "10:00", "ABCDE") + run("Free", "10:25", "ABCDE")
    curated = derived(tmp_path, rows)
    assert curated.problem.intervals == (("T0", "T1", "T2", "T3", "Odd"),)
    assert fixed(curated) == set()
    assert any("5 trains keep a regular interval" in each for each in curated.warnings)
    assert derived(tmp_path, rows, 2).problem.intervals == ()


@pytest.mark.parametrize(
    "other",
    [
        every("Uneven", 380, "ABCD"),
        every("Express", 390, "ACE"),
    ],
)
def test_other_services_stay_apart(tmp_path, other):
    curated = derived(tmp_path, every("T", 360, "ABCDE") + other)
    assert (sizes(curated), fixed(curated)) == ([4, 4], set())


def test_a_dense_service_is_not_fixed_by_a_train_that_fits_by_chance(tmp_path):
    rows = every("T", 360, "ABCE", count=20, interval=6) + run("Odd", "08:24", "ABCDE")
    assert fixed(derived(tmp_path, rows)) == set()
