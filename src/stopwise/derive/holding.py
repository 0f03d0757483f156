"""Windows that hold a train's times where it enters and leaves the line."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stopwise.derive.ledger import counted
from stopwise.derive.line_train import LineTrain
from stopwise.derive.path import Boundaries
from stopwise.model.clock import to_clock
from stopwise.model.plan import Plan
from stopwise.model.problem import Problem, Train, Window
from stopwise.settings.line import LineSettings
from stopwise.settings.overrides import TrainSettings

# For each minute outside a window, where a broken headway costs 1 at first.
_HELD_COST, _PINNED_COST, _WRITTEN_COST = 30.0, 3e3, 3e5


class Hold(NamedTuple):
    """Derived windows, which may be widened. Those that line.toml spells out never are."""

    departure: Window | None
    arrival: Window | None
    pinned: bool


def derive_holds(
    trains: Sequence[LineTrain], given: Mapping[str, TrainSettings], settings: LineSettings
) -> dict[str, Hold]:
    holds = {}
    for train in trains:
        own = given[train.id]
        held = (own.through or settings.through) == "hold"
        give = 0 if own.fixed_times else settings.hold.tolerance
        enters = not own.depart_between and (own.fixed_times or (held and train.comes_from))
        leaves = not own.arrive_between and (own.fixed_times or (held and train.goes_to))
        if enters or leaves:
            holds[train.id] = Hold(
                (max(0, train.departure - give), train.departure + give) if enters else None,
                (max(0, train.arrival - give), train.arrival + give) if leaves else None,
                own.fixed_times,
            )
    return holds


def with_holds(trains: Sequence[Train], holds: Mapping[str, Hold]) -> tuple[Train, ...]:
    return tuple(
        replace(
            train,
            depart_between=hold.departure or train.depart_between,
            arrive_between=hold.arrival or train.arrive_between,
        )
        if (hold := holds.get(train.id))
        else train
        for train in trains
    )


def boundaries(trains: Sequence[Train], holds: Mapping[str, Hold]) -> Boundaries:
    costs = Boundaries(np.full(len(trains), _WRITTEN_COST), np.full(len(trains), _WRITTEN_COST))
    for i, train in enumerate(trains):
        if hold := holds.get(train.id):
            cost = _PINNED_COST if hold.pinned else _HELD_COST
            costs.departure[i] = cost if hold.departure else _WRITTEN_COST
            costs.arrival[i] = cost if hold.arrival else _WRITTEN_COST
    return costs


def widened(problem: Problem, holds: Mapping[str, Hold], plan: Plan) -> tuple[Problem, list[str]]:
    """Stretch each derived window just to the plan's time, and say which."""
    wider, notes = dict(holds), []
    for i, train in enumerate(problem.trains):
        for end, verb, m in (
            ("departure", "leave", train.origin),
            ("arrival", "reach", train.destination),
        ):
            window, time = getattr(wider.get(train.id), end, None), int(plan.arrival[i, m])
            if window and not window[0] <= time <= window[1]:
                stretched = min(window[0], time), max(window[1], time)
                hold = wider[train.id]
                wider[train.id] = (
                    hold._replace(departure=stretched)
                    if end == "departure"
                    else hold._replace(arrival=stretched)
                )
                notes.append(
                    f"{train.id} may {verb} {problem.stations[m].name} at {to_clock(time)} "
                    f"({max(window[0] - time, time - window[1])} min more)"
                )
    warning = (
        f"Widened {counted(len(notes), 'window')} that the fitted running times and headways "
        f"cannot keep with the published stops: {'; '.join(notes)}."
    )
    return replace(problem, trains=with_holds(problem.trains, wider)), [warning] if notes else []
