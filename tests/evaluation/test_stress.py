from stopwise.evaluation.stress import fragility, is_more_fragile
from stopwise.model.rules import DelayModel
from support.analysis import problem_of, stress, timetable

ROOMY = timetable(T1="A 08:00, B 08:20-08:28, C 08:48", T2="A 08:12, B 08:32-08:40, C 09:00")
TIGHT = timetable(T1="A 08:00, B 08:20-08:22, C 08:42", T2="A 08:03, B 08:23-08:25, C 08:45")
PROBLEM = problem_of(ROOMY)


def test_with_no_primary_delay_there_is_no_delay():
    figures = stress(PROBLEM, ROOMY, TIGHT, DelayModel(late_chance=0, incidents_per_hour=0))
    assert figures["knock_on_min"].to_list() == figures["end_delay_min"].to_list() == [0, 0]
    assert figures["punctual_share"].to_list() == [1, 1]
    assert not is_more_fragile(figures)


def test_both_timetables_get_the_same_delays():
    figures = stress(PROBLEM, TIGHT, TIGHT, DelayModel())
    published, optimised = figures.drop("timetable").rows()
    assert published == optimised
    assert figures["knock_on_min"][0] > 0
    assert "about as robust" in fragility(figures)


def test_the_seed_alone_decides_the_days():
    first, again, other = (stress(PROBLEM, ROOMY, TIGHT, DelayModel(seed=s)) for s in (1, 1, 2))
    assert first.equals(again)
    assert not first.equals(other)


def test_a_faster_timetable_that_is_more_fragile_says_so():
    figures = stress(PROBLEM, ROOMY, TIGHT, DelayModel())
    assert is_more_fragile(figures)
    assert "is more fragile than the published" in fragility(figures)


def test_a_roomier_timetable_is_more_robust():
    figures = stress(PROBLEM, TIGHT, ROOMY, DelayModel())
    assert not is_more_fragile(figures)
    assert "more robust" in fragility(figures)


def test_passed_stations_are_no_calls():
    planned = timetable(T1="A 08:00, B |08:20, C 08:40")
    always_late = DelayModel(
        days=10, late_chance=1, mean_delay=1, recovery_share=1, punctual_limit=1e-9
    )
    figures = stress(problem_of(planned), planned, planned, always_late)
    assert figures["punctual_share"].to_list() == [0.5, 0.5]
