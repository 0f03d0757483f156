"""Conflicts that counting proves, in milliseconds and with no solver."""

from stopwise.errors import NoTimetableExists
from stopwise.optimiser.conflicts.crowding import crowded_sections
from stopwise.optimiser.conflicts.needs import Needs
from stopwise.optimiser.conflicts.service import (
    pair_conflicts,
    pair_limit_conflicts,
    station_conflicts,
)
from stopwise.optimiser.conflicts.stop_budget import stop_budget_conflicts
from stopwise.optimiser.conflicts.trains import arrival_conflicts, train_conflicts
from stopwise.optimiser.conflicts.waits import wait_conflicts
from stopwise.optimiser.line import Line

MOST_SHOWN = 5


def raise_plain_conflicts(line: Line) -> None:
    """Raise NoTimetableExists if a count proves it. Returning proves nothing."""
    conflicts = plain_conflicts(line)
    if not conflicts:
        return
    shown = [f"- {conflict}" for conflict in conflicts[:MOST_SHOWN]]
    if len(conflicts) > MOST_SHOWN:
        shown.append(f"- and {len(conflicts) - MOST_SHOWN} more.")
    raise NoTimetableExists("\n".join(["No timetable exists: the rules conflict.", *shown]))


def plain_conflicts(line: Line) -> list[str]:
    """Each round counts on the one before being clear, so that one cause is not told twice."""
    if conflicts := [*train_conflicts(line)] or [*arrival_conflicts(line)]:
        return conflicts
    needs = Needs.of(line)
    service = [*station_conflicts(needs)] or [*pair_conflicts(needs)]
    service = service or [*stop_budget_conflicts(needs)] or [*pair_limit_conflicts(needs)]
    service = service or [*wait_conflicts(needs)]
    return [*service, *crowded_sections(line, needs.reach)]
