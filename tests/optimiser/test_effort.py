"""Effort that is counted in work, and the notes on a search that got too little."""

from dataclasses import replace
from itertools import count

import pytest

from stopwise.arrays import ProblemArrays
from stopwise.optimiser.effort import Effort, Spent, default_seconds, shortfall
from stopwise.optimiser.search import threads
from stopwise.optimiser.search.threads import Search, SearchRequest
from stopwise.settings.line import LineSettings
from support.small_line import small_problem


def spent_on_a_slow_machine(monkeypatch, slowdown, as_work):
    """Search for 1 s with clocks on which work takes `slowdown` times as long as when alone."""
    ticks, work = count(), [0.0]

    def thread_time():
        work[0] = next(ticks) / 50
        return work[0]

    monkeypatch.setattr(threads, "thread_time", thread_time)
    monkeypatch.setattr(threads, "monotonic", lambda: slowdown * work[0])
    monkeypatch.setattr(threads, "_BATCH", 100)
    search = Search(ProblemArrays.of(small_problem()), seed=0, threads=1)
    search.run(SearchRequest(1.0, None, lambda _: None, lambda: False, as_work))
    return search.spent


@pytest.mark.parametrize(
    ("slowdown", "as_work", "work"), [(1, True, 1), (4, True, 1), (4, False, 0.25), (20, True, 0.5)]
)
def test_work_is_done_whatever_the_load_up_to_a_limit(monkeypatch, slowdown, as_work, work):
    spent = spent_on_a_slow_machine(monkeypatch, slowdown, as_work)
    assert spent.work == pytest.approx(work, abs=0.1)


@pytest.mark.parametrize(
    ("as_work", "spent", "gained", "says"),
    [
        (True, Spent(80, 20, 20), False, None),
        (True, Spent(200, 8, 8), True, "40% of its work"),
        (False, Spent(20, 19, 19), False, None),
        (False, Spent(20, 6, 6), True, "only 30% of the processor"),
        (False, Spent(2, 2, 2), True, None),
        (False, Spent(2, 2, 2), False, "only 2 s, where a default run has 20 s"),
    ],
)
def test_a_search_that_got_too_little_says_so(as_work, spent, gained, says):
    effort = Effort(20, None, seed=0, threads=1, as_work=as_work)
    note = shortfall(small_problem(), effort, spent, gained=gained)
    assert says in note if says else note is None
    assert shortfall(small_problem(), effort._replace(moves=9), spent, gained=gained) is None


def test_a_large_network_gets_more_work():
    problem = small_problem()
    sizes = [replace(problem, trains=problem.trains[:1] * n) for n in (10, 440, 460, 1500)]
    assert [default_seconds(each) for each in sizes] == [20, 20, 40, 100]


def test_only_the_newest_format_counts_work_by_default():
    settings = [LineSettings(format=n, stations=["A", "B"]) for n in (1, 2, 3)]
    assert [each.seconds for each in settings] == [20, 20, "auto"]
    with pytest.raises(ValueError, match='give seconds above 0, or "auto"'):
        LineSettings(stations=["A", "B"], seconds=0)
