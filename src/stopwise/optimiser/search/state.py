"""What one thread of the search holds. Times are minutes since midnight plus `Fixed.margin`."""

from typing import Any, NamedTuple

import numpy as np

from stopwise.optimiser.search.minutes import Table

MOST_LIFTED = 12  # trains off the line at once


def _record(**fields: type) -> np.dtype[Any]:
    return np.dtype(list(fields.items()), align=True)


TRAIN = _record(
    origin=np.int32,
    destination=np.int32,
    expected=np.int32,
    earliest_departure=np.int32,
    latest_departure=np.int32,
    earliest_arrival=np.int32,
    latest_arrival=np.int32,
    min_stops=np.int32,
    max_stops=np.int32,
    stops=np.int32,
    fastest=np.int32,  # its travel time with these stops on an empty line
    unplaced_rule=np.int32,
    row=np.int32,  # of `State.calls`, with the times at which it is on the line; else -1
    loss=np.float64,  # the cost of its shift and of its minutes above `fastest`
    placed=np.bool_,  # false while it fits nowhere
    lifted=np.bool_,
    unsaved=np.bool_,  # changed since the best timetable was saved
)
# One train at one station, and on the section that leaves it.
WAY = _record(
    run=np.int16,
    slack=np.int16,
    min_dwell=np.int16,
    spare_dwell=np.int16,
    rank=np.int16,  # its place in `State.passing`
    optional=np.bool_,
    stops=np.bool_,
    stop_cost=np.float64,  # with the least time that the stop takes
)
CALL = _record(arrival=np.int32, departure=np.int32, stops=np.bool_)
STATION = _record(
    passing=np.int32,
    tracks=np.int32,  # -1 without a limit
    max_wait=np.int32,
    first_by=np.int32,
    last_from=np.int32,
    needs_call=np.bool_,
    service_rule=np.int32,
    wait_rule=np.int32,  # -1 without one
    first_period=np.int32,  # its slice of `State.periods`
    end_period=np.int32,
    quickest=np.int32,  # the least and greatest time of any train on the next section
    slowest=np.int32,
)
PERIOD = _record(destination=np.int32, start=np.int32, end=np.int32, rule=np.int32)
# A count that must end between two limits; until then each unit outside costs `weight`.
RULE = _record(
    count=np.int32,
    least=np.int32,
    most=np.int32,
    timed=np.bool_,
    weight=np.float64,
    floor=np.float64,
    train=np.int16,  # what it is about: an unplaced train, or else a station or two
    station=np.int16,
    other=np.int16,
)
# A lifted train, and the wishes with which it goes back.
LIFTED = _record(
    train=np.int32,
    aim=np.int32,  # the departure from which its shift is counted while choosing
    leeway=np.int32,  # how far from `aim` it may leave
    hold_at=np.int32,  # a station where it waits `hold` minutes more than it must
    hold=np.int32,
    placed=np.bool_,
    loss=np.float64,
)
# A stretch of a journey in which the train cannot lose time. Its masks count minutes of delay.
LEG = _record(
    open=np.uint64,
    may_wait=np.uint64,  # the minutes through which it may wait before this leg
    room=np.int32,  # and for how long
    skipped=np.int32,  # by how much its masks start later than those of the leg before
    delay=np.int32,
)
RECOUNT = _record(rule=np.int32, change=np.int32)
NOW = _record(
    seed=np.uint64,
    objective=np.float64,
    penalty=np.float64,
    timed_penalty=np.float64,  # the part that re-timing alone could cure
    broken=np.int64,
    best_broken=np.int64,
    best_objective=np.float64,
    moves=np.int64,
    focus=np.int64,  # the broken rule being worked on
    lifted=np.int64,  # how many entries of the state's lists are in use
    flips=np.int64,
    recounts=np.int64,
)


class Fixed(NamedTuple):
    start_extra: int
    stop_extra: int
    departure_headway: int
    arrival_headway: int
    minute_cost: float
    shift_cost: float
    stop_price: float
    margin: int  # keeps every minute that the search looks at inside its tables
    timed_rules: bool
    track_rules: bool


class State(NamedTuple):
    fixed: Fixed
    now: Any  # NOW
    trains: Any  # TRAIN[train]
    ways: Any  # WAY[train, station]
    calls: Any  # CALL[row, station]: a row per train, then a trial row per lifted train
    best: Any  # CALL[train, station]: the best timetable, or one to start from
    stations: Any  # STATION[station]
    passing: Any  # [station, rank]: the trains that get there, in order of time
    first_order: Any  # [n]: the order in which trains first go on the line
    rules: Any  # RULE[rule]
    pair_rule: Any  # [station, station]
    periods: Any  # PERIOD[period]
    departures: Table  # [section]: the minutes at which a train enters it
    departure_shadow: Table  # those and the rest of the headway after each
    arrival_shadow: Table  # the same at the section's far end
    leaving: Any  # [section, minute]: the train behind a bit of `departures`
    standing: Any  # [station, minute]: trains on its tracks
    full: Table  # [station]: the minutes with no track free
    calling: Any  # [station, minute]: trains that call
    called: Table  # [station]: the minutes with a call
    lifted: Any  # LIFTED[n], and a spare one for shuffling
    legs: Any  # LEG[n]
    flips: Any  # [n]: the stations where this move adds or drops a stop
    flipped: Any  # [station]
    witnesses: Any  # [n]: the other stations whose pairs with those it changes
    recounts: Any  # RECOUNT[n]
