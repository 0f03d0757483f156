"""The study's `z`: trains whose rules are all equal may exchange expected departures."""

from collections import defaultdict
from dataclasses import replace

from stopwise.model.network import Network
from stopwise.model.problem import Train
from stopwise.optimiser.backends.linear import Linear, total
from stopwise.optimiser.exact.formulation import Formulation


def train_types(network: Network) -> list[list[int]]:
    problem = network.problem
    types: dict[Train, list[int]] = defaultdict(list)
    linked = {name for link in problem.links for name in (link.train, link.later_train)}
    for i, train in enumerate(problem.trains):
        name = train.id if train.published_times or train.id in linked else ""
        matter = problem.rules.weight_change or train.fixed_stops
        published = train.published_stops if matter else None
        types[replace(train, id=name, departure=0, published_stops=published)].append(i)
    return list(types.values())


def with_any_slot(network: Network) -> Network:
    """Each train may leave as early and as late as any of its type."""
    earliest, latest = network.earliest_departure.copy(), network.latest_departure.copy()
    for alike in train_types(network):
        earliest[alike], latest[alike] = earliest[alike].min(), latest[alike].max()
    return replace(network, earliest_departure=earliest, latest_departure=latest)


def slot_assignment(f: Formulation) -> dict[int, Linear]:
    """Eq. 9–12: Σk z(i, k) = 1 and Σi z(i, k) = 1 in each type; e(i) = Σk departure(k) · z(i, k)"""
    expected = {}
    for alike in train_types(f.network):
        for i in alike:
            for k in alike:
                f.slots[i, k] = f.variable(f"z_{i}_{k}", int(len(alike) == 1), 1, i == k)
        for i in alike:
            f.require("takes_a_slot", total(f.slots[i, k] for k in alike), 1, 1)
            f.require("slot_is_taken", total(f.slots[k, i] for k in alike), 1, 1)
            expected[i] = total(int(f.network.expected[k]) * f.slots[i, k] for k in alike)
    return expected
