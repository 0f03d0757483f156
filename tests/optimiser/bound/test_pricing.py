from itertools import product

import numpy as np
import pytest

from stopwise.optimiser.bound.pricing import cheapest_patterns, load


@pytest.mark.parametrize("seed", range(60))
def test_agrees_with_enumeration_and_stays_a_bound_when_cut_off(seed):
    rng = np.random.default_rng(seed)
    size = seed % 11
    cost, delay = rng.normal(2, 3, size), rng.integers(0, 4, size)
    gain = np.triu(rng.exponential(1.5, (size, size)) * (rng.random((size, size)) < 0.5), 1)
    gain += gain.T
    by_delay = rng.normal(0, 2, rng.integers(1, delay.sum() + 2))
    by_delay[rng.random(len(by_delay)) < 0.2] = np.inf
    fewest, most = sorted(rng.integers(0, size + 1, 2).tolist())

    def priced(stops):
        if not fewest <= stops.sum() <= most or delay @ stops >= len(by_delay):
            return np.inf
        return cost @ stops - stops @ gain @ stops / 2 + by_delay[delay @ stops]

    def search(ceiling, nodes):
        return cheapest_patterns(cost, gain, delay, by_delay, fewest, most, ceiling, nodes, found)

    least = min(priced(np.array(stops, bool)) for stops in product((0, 1), repeat=size))
    found = np.zeros((1, size), bool)
    bound, written, complete = search(np.inf, 10**6)
    assert complete
    assert bound == pytest.approx(least)
    assert (priced(found[0]) if written else np.inf) == pytest.approx(least)
    assert search(least - 1, 10**6)[0] == least - 1
    for nodes in 0, 3, 12:
        bound, _, complete = search(np.inf, nodes)
        assert bound <= least + 1e-9
        assert not complete or bound == pytest.approx(least)


def test_load_compiles_the_version_that_proofs_use():
    load()
    assert len(cheapest_patterns.signatures) == 1
