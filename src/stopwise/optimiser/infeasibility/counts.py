"""Conflicts that counting proves, in milliseconds and with no solver."""

from stopwise.model.errors import NoTimetableExists
from stopwise.model.network import Network
from stopwise.optimiser.infeasibility.crowding import crowded_sections
from stopwise.optimiser.infeasibility.needs import Needs
from stopwise.optimiser.infeasibility.service import (
    pair_conflicts,
    pair_limit_conflicts,
    station_conflicts,
)
from stopwise.optimiser.infeasibility.stop_budget import stop_budget_conflicts
from stopwise.optimiser.infeasibility.trains import arrival_conflicts, train_conflicts
from stopwise.optimiser.infeasibility.waits import wait_conflicts

MOST_SHOWN = 5


def raise_plain_conflicts(network: Network) -> None:
    """Raise NoTimetableExists if a count proves it. Returning proves nothing."""
    conflicts = plain_conflicts(network)
    if not conflicts:
        return
    shown = [f"- {conflict}" for conflict in conflicts[:MOST_SHOWN]]
    if len(conflicts) > MOST_SHOWN:
        shown.append(f"- and {len(conflicts) - MOST_SHOWN} more.")
    raise NoTimetableExists("\n".join(["No timetable exists: the rules conflict.", *shown]))


def plain_conflicts(network: Network) -> list[str]:
    """Each round counts on the one before being clear, so that one cause is not told twice."""
    if conflicts := [*train_conflicts(network)] or [*arrival_conflicts(network)]:
        return conflicts
    needs = Needs.of(network)
    service = [*station_conflicts(needs)] or [*pair_conflicts(needs)]
    service = service or [*stop_budget_conflicts(needs)] or [*pair_limit_conflicts(needs)]
    service = service or [*wait_conflicts(needs)]
    return [*service, *crowded_sections(network, needs.reach)]
