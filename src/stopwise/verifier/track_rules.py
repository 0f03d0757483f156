"""The rules by which trains share sections and stations."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from stopwise.model.clock import to_clock
from stopwise.model.problem import Problem
from stopwise.model.rule_table import broken
from stopwise.model.verdict import Fault
from stopwise.verifier.journey import Journey


class Occupation(NamedTuple):
    """The minutes for which a train is on a section or at a station."""

    begins: int
    ends: int
    train: str
    unchanged: bool


class Conflict(NamedTuple):
    """Two trains that are too close on one section."""

    faults: list[Fault]
    inherited: bool  # neither is changed


def conflicts(problem: Problem, journeys: list[Journey]) -> Iterator[Conflict]:
    """Yield each pair of trains that breaks a headway or meets on single track."""
    sections: dict[tuple[int, int, int], list[Occupation]] = defaultdict(list)
    for j in journeys:
        for (m, n), track in zip(pairwise(j.place), j.train.track, strict=True):
            run = Occupation(j.departure[m], j.arrival[n], j.train.id, j.unchanged)
            sections[m, n, track].append(run)
    for (m, n, _), runs in sorted(sections.items()):
        yield from _headway_conflicts(problem, m, n, runs)
    for m, n, margin in problem.single_track:
        name = f"from {problem.stations[m].name} to {problem.stations[n].name}"
        down = {run.train for run in sections[m, n, 0]}
        for one, other in _overlapping(sections[m, n, 0] + sections[n, m, 0], margin):
            if (one.train in down) != (other.train in down) and one.begins < other.ends + margin:
                fault = broken("single_track", train=one.train, other=other.train, station=name)
                yield Conflict([fault], one.unchanged and other.unchanged)


def _headway_conflicts(
    problem: Problem, m: int, n: int, runs: list[Occupation]
) -> Iterator[Conflict]:
    rules, here, there = problem.rules, problem.stations[m], problem.stations[n]
    leaving = rules.departure_headway if here.departure_headway is None else here.departure_headway
    arriving = rules.arrival_headway if there.arrival_headway is None else there.arrival_headway
    leaving, arriving = leaving + rules.buffer, arriving + rules.buffer
    for ahead, behind in _overlapping(runs, max(leaving, arriving)):
        both, faults = {"train": behind.train, "other": ahead.train}, []
        if (gap := behind.begins - ahead.begins) < leaving:
            faults += [
                broken("departure_headway", **both, station=here.name, found=gap, limit=leaving)
            ]
        if (gap := behind.ends - ahead.ends) < 0:
            passes = f"{behind.train} overtakes {ahead.train} between {here.name} and {there.name}"
            faults += [Fault("arrival_headway", passes)]
        elif gap < arriving:
            faults += [
                broken("arrival_headway", **both, station=there.name, found=gap, limit=arriving)
            ]
        if faults:
            yield Conflict(faults, ahead.unchanged and behind.unchanged)


def overtakes(problem: Problem, journeys: list[Journey]) -> tuple[int, list[Fault]]:
    """Count the overtakes at stations, and return a fault for each that is not allowed."""
    crossing: dict[tuple[int, ...], list[Occupation]] = defaultdict(list)
    for j in journeys:
        route, tracks = j.train.route, j.train.track
        for k, m in enumerate(j.between):
            stay = Occupation(j.arrival[m], j.departure[m], j.train.id, j.unchanged)
            crossing[m, route[k], route[k + 2], tracks[k], tracks[k + 1]].append(stay)
    count, faults = 0, []
    for (m, *_), stays in crossing.items():
        station = problem.stations[m]
        for slow, fast in _overlapping(stays, 0):
            if fast.ends < slow.ends:
                count += 1
                if not (station.overtaking or (slow.unchanged and fast.unchanged)):
                    both = {"train": fast.train, "other": slow.train}
                    faults.append(broken("overtaking", **both, station=station.name))
    return count, faults


def station_track_faults(problem: Problem, calling: list[list[Journey]]) -> Iterator[Fault]:
    for m, station in enumerate(problem.stations):
        if station.tracks is None:
            continue
        stays = (j for j in calling[m] if m in j.arrival and m in j.departure)
        standing = Counter(t for j in stays for t in range(j.arrival[m], j.departure[m] + 1))
        for minute, count in standing.most_common(1):
            if count > station.tracks:
                when, limit = to_clock(minute), station.tracks
                yield broken("tracks", station=station.name, found=count, time=when, limit=limit)


def _overlapping(
    occupations: list[Occupation], margin: int
) -> Iterator[tuple[Occupation, Occupation]]:
    """Yield each pair in which the later begins less than `margin` min after the earlier ends."""
    ordered = sorted(occupations)
    for k, earlier in enumerate(ordered):
        for n in range(k + 1, len(ordered)):
            if ordered[n].begins >= max(earlier.begins, earlier.ends) + margin:
                break
            yield earlier, ordered[n]
