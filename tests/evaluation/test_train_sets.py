import random
from dataclasses import replace

import numpy as np
import pytest
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_bipartite_matching

from stopwise.evaluation.train_sets import Working, sets_needed, train_sets
from support.runs import NAMES, OPTIMISED, make_record, timetable_of


@pytest.mark.parametrize(("leaves_again", "sets_at_b"), [(559, 1), (560, 0)])
def test_a_set_works_the_way_back_once_it_has_turned(leaves_again, sets_at_b):
    day = [Working("A", 480, "B", 540), Working("B", leaves_again, "A", 620)]
    assert sets_needed(day, 20) == {"A": 1, "B": sets_at_b}


@pytest.mark.parametrize("seed", range(20))
def test_no_way_of_chaining_trains_needs_fewer_sets(seed):
    rng, day = random.Random(seed), []
    for _ in range(15):
        (origin, destination), leaves = rng.sample("ABC", 2), rng.randrange(0, 400, 10)
        day.append(Working(origin, leaves, destination, leaves + rng.randrange(10, 90, 10)))
    follows = [
        [a.destination == b.origin and a.arrival + 20 <= b.departure for b in day] for a in day
    ]
    chained = (maximum_bipartite_matching(csr_array(np.array(follows, int))) >= 0).sum()
    assert sum(sets_needed(day, 20).values()) == len(day) - chained


def test_two_stored_runs_before_and_after():
    down, up = make_record(settings="turnaround = 24"), make_record(names=NAMES[::-1])
    # Each way, S1 arrives at 06:48 and F2 at 06:38 (then 06:37); S3 leaves at 07:00 (then 07:02).
    # At 24 min only the optimised F2 turns in time for S3. S5 is a through train.
    assert train_sets(down, up).rows() == [("Alder", 3, 2), ("Dunlin", 3, 2)]

    earlier = timetable_of(up.problem, OPTIMISED | {"S3": (0, 415, {1: 1})})
    up = replace(up, timetable=earlier)
    down = make_record(settings="turnaround = 20")
    assert train_sets(down, up).rows() == [("Alder", 2, 2), ("Dunlin", 2, 3)]
