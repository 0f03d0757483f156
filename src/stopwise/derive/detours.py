"""Legs that the source shows to run over another line, between two of this one's stations."""

from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence

from stopwise.derive.listings import Listing
from stopwise.derive.published_train import Leg, PublishedTrain, Stop
from stopwise.settings.layout import Layout

# A train that is not planned may call at halts that the line leaves out, and lose this at each.
_HALT_MIN = 3


class Detours:
    """A leg is a detour only on evidence: odd times alone make a fast or a slow train."""

    def __init__(
        self,
        trains: Sequence[PublishedTrain],
        listings: Sequence[Listing],
        position: Mapping[str, int],
        layout: Layout,
        misfit: int,
    ) -> None:
        self._is_line, self._faster = layout.is_line, misfit
        # Where the source hides dwell in its running times, a slow leg may only be a long stop.
        hidden = not any(train.dwell for train in trains if not train.obstacle)
        self.limits = -misfit, 2 * misfit if hidden else misfit
        self._trains: Counter[str | None] = Counter()
        self._served_with: dict[str | None, set[int]] = defaultdict(set)
        for listing in listings:
            stations = {call.station or "" for call in listing.stops}
            on_line = {position[name] for name in stations if name in position}
            for name in stations.difference(position):
                self._trains[name] += 1
                self._served_with[name] |= on_line
        self._quickest: dict[tuple[int, int], int] = {}  # of the detours found, by their ends

    def find(
        self, trains: Sequence[PublishedTrain], usual: Callable[[PublishedTrain, Leg], int]
    ) -> dict[PublishedTrain, list[bool]]:
        """For the trains that make any, which legs are detours. `usual` is the line's own time."""
        found = {
            train: [
                self._is_shown(train, leg, stop, usual(train, leg))
                for leg, stop in zip(train.legs, train.stops[1:], strict=True)
            ]
            for train in trains
        }
        for train, shown in found.items():
            for leg in (leg for leg, is_shown in zip(train.legs, shown, strict=True) if is_shown):
                ends = leg.route[0], leg.route[-1]
                self._quickest[ends] = min(leg.minutes, self._quickest.get(ends, leg.minutes))
        for train, shown in found.items():
            for k, leg in enumerate(train.legs):
                if other := self._quickest.get((leg.route[0], leg.route[-1])):
                    error = leg.minutes - usual(train, leg)
                    shown[k] |= self.misfits(error) and abs(leg.minutes - other) < abs(error)
        return {train: shown for train, shown in found.items() if any(shown)}

    def misfits(self, error: int, allowed: int = 0) -> bool:
        return not self.limits[0] <= error <= self.limits[1] + allowed

    def _is_shown(self, train: PublishedTrain, leg: Leg, end: Stop, usual: int) -> bool:
        if not end.off_line:
            # In a network, far too quick a leg takes a curve that the corridors lack.
            return not self._is_line and leg.minutes + self._faster < usual / 2
        if self.misfits(leg.minutes - usual, _HALT_MIN * len(end.off_line) * bool(train.obstacle)):
            return True
        # However long it takes, a row of stations that share no train with ours is another line.
        passed = leg.route[1:-1]
        return min(len(passed), len(end.off_line)) > 1 and all(
            self._trains[call.station] > 1 and self._served_with[call.station].isdisjoint(passed)
            for call in end.off_line
        )
