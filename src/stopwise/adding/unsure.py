"""Says which parts of the inferred railway rest on thin evidence, for the planner to check."""

from collections.abc import Collection, Mapping, Sequence

from stopwise.derive.infrastructure.track import SEVERAL, meetings, overtakes
from stopwise.derive.traffic import Traffic
from stopwise.derive.trains.ledger import some
from stopwise.settings.layout import Undirected

_AMPLE = 2 * SEVERAL  # cases in a day that leave no doubt


def sentences(places: Mapping[str, Sequence[str]]) -> list[str]:
    """Return a sentence for each doubt that applies to some places, naming the first few."""
    return [f"{doubt}: {some(names)}." for doubt, names in places.items() if names]


def unsure_of_track(traffic: Traffic, names: Sequence[str]) -> list[str]:
    """Return sentences on the inferred track that few trains show. `names` are the stations'."""
    trains, railway = traffic.trains, traffic.railway
    met, pairs = meetings(trains), railway.side_by_side

    def stretches(sections: Collection[Undirected]) -> list[str]:
        routes = sorted(railway.layout.stretches(sections), key=len, reverse=True)
        return [f"{names[route[0]]} to {names[route[-1]]}" for route in routes]

    # A line keeps the other direction's trains only on single track, so only there are they seen.
    single = railway.single & met.keys()
    double = () if railway.layout.is_line else met.keys() - single - railway.parallel
    return sentences(
        {
            "Single track may be double, since some opposite trains seem to meet on it": stretches(
                {s for s in single if met[s].certain}
            ),
            "Single track may be double, since too few trains run to tell": stretches(
                {s for s in single if not met[s].certain and met[s].by_chance < SEVERAL}
            ),
            f"Double track is assumed where under {SEVERAL} pairs of trains meet": stretches(
                {s for s in double if met[s].certain < SEVERAL}
            ),
            f"Four tracks rest on under {_AMPLE} pairs of trains side by side": stretches(
                {s for s in railway.parallel if pairs[s] < _AMPLE}
            ),
            "Overtaking rests on one pair of trains": [
                names[m] for m, times in sorted(overtakes(trains).items()) if times == 1
            ],
        }
    )
