"""Puts the families of rules together: for all trains, a neighbourhood, or the stops alone."""

from collections.abc import Callable

import numpy as np

from stopwise.model.network import Network
from stopwise.model.plan import Flags, Plan
from stopwise.optimiser.exact import (
    headways,
    network_rules,
    published_rules,
    service_rules,
    station_rules,
    train_rules,
)
from stopwise.optimiser.exact.formulation import Formulation
from stopwise.optimiser.exact.slots import slot_assignment, with_any_slot
from stopwise.optimiser.time_windows import TimeWindows

GiveUp = Callable[[int], bool] | None


def whole_model(
    network: Network, start: Plan | None = None, *, slots: bool = False, give_up: GiveUp = None
) -> Formulation:
    """Every train is free. With `slots`, trains of a type may exchange expected departures."""
    f = Formulation(
        network,
        TimeWindows.of(with_any_slot(network) if slots else network),
        start,
        give_up=give_up,
    )
    add_rules(f, slots=slots)
    return f


def add_rules(f: Formulation, *, slots: bool = False, traffic: Flags | None = None) -> None:
    """Only the trains in `traffic`, by default all, get in each other's way."""
    traffic = np.ones_like(f.free) if traffic is None else traffic
    f.add_stops()
    f.add_times()
    if f.contradictory:  # some train has no times, and the rest would be built on nonsense
        return
    published_rules.published_paths(f)
    published_rules.max_changed_trains(f)
    published_rules.passengers_and_no_worse(f)
    train_rules.travel_and_stop_costs(f)
    train_rules.stops_per_train(f)
    train_rules.dwell_times(f)
    train_rules.running_times(f)
    train_rules.departure_shifts(f, slot_assignment(f) if slots else None)
    service_rules.station_service(f)
    service_rules.direct_trains(f)
    headways.headways(f, traffic)
    headways.gaps_between_held_trains(f)
    network_rules.single_track(f, traffic)
    network_rules.overtaking(f, traffic)
    network_rules.links(f)
    network_rules.families(f)
    station_rules.tracks(f, traffic)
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
