"""What one thread of the search holds. Times are minutes since midnight plus `Constants.margin`.

With N trains, row i of `calls` is train i's current path and row N + i its trial path.
"""

from typing import Any, NamedTuple

import numpy as np

from stopwise.optimiser.search.bitsets import Bitsets

MOST_REMOVED = 12  # trains, or families, that one move takes off the track
CHEAPEST, NEAREST, PUBLISHED = range(3)  # the path that a removed train asks for
TRAVEL, CHANGED_TRAINS, PASSENGER_MIN, KNOCK_ON, LATENESS = FIGURES = range(5)


def _record(**fields: type) -> np.dtype[Any]:
    return np.dtype(list(fields.items()), align=True)


TRAIN = _record(
    origin=np.int32,
    destination=np.int32,
    last=np.int32,  # its destination's place on its route
    expected=np.int32,
    earliest_departure=np.int32,
    latest_departure=np.int32,
    earliest_arrival=np.int32,
    latest_arrival=np.int32,
    min_stops=np.int32,
    max_stops=np.int32,
    stops=np.int32,
    fastest=np.int32,  # its travel time with these stops on an empty track
    unplaced_rule=np.int32,
    row=np.int32,  # of `State.calls`, with the path on which it holds the track; else -1
    route=np.int32,  # its row and column in `State.same_order`
    leader=np.int32,  # of its family; a train without one leads itself
    first_member=np.int32,  # its family's slice of `State.members`: leader, copies, the rest
    end_copies=np.int32,
    end_member=np.int32,
    first_link=np.int32,  # its slice of `State.links`
    end_link=np.int32,
    first_run=np.int32,  # in `State.runs`
    loss=np.float64,  # the cost of its shift and of its minutes above `fastest`
    trial_loss=np.float64,
    placed=np.bool_,  # false while it fits nowhere
    changed=np.bool_,  # its current path is not the published one
    holds_changed=np.bool_,  # the same for the path in `row`
    may_keep=np.bool_,  # its published path keeps its own rules
    fixed=np.bool_,
    removed=np.bool_,
    unsaved=np.bool_,  # it moved since the best timetable was saved
)
# One train at one station, and on the section that leaves it.
VISIT = _record(
    run=np.int16,
    slack=np.int16,
    min_dwell=np.int16,
    spare_dwell=np.int16,
    usual_dwell=np.int16,
    order=np.int16,  # its place on the route, or -1
    section=np.int16,
    same_minute=np.int16,  # the next train that enters the section in the same minute, or -1
    rank=np.int16,  # its place in `State.passing`
    direction=np.int16,  # the service that it counts for besides the station's own, or -1
    optional=np.bool_,
    stops=np.bool_,
    limited=np.bool_,  # by the station's tracks, or a ban on overtaking
    linked=np.bool_,  # at either end of the section
    stop_cost=np.float64,  # with the least time that the stop takes
)
CALL = _record(arrival=np.int32, departure=np.int32, stops=np.bool_)
MEMBER = _record(train=np.int32, lag=np.int32)  # minutes behind its leader, as published
# One end of a link: the train's time here lies `least` to `most` after the other's.
LINK = _record(
    station=np.int32,
    other=np.int32,
    other_station=np.int32,
    least=np.int32,
    most=np.int32,
    run=np.int32,  # the two in `State.runs` that it joins
    other_run=np.int32,
    leaves=np.bool_,  # this is the later train
)
STATION = _record(
    passing=np.int32,
    tracks=np.int32,  # -1 without a limit
    overtaking=np.bool_,
    longest_dwell=np.int32,
    first_period=np.int32,  # its slice of `State.periods`
    end_period=np.int32,
)
SECTION = _record(
    start=np.int32,
    end=np.int32,
    departure_headway=np.int32,  # with the buffer
    arrival_headway=np.int32,
    quickest=np.int32,  # the least and greatest time of any train on it
    slowest=np.int32,
    opposite=np.int32,  # the section on the same single track, or -1
    margin=np.int32,
)
SERVICE = _record(
    station=np.int32,
    max_wait=np.int32,
    first_by=np.int32,
    last_from=np.int32,
    needs_call=np.bool_,
    count_rule=np.int32,
    wait_rule=np.int32,  # -1 without one
)
PERIOD = _record(destination=np.int32, start=np.int32, end=np.int32, rule=np.int32)
# A soft rule: a count that must end between two limits. Each unit outside costs `weight`.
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
    entry=np.int32,  # of a timed rule: its service or its period
)
# A figure of the whole timetable. It costs `weight` a unit, and a price that holds it to its limit.
FIGURE = _record(
    value=np.float64,
    limit=np.float64,
    weight=np.float64,
    price=np.float64,
    least_price=np.float64,
    before_move=np.float64,
    at_best=np.float64,
)
# A removed train or family, and the path with which it asks to go back.
REQUEST = _record(
    train=np.int32,
    path=np.int32,
    aim=np.int32,  # the departure from which its shift is counted while choosing
    leeway=np.int32,  # how far from `aim` it may leave
    hold_at=np.int32,  # a station where it waits `hold` minutes more than it must
    hold=np.int32,
    placed=np.bool_,
    restopped=np.bool_,  # its stops were changed apart from the move's priced flips
)
# A part of a journey in which the train cannot lose time. Its masks count minutes of delay.
LEG = _record(
    open=np.uint64,
    may_wait=np.uint64,  # the minutes through which it may wait before this leg
    room=np.int32,  # and for how long
    skipped=np.int32,  # by how much its masks start later than those of the leg before
    target=np.int32,
    delay=np.int32,
)
RECOUNT = _record(rule=np.int32, change=np.int32)
WITNESS = _record(station=np.int32, train=np.int32, sign=np.int32)
# A pair of stations with trips, and one of its direct trains.
MARKET = _record(
    first_ride=np.int32,  # its slice of `State.rides`, in order of departure
    end_ride=np.int32,
    least_ride=np.int32,
    first_wish=np.int32,  # the minute at which its slice of `State.wished` starts
    first_entry=np.int64,
    entries=np.int32,
)
RIDE = _record(departure=np.int32, minutes=np.int32)
# One train over one section, with its expected delays. See delays.py.
RUN = _record(
    departure=np.int32,
    arrival=np.int32,
    ahead=np.int32,  # its neighbours on the track
    behind=np.int32,
    row=np.int32,  # of `State.lanes`, for its departure; the next is for its arrival
    next_queued=np.int32,
    stamp=np.int64,
    kept_out=np.float32,  # the share of a delay that outlasts the dwell before it, and the run
    kept_in=np.float32,
    incidents=np.float32,
    late_out=np.float32,
    late_in=np.float32,
    held=np.float32,  # its parts of the two figures
    counted=np.float32,
    first_link=np.int32,  # its train's slice of `State.links`, if it has a link itself
    end_link=np.int32,
    section=np.int16,
    departure_headway=np.int16,  # without the buffer, which is there to be used up
    arrival_headway=np.int16,
    margin=np.int16,
    lane=np.int8,
    starts=np.bool_,
    calls=np.bool_,
    is_queued=np.bool_,
)
TOUCHED = _record(
    run=np.int32,
    row=np.int32,
    late_out=np.float32,
    late_in=np.float32,
    held=np.float32,
    counted=np.float32,
)
NOW = _record(
    seed=np.uint64,
    objective=np.float64,  # without the figures' part
    penalty=np.float64,
    timed_penalty=np.float64,  # the part that re-timing alone could cure
    wanted_at=np.int64,  # a station where this move's train should leave at `wanted_time`, or -1
    wanted_time=np.int64,
    on_trial=np.int64,  # a leader, or -1; see trials.py
    trial_ends=np.int64,
    waived=np.int64,  # changed trains that pay no price
    has_trials=np.bool_,
    fall=np.float64,  # by what factor the weights fall while no rule is broken
    steepness=np.float64,  # by what share a figure's price is higher above its limit
    late_minutes=np.float64,  # and `arrivals` are the two parts of the mean lateness
    arrivals=np.int64,
    broken=np.int64,
    best_broken=np.int64,
    best_objective=np.float64,
    moves=np.int64,
    review_moves=np.int64,  # between two reviews of the weights
    stamp=np.int64,
    rule=np.int64,  # the broken one that is being worked on
    requests=np.int64,  # how many entries of the state's lists are in use
    removed=np.int64,
    flips=np.int64,
    recounts=np.int64,
    pending=np.int64,
    touched=np.int64,
    queued=np.int64,
    first_queued=np.int64,  # no queued run leaves before this minute
)


class Constants(NamedTuple):
    start_extra: int
    stop_extra: int
    minute_cost: float
    shift_cost: float
    stop_price: float
    margin: int  # keeps every minute that the search looks at inside its tables
    displacement_weight: float
    no_train: float  # the riding time of a train that stands in for none
    late_start: float  # the expected minutes
    slack_is_reserve: bool
    # Which parts of the search the problem needs.
    timed_rules: bool
    track_rules: bool
    has_paths: bool
    has_figures: bool
    limits_changes: bool
    has_passengers: bool
    has_delays: bool


class State(NamedTuple):
    constants: Constants
    now: Any  # NOW
    trains: Any  # TRAIN[train]
    routes: Any  # [train, place]: its stations in order
    visits: Any  # VISIT[train, station]
    calls: Any  # CALL[row, station]
    published: Any  # CALL[train, station]
    best: Any  # CALL[train, station]: the best timetable, and the paths of the `pending` trains
    pending: Any  # [n]: the trains to put on their paths in `best` before any move
    movable: Any  # [n]: the leaders that are not fixed
    members: Any  # MEMBER[n]
    links: Any  # LINK[n]
    same_order: Any  # [route, route]: they pass their common stations in the same order
    stations: Any  # STATION[station]
    sections: Any  # SECTION[section]
    services: Any  # SERVICE[service]; the stations' own come first
    passing: Any  # [station, rank]: the trains that get there, in order of time
    rules: Any  # RULE[rule]
    pair_rule: Any  # [station, other station, 1 if the other comes first]
    periods: Any  # PERIOD[period]
    figures: Any  # FIGURE[figure]
    # occupancy.py
    departures: Bitsets  # [section]: the minutes at which a train enters it
    leaving: Any  # [section, minute]: the first train behind a bit of `departures`
    shadows: Bitsets  # [4 * section + kind]: the headway after each departure or arrival
    overlaps: Any  # [2 * section + kind, minute]: how many published paths shadow it
    standing: Any  # [station, minute]: trains on its tracks
    full: Bitsets  # [station]: the minutes with no track free
    # waits.py
    calling: Any  # [service, minute]: trains that call
    called: Bitsets  # [service]: the minutes with a call
    # passengers.py
    market_of: Any  # [station, station], or -1
    markets: Any  # MARKET[market]
    rides: Any  # RIDE[n]
    wished: Any  # [n]
    # delays.py
    runs: Any  # RUN[run]
    lanes: Any  # [row, lane]
    touched: Any  # TOUCHED[n]: what this move overwrote
    queue: Any  # [minute]: the first queued run that leaves then
    queued: Bitsets  # [0]: the minutes that have one
    survives: Any  # [kind, minutes]
    # Scratch.
    requests: Any  # REQUEST[n], and a spare one for shuffling
    removed: Any  # [n]: their trains
    legs: Any  # LEG[n]
    waits: Any  # [n]
    stop_list: Any  # [n]
    offsets: Any  # CALL[station]
    flips: Any  # [n]: the stations where this move adds or drops a stop
    flipped: Any  # [station]
    witnesses: Any  # WITNESS[n]: the other stations whose pairs with those it changes
    recounts: Any  # RECOUNT[n]
