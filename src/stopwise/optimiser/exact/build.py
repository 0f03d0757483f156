"""Puts the families of rules together: for the whole line, a window, or the stops alone."""

from collections.abc import Callable

import numpy as np

from stopwise.model.network import Network
from stopwise.model.plan import Flags, Plan
from stopwise.optimiser.exact import headways, service_rules, station_rules, train_rules
from stopwise.optimiser.exact.formulation import Formulation
from stopwise.optimiser.exact.reach import Reach
from stopwise.optimiser.exact.slots import slot_assignment, with_any_slot

GiveUp = Callable[[int], bool] | None


def whole_model(
    network: Network, start: Plan | None = None, *, slots: bool = False, give_up: GiveUp = None
) -> Formulation:
    """Every train is free. With `slots`, trains of a type may exchange expected departures."""
    f = Formulation(
        network, Reach.of(with_any_slot(network) if slots else network), start, give_up=give_up
    )
    add_rules(f, slots=slots)
    return f


def add_rules(f: Formulation, *, slots: bool = False, crowd: Flags | None = None) -> None:
    """Only the trains in `crowd`, by default all, get in each other's way."""
    crowd = np.ones_like(f.free) if crowd is None else crowd
    f.add_stops()
    f.add_times()
    if f.contradictory:  # some train has no times, and the rest would be built on nonsense
        return
    train_rules.travel_and_stop_costs(f)
    train_rules.stops_per_train(f)
    train_rules.dwell_times(f)
    train_rules.running_times(f)
    train_rules.departure_shifts(f, slot_assignment(f) if slots else None)
    service_rules.station_service(f)
    service_rules.direct_trains(f)
    headways.headways(f, crowd)
    headways.gaps_between_held_trains(f)
    station_rules.tracks(f, crowd)
    station_rules.first_and_last_calls(f)
    station_rules.longest_waits(f)
    f.check_size()


def add_stop_rules(f: Formulation) -> None:
    """The rules as far as they bind the stops, with no times and no objective."""
    f.add_stops()
    train_rules.stops_per_train(f)
    service_rules.station_service(f)
    service_rules.direct_trains(f, timed=False)
    station_rules.first_and_last_calls(f, timed=False)
