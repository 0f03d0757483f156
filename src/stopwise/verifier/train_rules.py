"""The rules that one train keeps or breaks by itself."""

from collections.abc import Iterator

from stopwise.clock import to_clock
from stopwise.problem import Problem
from stopwise.verifier.journey import Journey
from stopwise.verifier.verdict import Fault


def stop_faults(problem: Problem, journey: Journey) -> Iterator[Fault]:
    train, count = journey.train, len(journey.stops)
    for m in range(train.origin, train.destination + 1):
        station = problem.stations[m]
        if m not in journey.stops and (station.mandatory or m not in journey.between):
            yield Fault("mandatory", f"{train.id} must stop at {station.name}")
    if count < train.min_stops:
        yield Fault("min_stops", f"{train.id} makes {count} stops; it needs {train.min_stops}")
    if count > train.max_stops:
        yield Fault("max_stops", f"{train.id} makes {count} stops; it may make {train.max_stops}")
    if train.fixed_stops and journey.stops != set(train.published_stops or ()):
        yield Fault("fixed_stops", f"{train.id} must keep its published stops")


def running_faults(problem: Problem, journey: Journey) -> Iterator[Fault]:
    train, rules, stations = journey.train, problem.rules, problem.stations
    grade = problem.classes[train.train_class]
    for m in journey.between:
        dwell, least, most = journey.departure[m] - journey.arrival[m], 0, 0
        if m in journey.stops:
            least = max(grade.min_dwell, stations[m].min_dwell or 0)
            most = max(least, grade.max_dwell)
        if not least <= dwell <= most:
            yield Fault(
                "min_dwell" if dwell < least else "max_dwell",
                f"{train.id} stands {dwell} min at {stations[m].name}, not {_span(least, most)}",
            )
    for m in range(train.origin, train.destination):
        least = grade.run[m]
        least += rules.start_extra if m in journey.stops else 0
        least += rules.stop_extra if m + 1 in journey.stops else 0
        most = least + (grade.max_slack[m] if grade.max_slack else 0)
        taken = journey.arrival[m + 1] - journey.departure[m]
        if not least <= taken <= most:
            yield Fault(
                "run",
                f"{train.id} takes {taken} min from {stations[m].name} to {stations[m + 1].name}, "
                f"not {_span(least, most)}",
            )


def window_faults(problem: Problem, journey: Journey) -> Iterator[Fault]:
    train, allowed = journey.train, problem.rules.max_shift
    leaves, arrives = journey.departure[train.origin], journey.arrival[train.destination]
    if (shift := abs(leaves - journey.slot)) > allowed:
        yield Fault(
            "max_shift",
            f"{train.id} leaves {shift} min from {to_clock(journey.slot)}; {allowed} are allowed",
        )
    for rule, verb, window, time in (
        ("depart_between", "leaves", train.depart_between, leaves),
        ("arrive_between", "arrives", train.arrive_between, arrives),
    ):
        if window and not window[0] <= time <= window[1]:
            wanted = " and ".join(map(to_clock, window))
            yield Fault(rule, f"{train.id} {verb} at {to_clock(time)}, not between {wanted}")


def _span(least: int, most: int) -> str:
    return str(least) if least == most else f"{least} to {most}"
