"""A neighbourhood of a timetable: a few trains are free to move a little, and the rest are held."""

from dataclasses import dataclass

import numpy as np

from stopwise.model.network import NEVER, Network
from stopwise.model.plan import Flags, Ints, Plan
from stopwise.optimiser.exact.build import GiveUp, add_rules
from stopwise.optimiser.exact.formulation import Formulation
from stopwise.optimiser.time_windows import TimeWindows


@dataclass(frozen=True)
class Neighbourhood:
    trains: Ints
    stations: Flags  # where these trains may change their stops
    minutes: int  # how far any of their times may move


class Neighbourhoods:
    """Draws a train and those that run closest to it, all through the day."""

    def __init__(
        self,
        network: Network,
        rng: np.random.Generator,
        *,
        trains: int,
        stations: int,
        minutes: int,
    ) -> None:
        self.network, self.rng = network, rng
        self.trains, self.stations, self.minutes = trains, stations, minutes
        self._visits = rng.random(len(network.origin))  # the fraction breaks ties

    def draw(self, plan: Plan) -> Neighbourhood:
        network, centre = self.network, int(self._visits.argmin())
        trains = np.argsort(minutes_apart(network, plan.departure, centre), kind="stable")
        self._visits[trains[: (self.trains + 1) // 2]] += 1
        optional = np.flatnonzero(network.may_stop[centre] & ~network.must_stop[centre])
        stations = np.zeros(network.run.shape[1], np.bool_)
        stations[self.rng.permutation(optional)[: self.stations]] = True
        return Neighbourhood(trains[: self.trains], stations, self.minutes)

    def grow(self) -> None:
        self.trains = min(self.trains + 1 + self.trains // 6, len(self._visits))

    def shrink(self) -> bool:
        """False if the neighbourhood was a single train already."""
        before, self.trains = self.trains, max(3 * self.trains // 4, 1)
        return before > 1


def minutes_apart(network: Network, times: Ints, i: int) -> Ints:
    """How close in time each train comes to train i at a station; -1 for i itself."""
    route = network.routes[i]
    shared = network.on_route[:, route]
    apart = np.where(shared, np.abs(times[:, route] - times[i, route]), NEVER).min(axis=1)
    apart[i] = -1
    return apart


def neighbourhood_model(
    network: Network,
    windows: TimeWindows,
    plan: Plan,
    chosen: Neighbourhood,
    give_up: GiveUp = None,
) -> Formulation:
    """`plan` must keep every rule; it is one of the model's solutions."""
    free = np.zeros(len(network.origin), np.bool_)
    free[chosen.trains] = True
    may_change, leeway = free[:, None] & chosen.stations, chosen.minutes * free[:, None]
    earliest_departure = np.maximum(windows.earliest_departure, plan.departure - leeway)
    narrowed = TimeWindows(
        must_stop=np.where(may_change, windows.must_stop, plan.stops),
        may_stop=np.where(may_change, windows.may_stop, plan.stops),
        earliest_arrival=np.maximum(windows.earliest_arrival, plan.arrival - leeway),
        latest_arrival=np.minimum(windows.latest_arrival, plan.arrival + leeway),
        earliest_departure=earliest_departure,
        latest_departure=np.minimum(windows.latest_departure, plan.departure + leeway),
        earliest_call=np.maximum(windows.earliest_call, earliest_departure),
    )
    f = Formulation(network, narrowed, plan, free, give_up)
    add_rules(f)
    return f
