"""Infeasibility that counting proves, in milliseconds and with no solver."""

from stopwise.model.errors import NoTimetableExists
from stopwise.model.network import Network
from stopwise.optimiser.infeasibility.capacity import capacity_faults
from stopwise.optimiser.infeasibility.service import (
    pair_faults,
    pair_limit_faults,
    station_faults,
)
from stopwise.optimiser.infeasibility.stop_budget import stop_budget_faults
from stopwise.optimiser.infeasibility.supply import Supply
from stopwise.optimiser.infeasibility.trains import arrival_faults, train_faults
from stopwise.optimiser.infeasibility.waits import wait_faults

MOST_SHOWN = 5


def raise_if_counts_fail(network: Network) -> None:
    """Raise NoTimetableExists if a count proves it. Returning proves nothing."""
    faults = failed_counts(network)
    if not faults:
        return
    shown = [f"- {infeasible}" for infeasible in faults[:MOST_SHOWN]]
    if len(faults) > MOST_SHOWN:
        shown.append(f"- and {len(faults) - MOST_SHOWN} more.")
    raise NoTimetableExists("\n".join(["No timetable exists: the rules conflict.", *shown]))


def failed_counts(network: Network) -> list[str]:
    """Each round counts on the one before being clear, so that one cause is not told twice."""
    if faults := [*train_faults(network)] or [*arrival_faults(network)]:
        return faults
    supply = Supply.of(network)
    service = [*station_faults(supply)] or [*pair_faults(supply)]
    service = service or [*stop_budget_faults(supply)] or [*pair_limit_faults(supply)]
    service = service or [*wait_faults(supply)]
    return [*service, *capacity_faults(network, supply.windows)]
