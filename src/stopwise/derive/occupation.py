"""Which trains are on a section at about the same time."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cache
from typing import NamedTuple

from stopwise.derive.published_train import PublishedTrain
from stopwise.settings.layout import Undirected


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
    """Both directions together, in order of time."""
    runs = defaultdict(list)
    for i, train in enumerate(trains):
        for k, (m, n) in enumerate(train.sections):
            run = SectionRun(train.times[k][1], train.times[k + 1][0], i, k, m)
            runs[frozenset((m, n))].append(run)
    return {section: sorted(each) for section, each in runs.items()}


def near_pairs(runs: list[SectionRun], margin: int) -> Iterator[tuple[SectionRun, SectionRun]]:
    """Those of which the later begins less than `margin` after the earlier ends."""
    for k, earlier in enumerate(runs):
        for n in range(k + 1, len(runs)):
            if runs[n].begins >= earlier.ends + margin:
                break
            yield earlier, runs[n]


@cache
def shortfall(leaves_after: int, arrives_after: int, headways: Headways) -> int:
    """Minutes by which two trains of one direction break the headways, in their better order."""
    departure, arrival = headways
    return min(
        max(0, departure - leaves_after) + max(0, arrival - arrives_after),
        max(0, departure + leaves_after) + max(0, arrival + arrives_after),
    )
