"""Finds, by counting, stations and pairs whose service rules the trains cannot meet.

Each `*_faults` function yields messages for planners, which name a conflict and its cure.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from math import ceil

import numpy as np

from stopwise.arrays import ProblemArrays
from stopwise.model.clock import to_clock
from stopwise.model.plan import NEVER, Flags, Ints
from stopwise.model.problem import PairMinimum, Problem
from stopwise.optimiser.exact.service_rules import pair_servers
from stopwise.optimiser.infeasibility.wording import (
    between,
    counted,
    listed,
    pair_name,
    settings_against,
    station_names,
    train_names,
)
from stopwise.optimiser.time_windows import TimeWindows


@dataclass(frozen=True)
class Supply:
    """How many calls each station asks for, and which trains are able to make them."""

    arrays: ProblemArrays
    windows: TimeWindows
    can_stop: Flags  # [train, station]: not ruled out by the train's rules or a lack of tracks
    least: Ints  # by service: the calls that its own minimum, or a pair's, asks for
    most: Ints

    @classmethod
    def of(cls, arrays: ProblemArrays) -> "Supply":
        trackless = [station.tracks == 0 for station in arrays.problem.stations]
        can_stop = (arrays.may_stop & ~(arrays.intermediate & trackless)) | arrays.must_stop
        least = np.array([service.rules.min_service for service in arrays.services])
        for pair in arrays.problem.od_minimum:
            for m in pair.origin, pair.destination:
                least[m] = max(least[m], pair.trains)
        most = np.array([service.rules.max_service for service in arrays.services])
        return cls(arrays, TimeWindows.of(arrays), can_stop, least, most)

    def has_room(self, *stations: int) -> Flags:
        """Flag the trains that can stop at all these stations within their `max_stops`."""
        arrays, at = self.arrays, list(stations)
        stops = arrays.must_stop.sum(axis=1) + (~arrays.must_stop[:, at]).sum(axis=1)
        return self.can_stop[:, at].all(axis=1) & (stops <= arrays.max_stops)

    def setting(self, m: int) -> str:
        """Return the name of the setting from which station m's least number of trains comes."""
        own = self.least[m] == self.arrays.problem.stations[m].min_service
        return "`min_service`" if own else "`od_minimum`"


def station_faults(supply: Supply) -> Iterator[str]:
    """Report stations that need more trains than can stop, or allow fewer than must stop."""
    arrays, problem = supply.arrays, supply.arrays.problem
    for m, name, rules, counted_trains in arrays.services:
        station, least, most = problem.stations[m], rules.min_service, rules.max_service
        must = np.flatnonzero(arrays.must_stop[:, m] & counted_trains)
        able = supply.can_stop[:, m] & counted_trains
        if least > able.sum():
            yield (
                f"{name} needs {counted(least, 'train')} (`min_service`); "
                f"{_passing_trains(supply, m, m, counted_trains, able)}. "
                f"Lower its `min_service` by {least - able.sum()}."
            )
        elif len(must) > most:
            why = "it is `mandatory`" if station.mandatory else "as an end or a fixed stop"
            yield (
                f"{name} may have {counted(most, 'train')} (`max_service`), but "
                f"{train_names(problem, must)} must stop there ({why}). "
                f"Raise its `max_service` by {len(must) - most}."
            )
        elif least > most:
            yield (
                f"{name} needs {counted(least, 'train')} (`min_service`) but may have {most} "
                f"(`max_service`). Lower the minimum or raise the maximum by {least - most}."
            )
        if station.tracks == 0 and len(standing := must[arrays.intermediate[must, m]]):
            yield (
                f"{name} has no `tracks`, but {train_names(problem, standing)} must stop there on "
                "the way. Give it at least 1 track."
            )


def pair_faults(supply: Supply) -> Iterator[str]:
    """Report pairs that need more direct trains than can stop at both stations."""
    problem = supply.arrays.problem
    for pair in problem.od_minimum:
        m, n, wants = pair.origin, pair.destination, _wants(problem, pair)
        order = supply.arrays.order
        passing = supply.arrays.on_route[:, m] & (order[:, m] < order[:, n])
        able = supply.arrays.direct_trains(supply.can_stop, m, n)
        tightest = min(problem.stations[m], problem.stations[n], key=lambda s: s.max_service)
        if (over := pair.trains - tightest.max_service) > 0:
            yield (
                f"{wants}, but {tightest.name} may have {tightest.max_service} (`max_service`). "
                f"Lower the one or raise the other by {over}."
            )
        if (over := pair.trains - able.sum()) > 0:
            yield f"{wants}; {_passing_trains(supply, m, n, passing, able)}. Lower it by {over}."
        elif pair.period:
            in_time = (able & pair_servers(supply.arrays, supply.windows, pair)[1]).sum()
            if (over := pair.trains - in_time) > 0:
                yield f"{wants}; {in_time} can leave then and stop at both. Lower it by {over}."


def pair_limit_faults(supply: Supply) -> Iterator[str]:
    """Report pairs that lack direct trains only because the trains' `max_stops` are too low."""
    problem = supply.arrays.problem
    for pair in problem.od_minimum:
        able = supply.can_stop[:, pair.origin] & supply.can_stop[:, pair.destination]
        able &= pair_servers(supply.arrays, supply.windows, pair)[1]
        full = able & ~supply.has_room(pair.origin, pair.destination)
        if (over := pair.trains - (able & ~full).sum()) > 0:
            yield (
                f"{_wants(problem, pair)}; {able.sum()} could stop at both, but the `max_stops` of "
                f"{train_names(problem, np.flatnonzero(full))} are too low. Raise them for "
                f"{counted(over, 'train')}, or lower the minimum by {over}."
            )


def _wants(problem: Problem, pair: PairMinimum) -> str:
    return f"{pair_name(problem, pair)} needs {counted(pair.trains, 'direct train')} (`od_minimum`)"


def _passing_trains(supply: Supply, m: int, n: int, passing: Flags, able: Flags) -> str:
    """Say how many trains pass m and n, as in "32 pass it", and why some cannot stop there."""
    problem = supply.arrays.problem
    verb = "passes" if passing.sum() == 1 else "pass"
    text = f"{passing.sum()} {verb} {'it' if m == n else 'both'}"
    if not (barred := np.flatnonzero(passing & ~able).tolist()):
        return text
    trackless = any(problem.stations[k].tracks == 0 for k in (m, n))
    why = "no `tracks`" if trackless else settings_against(problem, barred, m, n)
    cannot = "stop there" if m == n or supply.arrays.runs_from(m, n)[barred].all() else "serve them"
    return f"{text}, but {train_names(problem, barred)} cannot {cannot} ({why})"


def stop_budget_faults(supply: Supply) -> Iterator[str]:
    """Report groups of stations that need more stops than trains may make, and the reverse."""
    arrays, problem = supply.arrays, supply.arrays.problem
    optional = supply.can_stop & ~arrays.must_stop
    least, most = (limits[: len(problem.stations)] for limits in (supply.least, supply.most))
    made, given = arrays.must_stop.sum(axis=1), arrays.must_stop.sum(axis=0)

    short, stations, trains = shortage(optional.T, least - given, arrays.max_stops - made)
    if short:
        wanted = least[stations].sum()
        settings = listed(sorted({supply.setting(m) for m in stations}))
        yield (
            f"The stop limits are too low: {station_names(problem, stations)} "
            f"{'needs' if len(stations) == 1 else 'need'} {counted(wanted, 'stop')} in all "
            f"({settings}), but the trains' `max_stops` allow {wanted - short}. Raise the "
            f"`max_stops` of {train_names(problem, trains)} by {short} in all, or ask for that "
            "many fewer stops."
        )
    short, trains, stations = shortage(optional, arrays.min_stops - made, most - given)
    if short:
        wanted = arrays.min_stops[trains].sum()
        raising = f", or raise the `max_service` of {station_names(problem, stations)} by as many"
        yield (
            f"{train_names(problem, trains)} {'needs' if len(trains) == 1 else 'need'} "
            f"{counted(wanted, 'stop')} in all (`min_stops`), but the stations can take "
            f"{wanted - short}. Lower `min_stops` by {short} in all{raising if stations else ''}."
        )


def shortage(links: Flags, wants: Ints, has: Ints) -> tuple[int, list[int], list[int]]:
    """Match rows to columns in a bipartite graph, and return what cannot be matched.

    Row r wants `wants[r]` different columns among its `links`, and column c can serve `has[c]`
    rows. Returns the number of wants that a maximum matching leaves unmet, the rows that compete
    for them, and the columns that those rows have used up.
    """
    wants, has, used = np.maximum(wants, 0), has.copy(), np.zeros_like(links)
    for row in np.argsort(links.sum(axis=1) - wants, kind="stable"):
        able = np.flatnonzero(links[row] & (has > 0))
        taken = able[np.argsort(-has[able], kind="stable")[: wants[row]]]
        used[row, taken] = True
        has[taken] -= 1
        wants[row] -= len(taken)
    while True:
        via_column, via_row, column = _augmenting_path(links, used, wants, has)
        if column is None:
            rows = np.flatnonzero((wants > 0) | (via_column >= 0))
            return int(wants.sum()), rows.tolist(), np.flatnonzero(via_row >= 0).tolist()
        has[column] -= 1
        while column >= 0:  # each row on the path takes a new column and gives up an old one
            row = via_row[column]
            used[row, column], column = True, via_column[row]
            if column >= 0:
                used[row, column] = False
        wants[row] -= 1


def _augmenting_path(
    links: Flags, used: Flags, wants: Ints, has: Ints
) -> tuple[Ints, Ints, int | None]:
    """Search breadth first for a path from a row with unmet wants to a column with capacity.

    Returns the column from which each row was reached, the row from which each column was reached
    (-1 for none), and the path's last column, which is None if there is no path.
    """
    via_column, via_row = np.full(len(wants), -1), np.full(len(has), -1)
    rows = np.flatnonzero(wants)
    while len(rows):
        steps = links[rows] & ~used[rows] & (via_row < 0)
        columns = np.flatnonzero(steps.any(axis=0))
        if not len(columns):
            break
        via_row[columns] = rows[steps[:, columns].argmax(axis=0)]
        if has[columns].any():
            return via_column, via_row, int(columns[has[columns].argmax()])
        holders = used[:, columns] & ((via_column < 0) & (wants == 0))[:, None]
        rows = np.flatnonzero(holders.any(axis=1))
        via_column[rows] = columns[holders[rows].argmax(axis=1)]
    return via_column, via_row, None


@dataclass(frozen=True)
class PossibleCalls:
    """What holds for one station's calls in every timetable. Times are minutes since midnight."""

    earliest: Ints  # for each train that can stop
    latest: Ints
    opens: int  # some train must call by this minute
    closes: int  # some train must call at or after this minute
    least: int  # the limits on the number of calls
    most: int
    spacing: int  # the least time between calls, if all trains leave or all end on one track


def wait_faults(supply: Supply) -> Iterator[str]:
    """Report each `first_by`, `last_from` or `max_wait` that no choice of stops can meet."""
    for v, (_, name, rules, _) in enumerate(supply.arrays.services):
        first, last, wait = rules.first_by, rules.last_from, rules.max_wait
        if first is None and last is None and wait is None:
            continue
        calls = _possible_calls(supply, v)
        if not (len(calls.earliest) and calls.most):
            if first is not None or last is not None:
                setting = "`last_from`" if first is None else "`first_by`"
                why = "no train can stop there" if calls.most else "its `max_service` is 0"
                yield f"{name} needs a train for its {setting}, but {why}. Drop the rule."
        elif first is not None and (soonest := calls.earliest.min()) > first:
            yield (
                f"{name} needs a train by {to_clock(first)} (`first_by`); none can call before "
                f"{to_clock(soonest)}. Make it {soonest - first} min later."
            )
        elif last is not None and (latest := calls.latest.max()) < last:
            yield (
                f"{name} needs a train from {to_clock(last)} on (`last_from`); none can call after "
                f"{to_clock(latest)}. Make it {last - latest} min earlier."
            )
        elif wait is not None and _why_not(calls, wait):
            enough = _shortest_wait(calls, wait)
            yield (
                f"{name} may wait {wait} min between trains (`max_wait`), but "
                f"{_why_not(calls, enough - 1)}. Raise its `max_wait` by at least {enough - wait} "
                f"min, to {enough}."
            )


def _possible_calls(supply: Supply, v: int) -> PossibleCalls:
    """Work out the possible calls of entry v of `arrays.services`."""
    arrays = supply.arrays
    m, _, station, counted_trains = arrays.services[v]
    earliest, latest = supply.windows.earliest_call[:, m], supply.windows.latest_departure[:, m]
    able = supply.has_room(m) & counted_trains & (earliest <= latest)
    must, spacing = arrays.must_stop[:, m] & counted_trains, 0
    for section in arrays.sections if not arrays.may_keep.any() else ():
        if m in section[:2] and able[section.trains].sum() == able.sum():
            leaving, arriving = arrays.headways(section)
            ends = (arrays.destination[able] == m).all()
            spacing = max(spacing, leaving if section.start == m else arriving * ends)
    opens = latest[must].min(initial=NEVER if station.first_by is None else station.first_by)
    closes = earliest[must].max(initial=station.last_from or 0)
    least = max(supply.least[v], must.sum())
    # Of the `least` calls, the first cannot come after all but that many trains have gone.
    if 0 < least <= able.sum():
        opens = min(opens, np.sort(latest[able])[-least])
        closes = max(closes, np.sort(earliest[able])[least - 1])
    return PossibleCalls(
        earliest[able], latest[able], opens, closes, least, supply.most[v], spacing
    )


def _shortest_wait(calls: PossibleCalls, too_short: int) -> int:
    """Return the shortest `max_wait` above `too_short` that counting cannot rule out."""
    enough = NEVER
    while enough - too_short > 1:
        middle = (enough + too_short) // 2
        too_short, enough = (middle, enough) if _why_not(calls, middle) else (too_short, middle)
    return enough


def _why_not(calls: PossibleCalls, wait: int) -> str | None:
    """Return why calls cannot be at most `wait` minutes apart, or None if no count shows it."""
    span = calls.closes - calls.opens
    if wait == 0 and span > 0:
        return f"its trains run from {to_clock(calls.opens)} to {to_clock(calls.closes)} at least"
    if span > 0 and (reason := _too_few_trains(calls, wait)):
        return reason
    if span > 0 and calls.most > 1 and ceil(span / wait) + 1 > calls.most:
        return (
            f"it is served {between(calls.opens, calls.closes)} by at most {calls.most} trains "
            "(`max_service`)"
        )
    if calls.least > 1 and wait < calls.spacing:
        return (
            f"it needs {calls.least} trains, and the headway keeps them {calls.spacing} min apart"
        )
    return _too_scattered(calls, wait)


def _too_few_trains(calls: PossibleCalls, wait: int) -> str | None:
    """Describe a period in which too few trains can call to keep `wait`, or return None.

    Between `opens` and `closes`, any k * `wait` minutes in a row must hold k calls.
    """
    minutes = np.arange(calls.opens + 1, calls.closes)
    if len(minutes) < wait:
        return None
    come = np.searchsorted(np.sort(calls.earliest), minutes, side="right")
    gone = np.searchsorted(np.sort(calls.latest), minutes, side="left")
    # Minutes s to e lack a call if e - s + 1 >= wait * (come[e] - gone[s] + 1).
    starts, ends = minutes - wait * gone, minutes - wait * come
    excess = ends - np.minimum.accumulate(starts) + 1 - wait
    e = int(excess.argmax())
    if excess[e] < 0:
        return None
    s = int(starts[: e + 1].argmin())
    able = come[e] - gone[s]
    trains = f"only {counted(able, 'train')}" if able else "no train"
    return f"{trains} can call there {between(minutes[s], minutes[e])}"


def _too_scattered(calls: PossibleCalls, wait: int) -> str | None:
    """Explain that too few trains run close enough together to keep `wait`, or return None.

    All calls must lie on one side of any period longer than `wait` in which no train can call.
    """
    order = np.argsort(calls.earliest)
    holes = calls.earliest[order][1:] - np.maximum.accumulate(calls.latest[order])[:-1] > wait
    together = np.diff([-1, *np.flatnonzero(holes), len(order) - 1]).max()
    if holes.any() and calls.least > together:
        return f"it needs {calls.least} trains, and at most {together} can follow that closely"
    return None
