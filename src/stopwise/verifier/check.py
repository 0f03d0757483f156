"""The verifier's entry point, which tests every rule and then adds up the figures."""

from collections import Counter
from collections.abc import Iterator

from stopwise.model.errors import InputError
from stopwise.model.problem import Problem
from stopwise.model.problem_file import needs_published_paths
from stopwise.model.rule_table import broken
from stopwise.model.timetable import Timetable, published_timetable
from stopwise.model.verdict import Fault, Verdict
from stopwise.verifier import service_rules, track_rules, train_rules
from stopwise.verifier.journey import Journey, read_journeys

_ROUNDING = 1e-11  # of a sum of passenger minutes, as a share of it


def check(problem: Problem, timetable: Timetable) -> Verdict:
    """Judge a timetable. A train whose rows are incomplete is a fault, and adds to no figure.

    Of `no_worse` it tests travel and passenger minutes. The two delay figures need a simulation,
    and so do passenger minutes where `lateness_weight` adds to them.
    """
    for what in needs_published_paths(problem):
        raise InputError(f"{what}. Leave the rule out, or give them.")
    journeys, faults = read_journeys(problem, timetable)
    rules, total = problem.rules, Counter[str]()
    for journey in journeys:
        faults += train_rules.stop_faults(problem, journey)
        faults += train_rules.dwell_faults(problem, journey)
        faults += train_rules.running_faults(problem, journey)
        faults += train_rules.window_faults(problem, journey)
        faults += train_rules.call_time_faults(problem, journey)
        total.update(_figures(problem, journey))

    calling = service_rules.calling_trains(problem, journeys)
    passenger_min, unserved = service_rules.passenger_minutes(problem, calling)
    conflicts = list(track_rules.conflicts(problem, journeys))
    overtakes, forbidden = track_rules.overtakes(problem, journeys)
    faults += train_rules.slot_faults(problem, journeys)
    faults += service_rules.station_faults(problem, calling)
    faults += track_rules.station_track_faults(problem, calling)
    faults += [*service_rules.pair_faults(problem, calling), *unserved]
    faults += [fault for each in conflicts if not each.inherited for fault in each.faults]
    faults += forbidden
    faults += train_rules.link_faults(problem, journeys)
    faults += train_rules.family_faults(problem, journeys)
    changed, limit = total["changed_trains"], rules.max_changed_trains
    if limit is not None and changed > limit:
        faults.append(broken("max_changed_trains", found=changed, limit=limit))
    if rules.no_worse and changed:
        faults += _worse_than_published(problem, total["travel"], passenger_min)

    stop_costs = sum(cost for j in journeys for m, cost in j.train.stop_costs if m in j.stops)
    objective = (
        rules.weight_time_and_stops * (total["travel"] + total["stops"])
        + rules.weight_deviation * total["deviation"]
        + rules.weight_change * total["changes"]
        + rules.weight_passenger * passenger_min
        + stop_costs
    )
    return Verdict(
        faults=tuple(faults),
        objective=round(objective, 6),
        travel=total["travel"],
        stops=total["stops"],
        dwell=total["dwell"],
        extra=total["extra"],
        deviation=total["deviation"],
        overtakes=overtakes,
        changes=total["changes"],
        stop_costs=round(stop_costs, 6),
        changed_trains=changed,
        passenger_min=round(passenger_min, 6) if problem.demand else None,
        inherited=tuple(each.faults[0] for each in conflicts if each.inherited),
    )


def _figures(problem: Problem, journey: Journey) -> dict[str, int]:
    """Return one train's part of each total."""
    train, rules = journey.train, problem.rules
    published = journey.stops if train.published_stops is None else set(train.published_stops)
    return {
        "travel": _travel(journey),
        "stops": len(journey.stops),
        "dwell": sum(journey.departure[m] - journey.arrival[m] for m in journey.between),
        "extra": rules.start_extra * len(journey.stops - {train.destination})
        + rules.stop_extra * len(journey.stops - {train.origin}),
        "deviation": abs(journey.departure[train.origin] - journey.slot),
        "changes": len(journey.stops ^ published),
        "changed_trains": bool(journey.published) and not journey.unchanged,
    }


def _travel(journey: Journey) -> int:
    return journey.arrival[journey.train.destination] - journey.departure[journey.train.origin]


def _worse_than_published(problem: Problem, travel: int, passenger_min: float) -> Iterator[Fault]:
    journeys, _ = read_journeys(problem, published_timetable(problem))
    figures: list[tuple[str, float, float]] = [("travel", travel, sum(map(_travel, journeys)))]
    if not problem.rules.lateness_weight:
        calling = service_rules.calling_trains(problem, journeys)
        published = service_rules.passenger_minutes(problem, calling)[0]
        figures.append(("passenger_min", passenger_min, published))
    for figure, now, before in figures:
        if now - before > _ROUNDING * max(before, 1e5):
            yield broken(
                "no_worse", figure=f"`{figure}`", found=f"{now:,.0f}", limit=f"{before:,.0f}"
            )
