"""First trains, last trains and longest waits that no choice of stops can give."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import ceil

import numpy as np

from stopwise.model.clock import to_clock
from stopwise.model.network import NEVER
from stopwise.model.plan import Ints
from stopwise.optimiser.infeasibility.supply import Supply
from stopwise.optimiser.infeasibility.wording import between, counted


@dataclass(frozen=True)
class PossibleCalls:
    """What is known of one station's calls, whatever the timetable."""

    earliest: Ints  # for each train that can stop
    latest: Ints
    opens: int  # some train calls by this minute,
    closes: int  # and some train from this one on
    least: int
    most: int
    spacing: int  # the least time between calls, if all trains leave or all end on one track


def wait_faults(supply: Supply) -> Iterator[str]:
    for v, (_, name, rules, _) in enumerate(supply.network.services):
        first, last, wait = rules.first_by, rules.last_from, rules.max_wait
        if first is None and last is None and wait is None:
            continue
        calls = _calls(supply, v)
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


def _calls(supply: Supply, v: int) -> PossibleCalls:
    network = supply.network
    m, _, station, counted_trains = network.services[v]
    earliest, latest = supply.windows.earliest_call[:, m], supply.windows.latest_departure[:, m]
    able = supply.has_room(m) & counted_trains & (earliest <= latest)
    must, spacing = network.must_stop[:, m] & counted_trains, 0
    for section in network.sections if not network.may_keep.any() else ():
        if m in section[:2] and able[section.trains].sum() == able.sum():
            leaving, arriving = network.headways(section)
            ends = (network.destination[able] == m).all()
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
    """The shortest wait against which no count speaks."""
    enough = NEVER
    while enough - too_short > 1:
        middle = (enough + too_short) // 2
        too_short, enough = (middle, enough) if _why_not(calls, middle) else (too_short, middle)
    return enough


def _why_not(calls: PossibleCalls, wait: int) -> str | None:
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
    """Between opening and closing, any k * `wait` minutes in a row hold k calls."""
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
    """All calls lie on one side of any stretch longer than `wait` in which no train can call."""
    order = np.argsort(calls.earliest)
    holes = calls.earliest[order][1:] - np.maximum.accumulate(calls.latest[order])[:-1] > wait
    together = np.diff([-1, *np.flatnonzero(holes), len(order) - 1]).max()
    if holes.any() and calls.least > together:
        return f"it needs {calls.least} trains, and at most {together} can follow that closely"
    return None
