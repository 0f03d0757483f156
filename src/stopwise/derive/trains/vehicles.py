"""Decides which kind of vehicle is the railway's, and where other kinds use its track."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from itertools import groupby, pairwise

from stopwise.derive.trains.listings import ListedCall, Listing
from stopwise.readers.raw import Mode

# A leg takes as long as a train's if they differ by no more than these minutes, or this share.
_ALIKE_MIN, _ALIKE_SHARE = 1, 0.25
_FEWEST_LEGS = 2  # a tram may well link two stations by a way of its own


def railway_mode(listings: Collection[Listing], stations: Collection[str]) -> Mode:
    """Return the kind of vehicle that serves most of these stations. Rail wins a tie."""
    served: dict[Mode, set[str | None]] = defaultdict(set)
    for listing in listings:
        served[listing.trip.mode] |= {c.station for c in listing.calls if c.station in stations}
    return min(served, key=lambda mode: (-len(served[mode]), mode), default=Mode.RAIL)


def on_the_track(others: Sequence[Listing], trains: Sequence[Listing]) -> Iterator[Listing]:
    """Yield the stretches of other vehicles' trips that run on the same track as the `trains`.

    Such a stretch has the trains' own platforms, and about their running times, leg after leg.
    """
    taken = defaultdict(set)
    for train in trains if others else ():
        for here, there in pairwise(train.stops):
            taken[here.platform, there.platform].add(_minutes(here, there))

    def is_shared(leg: tuple[ListedCall, ListedCall]) -> bool:
        return any(
            abs(_minutes(*leg) - minutes) <= max(_ALIKE_MIN, _ALIKE_SHARE * minutes)
            for minutes in taken[leg[0].platform, leg[1].platform]
        )

    for listing in others:
        for shared, group in groupby(pairwise(listing.stops), is_shared):
            if shared and len(legs := list(group)) >= _FEWEST_LEGS:
                yield replace(listing, calls=(legs[0][0], *(there for _, there in legs)))


def _minutes(here: ListedCall, there: ListedCall) -> float:
    return (there.true_arrival - here.true_departure) / 60
