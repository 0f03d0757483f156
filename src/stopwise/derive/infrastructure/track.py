"""Infers single track, parallel tracks and overtaking places from how the published trains meet.

docs/networks.md gives the reasons for each test.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Sequence
from functools import cache
from itertools import accumulate, pairwise
from statistics import median
from typing import NamedTuple

from stopwise.derive.trains.published import Obstacle, PublishedTrain
from stopwise.settings.layout import Layout, Route, Undirected

SEVERAL = 3  # cases in a day; fewer may be rounding, or a loop that the source omits
_SHARE_OF_CHANCE = 1 / 3  # double track shows at least this share of the meetings due by chance
_DOUBT_MIN = 4  # the uncertainty of a passing time, or of a wait that is not listed
_HIDDEN_WAIT_MIN = 2
_CLOCK_FACE_GAP_MIN = 10
_SIDE_BY_SIDE_MIN = 1
_LONGEST_WAIT_MIN = 30  # of a train that is overtaken
_HOUR = 60


class SectionRun(NamedTuple):
    """One train on one section."""

    begins: int
    ends: int
    train: int  # its place in the list of trains
    step: int  # the section's place on its route
    start: int  # the station that it leaves


class Headways(NamedTuple):
    departure: int
    arrival: int


def runs_by_section(trains: Sequence[PublishedTrain]) -> dict[Undirected, list[SectionRun]]:
    """Return each section's runs in both directions together, in order of time."""
    runs = defaultdict(list)
    for i, train in enumerate(trains):
        for k, (m, n) in enumerate(train.sections):
            run = SectionRun(train.times[k][1], train.times[k + 1][0], i, k, m)
            runs[frozenset((m, n))].append(run)
    return {section: sorted(each) for section, each in runs.items()}


def near_pairs(runs: list[SectionRun], margin: int) -> Iterator[tuple[SectionRun, SectionRun]]:
    """Yield the pairs of sorted runs that overlap in time, or are under `margin` min apart."""
    for k, earlier in enumerate(runs):
        for n in range(k + 1, len(runs)):
            if runs[n].begins >= earlier.ends + margin:
                break
            yield earlier, runs[n]


@cache
def shortfall(leaves_after: int, arrives_after: int, headways: Headways) -> int:
    """Return the minutes by which two trains in one direction fall short of the headways.

    The second leaves and arrives this many minutes after the first. The better order counts.
    """
    departure, arrival = headways
    return min(
        max(0, departure - leaves_after) + max(0, arrival - arrives_after),
        max(0, departure + leaves_after) + max(0, arrival + arrives_after),
    )


class Meetings(NamedTuple):
    """How often opposite trains meet on a section in a day."""

    certain: int
    by_chance: float


def meetings(trains: Sequence[PublishedTrain]) -> dict[Undirected, Meetings]:
    """Return the meetings on each section that trains use both ways."""
    found = {}
    for section, runs in runs_by_section(trains).items():
        if len({run.start for run in runs}) > 1:
            taken = ([run.ends - run.begins for run in runs if run.start == m] for m in section)
            usual = min(median(minutes) for minutes in taken)
            quickest = min(run.ends - run.begins for run in runs)
            certain = sum(_must_meet(pair, trains, usual, quickest) for pair in _opposite(runs, 0))
            found[section] = Meetings(certain, _meetings_by_chance(runs))
    return found


def single_track(trains: Sequence[PublishedTrain], layout: Layout) -> set[Undirected]:
    """Return the sections used both ways where trains do not meet as they would on double track."""
    runs, met = runs_by_section(trains), meetings(trains)
    double = {s for s in met if met[s].certain >= max(SEVERAL, _SHARE_OF_CHANCE * met[s].by_chance)}
    single = set(met) - double
    for gap in layout.stretches(single):
        sections = [frozenset(pair) for pair in pairwise(gap)]
        # Many lines end in single track, so a last stretch must also show meetings of its own.
        may_end = all(met[section].certain >= SEVERAL for section in sections)
        is_enclosed = _lies_between(gap, double, layout, may_end=may_end)
        if is_enclosed and _is_clock_face_gap([runs[s] for s in sections]):
            single -= set(sections)
    return single


def _opposite(runs: list[SectionRun], margin: int) -> Iterator[tuple[SectionRun, SectionRun]]:
    return (pair for pair in near_pairs(runs, margin) if pair[0].start != pair[1].start)


def _meetings_by_chance(runs: list[SectionRun]) -> float:
    """Return how many meetings to expect if each train left at a random minute within an hour."""
    return sum(
        (one.ends - one.begins + other.ends - other.begins - 1) / (2 * _HOUR)
        for one, other in _opposite(runs, _HOUR)
        if other.begins - one.begins <= _HOUR
    )


def _must_meet(
    pair: tuple[SectionRun, SectionRun],
    trains: Sequence[PublishedTrain],
    usual: float,
    quickest: int,
) -> bool:
    """Return whether two opposite trains surely met on the section, and not at one of its ends.

    They may have crossed at a station if one passes while the other stands, or if a slow run hides
    a wait. `usual` and `quickest` are running times of the section.
    """
    # A train's last section is often padded, which is no wait.
    on_the_way = [run for run in pair if run.step + 2 < len(trains[run.train].route)]
    hidden = min(_DOUBT_MIN, max((run.ends - run.begins - usual for run in on_the_way), default=0))
    for leaves, arrives in pair, pair[::-1]:
        m = leaves.start
        stops = [trains[run.train].stop_at(m) for run in (leaves, arrives)]
        passes = [stop is None for stop in stops]
        # A stop of under a minute counts too, although its two minutes are the same.
        stands = any(s and s.call.true_arrival < s.call.true_departure for s in stops) or m in (
            trains[leaves.train].origin,
            trains[arrives.train].destination,
        )
        doubt = _DOUBT_MIN if stands and any(passes) else 0
        # An estimated passing time may be late by all that the train is slower than the others.
        reaches = min(arrives.ends, arrives.begins + quickest) if passes[1] else arrives.ends
        if reaches - leaves.begins <= doubt + (hidden if hidden >= _HIDDEN_WAIT_MIN else 0):
            return False
    return True


def _lies_between(
    gap: Route, double: Collection[Undirected], layout: Layout, *, may_end: bool
) -> bool:
    """Return whether a stretch has no junction, and double track at both ends.

    With `may_end`, one of its ends may be the end of the line instead.
    """
    ends = [m for m in (gap[0], gap[-1]) if not may_end or len(layout.neighbours[m]) > 1]
    return (
        bool(ends)
        and all(len(layout.neighbours[m]) <= 2 for m in gap)
        and all(any(frozenset((m, n)) in double for n in layout.neighbours[m]) for m in ends)
    )


def _is_clock_face_gap(sections: list[list[SectionRun]]) -> bool:
    """Return whether a short stretch may lack meetings only because its trains repeat hourly.

    Such trains meet in the same places all day, and never between them.
    """
    minutes = sum(min(run.ends - run.begins for run in runs) for runs in sections)
    leaving = {(run.start, run.begins) for run in sections[0]}
    repeats = sum((start, time + _HOUR) in leaving for start, time in leaving)
    return minutes <= _CLOCK_FACE_GAP_MIN and 2 * repeats >= len(leaving)


def parallel_tracks(trains: Sequence[PublishedTrain]) -> dict[Undirected, int]:
    """Return the sections with parallel tracks, each with its pairs of trains side by side.

    Trains with the same stops may only be following each other, so they count only where they
    continue a stretch that trains with different stops prove.
    """
    pairs, proven = {}, set[Undirected]()
    for section, runs in runs_by_section(trains).items():
        differ = [
            bool(trains[one.train].differing_stops(trains[other.train]))
            for one, other in near_pairs(runs, 2)
            if _side_by_side(one, other, trains)
        ]
        if len(differ) >= SEVERAL:
            pairs[section] = len(differ)
        if sum(differ) >= SEVERAL:
            proven.add(section)
    while beside := {s for s in pairs.keys() - proven if any(s & other for other in proven)}:
        proven |= beside
    return {section: pairs[section] for section in proven}


def _side_by_side(one: SectionRun, other: SectionRun, trains: Sequence[PublishedTrain]) -> bool:
    """Return whether two trains run a section the same way, too close to share a track."""
    first, second = trains[one.train], trains[other.train]
    apart = [other.begins - one.begins, other.ends - one.ends]
    if one.start != other.start or min(map(abs, apart)) > _SIDE_BY_SIDE_MIN:
        return False
    seconds, at_stops = [60 * abs(minutes) for minutes in apart], []
    for k, m in enumerate(first.route[one.step : one.step + 2]):
        if m in first.positions and m in second.positions:
            a, b = first.timed_rows[m], second.timed_rows[m]
            odd = b.arrival_seconds - a.arrival_seconds, b.departure_seconds - a.departure_seconds
            seconds[k] = abs(60 * apart[k] + odd[1 - k])
            at_stops.append(seconds[k])
    if not first.differing_stops(second):
        # They keep their distance, so they can follow closely, but not within one minute.
        return any(each < 60 for each in at_stops) and not _share_every_leg(first, second)
    is_close = min([max(seconds), *at_stops]) <= 60 * _SIDE_BY_SIDE_MIN
    return is_close and not _are_coupled(one, first, other, second)


def _share_every_leg(first: PublishedTrain, second: PublishedTrain) -> bool:
    """Return whether two trains have the same times on each leg that both run, as if coupled."""
    own, other = (
        {(a.position, b.position): (a.departure, b.arrival) for a, b in pairwise(train.stops)}
        for train in (first, second)
    )
    return all(own[leg] == other[leg] for leg in own.keys() & other.keys())


def _are_coupled(
    one: SectionRun, first: PublishedTrain, other: SectionRun, second: PublishedTrain
) -> bool:
    """Return whether two trains share the stops and times at both ends of this leg."""

    def leg(run: SectionRun, train: PublishedTrain) -> tuple[int, ...]:
        ends = accumulate(len(each.route) - 1 for each in train.legs)
        k = next(k for k, end in enumerate(ends) if run.step < end)
        return *train.positions[k : k + 2], train.stops[k].departure, train.stops[k + 1].arrival

    return leg(one, first) == leg(other, second)


def overtakes(trains: Sequence[PublishedTrain]) -> Counter[int]:
    """Count by station the trains that leave ahead of one that arrived before them on their track.

    A line's trains in the other direction do not count.
    """
    trains = [train for train in trains if train.obstacle != Obstacle.OPPOSITE]
    found: set[tuple[int, int, int]] = set()
    for runs in runs_by_section(trains).values():
        for ahead, behind in near_pairs(runs, _LONGEST_WAIT_MIN):
            slow, fast = trains[ahead.train], trains[behind.train]
            j, k = ahead.step, behind.step
            if (
                ahead.start != behind.start
                or slow.track[j] != fast.track[k]
                or ahead.begins == behind.begins
            ):
                continue
            if behind.ends < ahead.ends:
                # Stops last longer than published, so it overtook at the longer adjacent stop.
                waits, m = max(
                    (slow.times[n][1] - slow.times[n][0], slow.route[n]) for n in (j, j + 1)
                )
                if waits > 1:
                    found.add((m, ahead.train, behind.train))
            elif (
                slow.route[j + 2 : j + 3] == fast.route[k + 2 : k + 3] != ()
                and slow.track[j + 1] == fast.track[k + 1]
                and fast.times[k + 1][1] < slow.times[j + 1][1]
            ):
                found.add((slow.route[j + 1], ahead.train, behind.train))
    return Counter(m for m, *_ in found)


def most_standing(trains: Sequence[PublishedTrain]) -> dict[int, int]:
    """Return the most trains that stand at each station at once, not counting at their ends."""
    standing: dict[int, Counter[int]] = defaultdict(Counter)
    for train in trains:
        for stop in train.stops[1:-1]:
            standing[stop.position].update(range(stop.arrival, stop.departure + 1))
    return {m: max(minutes.values()) for m, minutes in standing.items()}
