"""The verifier's entry: every rule, then the figures."""

from collections import Counter

from stopwise.problem import Problem
from stopwise.timetable import Timetable
from stopwise.verifier import line_rules, train_rules
from stopwise.verifier.journey import Journey, read_journeys
from stopwise.verifier.verdict import Verdict


def check(problem: Problem, timetable: Timetable) -> Verdict:
    """Judge a timetable. A train whose rows are incomplete is a fault, and adds to no figure."""
    journeys, faults = read_journeys(problem, timetable)
    for journey in journeys:
        faults += train_rules.stop_faults(problem, journey)
        faults += train_rules.running_faults(problem, journey)
        faults += train_rules.window_faults(problem, journey)
    faults += line_rules.slot_faults(problem, journeys)
    faults += line_rules.station_faults(problem, journeys)
    faults += line_rules.pair_faults(problem, journeys)
    faults += line_rules.headway_faults(problem, journeys)

    rules, total = problem.rules, Counter[str]()
    for journey in journeys:
        total.update(_figures(problem, journey))
    stop_costs = sum(cost for j in journeys for m, cost in j.train.stop_costs if m in j.stops)
    objective = (
        rules.weight_time_and_stops * (total["travel"] + total["stops"])
        + rules.weight_deviation * total["deviation"]
        + rules.weight_change * total["changes"]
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
        overtakes=line_rules.count_overtakes(problem, journeys),
        changes=total["changes"],
        stop_costs=round(stop_costs, 6),
    )


def _figures(problem: Problem, journey: Journey) -> dict[str, int]:
    train, rules = journey.train, problem.rules
    published = journey.stops if train.published_stops is None else set(train.published_stops)
    return {
        "travel": journey.arrival[train.destination] - journey.departure[train.origin],
        "stops": len(journey.stops),
        "dwell": sum(journey.departure[m] - journey.arrival[m] for m in journey.between),
        "extra": rules.start_extra * len(journey.stops - {train.destination})
        + rules.stop_extra * len(journey.stops - {train.origin}),
        "deviation": abs(journey.departure[train.origin] - journey.slot),
        "changes": len(journey.stops ^ published),
    }
