"""Says why a change is worth making, from the timetables just before and just after it."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stopwise.arrays import NONE, ProblemArrays
from stopwise.delays.events import Events
from stopwise.evaluation.change_words import by_pattern, by_time, pattern_name
from stopwise.evaluation.passenger_gains import PairEffect
from stopwise.evaluation.wording import ASSUMED_DELAYS, count, listed, number, with_article
from stopwise.model.clock import to_clock
from stopwise.model.plan import Ints, Plan

Connections = Collection[tuple[str, str]]  # the ids of an arriving train and of the onward one

_PAIRS_TRIED = 3  # a gap is sought on this many of the pairs that gain most
_LATE_MINUTES = 1  # an arrival counts as late from this on
_LEAST_CUT = 2  # minutes by which a gap must shrink to be named
_LEAST_SHARE = 0.1  # of the gap, where no passengers are shown to gain by it
# Smaller gains would be printed as zero.
_LEAST_KNOCK_ON, _LEAST_LATENESS, _LEAST_PASSENGER_MIN = 0.05, 0.0005, 0.05


@dataclass(frozen=True, kw_only=True)
class Step:
    """One change, with the timetables on either side of it and what it gains."""

    trains: Sequence[int]
    before: Plan
    after: Plan
    pairs: Sequence[PairEffect]  # the greatest net gain first
    travel_gain_min: int
    knock_on_gain_min: float
    lateness_gain_min: float


class Gap(NamedTuple):
    """A wait between two departures, and the longest that overlaps it in the other timetable."""

    start: int
    minutes: int
    other_minutes: int

    @property
    def cut(self) -> int:
        return self.minutes - self.other_minutes


class Reasons:
    """Writes the reasons for the changes to one problem.

    Set `estimated` if the delay gains come from fewer days than the run's own.
    """

    def __init__(self, arrays: ProblemArrays, connections: Connections, estimated: bool) -> None:
        self._arrays, self._events = arrays, Events(arrays)
        self._about = "about " if estimated else ""
        self._evidence = f"on {ASSUMED_DELAYS}"
        self._records = None
        if recorded := arrays.problem.recorded:
            from stopwise.delays.replay import RecordedReplay  # it needs Numba

            self._evidence = "on the held-back days"
            self._records = RecordedReplay(arrays, range(len(recorded.dates)))
        self._names = [station.name for station in arrays.problem.stations]
        ids = [train.id for train in arrays.problem.trains]
        self._connections = [
            link for link in arrays.links if (ids[link.train], ids[link.later_train]) in connections
        ]

    def of(self, step: Step) -> str:
        """Return a few sentences: the train, what improves, who gains and loses, connections."""
        effects = [*self._gap_cut(step), *self._travel(step)]
        sentences = [
            self._subject(step),
            *self._recorded(step),
            *([f"{_it(step)} {', and '.join(effects)}"] if effects else []),
            *self._delay(step),
            *(self._passengers(step) if self._arrays.problem.demand else self._gap_opened(step)),
            *self._connection(step),
        ]
        return " ".join(f"{words[0].upper()}{words[1:]}." for words in sentences)

    def _subject(self, step: Step) -> str:
        """Name the train or pattern that changes most, of those on the pair that gains most."""
        before, after = step.before, step.after
        serves = np.zeros(len(before.stops), np.bool_)
        if step.pairs:
            serves = self._arrays.direct_trains(before.stops | after.stops, *step.pairs[0][:2])

        def size(group: list[int]) -> tuple[bool, int]:
            moved = np.abs(after.departure[group] - before.departure[group]) * after.stops[group]
            restopped = after.stops[group] != before.stops[group]
            return bool(serves[group].any()), moved.max(axis=1).sum() + restopped.sum()

        main = max(by_pattern(self._arrays, step.trains), key=size)
        others = len(step.trains) - len(main)
        name = pattern_name(self._arrays, main)
        return f"{name}, with {count(others, 'other train')}" if others else name

    def _recorded(self, step: Step) -> Iterator[str]:
        """Yield how often the train was late at the stop where the change helps most."""
        if not (records := self._records):
            return
        trains, stations = self._events.visits
        own = np.isin(trains, step.trains)[:, None]
        seen = records.counted(self._arrays.published) & records.counted(step.after) & own
        was, now = (records.minutes_late(plan) * seen for plan in (step.before, step.after))
        visit = int((was - now).sum(axis=1).argmax())
        late = (was[visit] >= _LATE_MINUTES).sum(), (now[visit] >= _LATE_MINUTES).sum()
        if late[1] < late[0]:
            days = seen[visit].sum()
            who = "it" if len(step.trains) == 1 else by_time(self._arrays, int(trains[visit]))
            yield (
                f"{who} was late at {self._names[stations[visit]]} on {late[0]} of {days} days, by "
                f"{was[visit].sum() / days:.1f} min on average; with the change it would have been "
                f"on {late[1]}, by {now[visit].sum() / days:.1f} min"
            )

    def _gap_cut(self, step: Step) -> Iterator[str]:
        """Yield the gap that shrinks on a pair that gains most, or else most at any station."""
        found = next(self._pair_gaps(step), None)
        if found := found or self._station_gap(step.trains, step.before, step.after):
            gap, where = found
            yield (
                f"cuts {with_article(gap.minutes)} min gap {where} after {to_clock(gap.start)} "
                f"to {gap.other_minutes} min"
            )

    def _gap_opened(self, step: Step) -> Iterator[str]:
        """Yield the gap that grows most, which shows who loses where there is no demand."""
        if found := self._station_gap(step.trains, step.after, step.before):
            gap, where = found
            yield (
                f"{_it(step)} leaves {with_article(gap.minutes)} min gap {where} "
                f"after {to_clock(gap.start)}, up from {gap.other_minutes}"
            )

    def _pair_gaps(self, step: Step) -> Iterator[tuple[Gap, str]]:
        for pair in step.pairs[:_PAIRS_TRIED]:
            m, n = pair.origin, pair.destination
            before, after = (
                plan.departure[self._arrays.direct_trains(plan.stops, m, n), m]
                for plan in (step.before, step.after)
            )
            if pair.net_gain_min > 0 and (gap := _most_cut_gap(before, after)):
                yield gap, f"at {self._names[m]} for {self._names[n]}"

    def _station_gap(self, trains: Sequence[int], one: Plan, other: Plan) -> tuple[Gap, str] | None:
        """Return the gap of `one`, at any station in one direction, that `other` cuts most."""
        arrays, found = self._arrays, []
        ways = {
            (m, int(arrays.following[i, m]))
            for i in trains
            for m in np.flatnonzero(one.stops[i] | other.stops[i]).tolist()
        }
        for m, n in sorted(way for way in ways if way[1] != NONE):
            same_way = arrays.boards[:, m] & (arrays.following[:, m] == n)
            times = (plan.departure[same_way & plan.stops[:, m], m] for plan in (one, other))
            if (gap := _most_cut_gap(*times)) and gap.cut >= _LEAST_SHARE * gap.minutes:
                found.append((gap, f"at {self._names[m]} towards {self._names[n]}"))
        return max(found, key=lambda each: (each[0].cut, each[0].minutes), default=None)

    def _travel(self, step: Step) -> Iterator[str]:
        """Yield the minutes of train travel and the stops that are saved, and those added."""
        stops = int(step.before.stops[step.trains].sum() - step.after.stops[step.trains].sum())
        amounts = (
            (step.travel_gain_min, f"{abs(step.travel_gain_min):,} min of train travel"),
            (stops, count(abs(stops), "stop")),
        )
        for verb, sign in ("saves", 1), ("adds", -1):
            if parts := [words for amount, words in amounts if amount * sign > 0]:
                yield f"{verb} {listed(parts)}"

    def _delay(self, step: Step) -> Iterator[str]:
        """Yield the delay that is saved, with the tightest margin between trains that grows."""
        falls, margin = [], None
        if step.knock_on_gain_min >= _LEAST_KNOCK_ON:
            minutes = number(step.knock_on_gain_min, 1)
            falls.append(f"knock-on delay falls by {self._about}{minutes} min a day")
            margin = self._widened_margin(step)
        rules = self._arrays.problem.rules
        is_goal = rules.minimise == "lateness" or rules.lateness_weight
        if is_goal and step.lateness_gain_min >= _LEAST_LATENESS:
            minutes = number(step.lateness_gain_min, 3)
            falls.append(f"mean lateness falls by {self._about}{minutes} min")
        if falls:
            yield "; ".join(filter(None, (f"{listed(falls)} {self._evidence}", margin)))

    def _widened_margin(self, step: Step) -> str | None:
        """Describe the two trains with least time to spare that the change moves further apart."""
        events = self._events
        was = events.precedences(step.before)
        apart = [
            times[was.later] - times[was.earlier]
            for times in (events.times(step.before), events.times(step.after))
        ]
        wider = np.flatnonzero(apart[1] > apart[0])
        if not len(wider):
            return None
        k = min(wider, key=lambda k: (apart[0][k] - was.least[k], apart[0][k] - apart[1][k]))
        trains, stations = events.visits
        first, second = (int(trains[event[k] // 2]) for event in (was.earlier, was.later))
        if len(step.trains) == 1:
            other = second if first in step.trains else first
            which = f"its margin to {by_time(self._arrays, other)}"
        else:
            both = " and ".join(by_time(self._arrays, i) for i in (first, second))
            which = f"the margin between {both}"
        place = self._names[stations[was.later[k] // 2]]
        return f"at {place}, {which} grows from {apart[0][k]} to {apart[1][k]} min"

    def _passengers(self, step: Step) -> Iterator[str]:
        """Yield how many trips gain and lose, and the pairs of stations that do so most."""
        if not (pairs := step.pairs):
            yield "no trip gains or loses"
            return
        gaining, gain, losing, loss = np.sum([pair[2:] for pair in pairs], axis=0).tolist()
        kind = "assumed " if self._arrays.problem.demand_assumed else ""
        as_planned = " by the timetable" if self._arrays.problem.rules.lateness_weight else ""
        sides = (
            (gaining, gain, "gain", pairs[0], 1, max(pairs, key=lambda pair: pair.gain_min)),
            (losing, loss, "lose", pairs[-1], -1, max(pairs, key=lambda pair: pair.loss_min)),
        )
        for trips, minutes, verb, net, sign, gross in sides:
            if not trips:
                yield f"no trip {verb}s"
                continue
            words = f"{_amount(trips)} {kind}trips {verb} {_amount(minutes / trips)} min on average"
            words += as_planned
            if sign * net.net_gain_min >= _LEAST_PASSENGER_MIN:
                yield f"{words}; {self._ends(net)} {verb}s most"
            else:  # on every pair, other trips make up for these
                yield f"{words}, above all from {self._ends(gross)}"

    def _ends(self, pair: PairEffect) -> str:
        return f"{self._names[pair.origin]} to {self._names[pair.destination]}"

    def _connection(self, step: Step) -> Iterator[str]:
        """Yield the kept connection whose time changes most, and how many others change."""
        changed = []
        trains = set(step.trains)
        for link in self._connections:
            if link.train not in trains and link.later_train not in trains:
                continue
            was, now = (
                int(plan.departure[link.later_train, link.leaves_from])
                - int(plan.arrival[link.train, link.arrives_at])
                for plan in (step.before, step.after)
            )
            if was != now:
                changed.append((was, now, link))
        if changed:
            was, now, link = max(changed, key=lambda each: (abs(each[1] - each[0]), -each[1]))
            onward = self._names[self._arrays.destination[link.later_train]]
            words = (
                f"at {self._names[link.arrives_at]}, the connection off "
                f"{by_time(self._arrays, link.train)} for {onward} takes {now} min, not {was}"
            )
            if others := len(changed) - 1:
                words += (
                    f"; {count(others, 'other connection changes', 'other connections change')}"
                )
            yield words


def _it(step: Step) -> str:
    """Return the subject for an effect, which with several trains need not be the main one's."""
    return "it" if len(step.trains) == 1 else "the change"


def _most_cut_gap(times: Ints, other_times: Ints) -> Gap | None:
    """Return the gap between departures that is cut most in `other_times`, if any is."""
    times, other = np.unique(times), np.unique(other_times)
    waits, best = np.diff(other), None
    firsts = np.searchsorted(other, times[:-1], side="right") - 1
    lasts = np.searchsorted(other, times[1:])
    is_kept = np.isin(times, other)
    for k in np.flatnonzero(~is_kept[:-1] | ~is_kept[1:] | (lasts - firsts > 1)):
        # A gap that only vanishes because the day starts later or ends earlier is not cut.
        if firsts[k] < 0 or lasts[k] == len(other):
            continue
        longest = int(waits[firsts[k] : lasts[k]].max())
        gap = Gap(int(times[k]), int(times[k + 1] - times[k]), longest)
        if gap.cut >= _LEAST_CUT and (
            not best or (gap.cut, gap.minutes) > (best.cut, best.minutes)
        ):
            best = gap
    return best


def _amount(value: float) -> str:
    """Write a positive amount, with one decimal if it is under ten."""
    return "under 0.1" if value < 0.05 else number(value, 1 if value < 9.95 else 0)
