"""What one thread of the search holds, and the random numbers that it draws.

The state is a named tuple of NumPy arrays, most of them of the record types defined here. Times are
minutes since midnight plus `Constants.margin`. With N trains, row i of `calls` is train i's current
path, and row N + i is the trial path that a move writes. The search's cost is `now.objective +
now.penalty`, plus the cost of the figures.
"""

from typing import Any, NamedTuple

import numpy as np

from stopwise.optimiser.search.bitsets import Bitsets
from stopwise.optimiser.search.compiled import inlined

MOST_REMOVED = 12  # trains, or families, that one move takes off the track
CHEAPEST, NEAREST, PUBLISHED = range(3)  # the path that a removed train asks for
TRAVEL, CHANGED_TRAINS, PASSENGER_MIN, KNOCK_ON, LATENESS = FIGURES = range(5)
# Knuth's linear congruential generator, of which only the upper half is used.
_MULTIPLIER, _INCREMENT = np.uint64(6364136223846793005), np.uint64(1442695040888963407)


def _record(**fields: type) -> np.dtype[Any]:
    return np.dtype(list(fields.items()), align=True)


# One train, with its limits and its status. `first_x` and `end_x` always bound a half-open slice.
TRAIN = _record(
    origin=np.int32,
    destination=np.int32,
    last=np.int32,  # its destination's place on its route
    expected=np.int32,  # the departure from which its shift is counted
    earliest_departure=np.int32,
    latest_departure=np.int32,
    earliest_arrival=np.int32,
    latest_arrival=np.int32,
    min_stops=np.int32,
    max_stops=np.int32,
    stops=np.int32,  # how many it makes now
    fastest=np.int32,  # its travel time with these stops on an empty track
    unplaced_rule=np.int32,
    row=np.int32,  # the row of `State.calls` whose path it has on the track, or -1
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
    luck=np.float64,  # the part of its change's gain that cross-validation does not bear out
    placed=np.bool_,  # false while it fits nowhere
    changed=np.bool_,  # its current path is not the published one
    holds_changed=np.bool_,  # the path in `row` is not the published one
    may_keep=np.bool_,  # its published path keeps its own rules
    fixed=np.bool_,
    removed=np.bool_,
    unsaved=np.bool_,  # it moved since the best timetable was saved
)
# One train at one station, and on the section that leaves it.
VISIT = _record(
    run=np.int16,  # the pure running time
    slack=np.int16,  # how much slower it may run
    min_dwell=np.int16,
    spare_dwell=np.int16,  # how much longer it may stand
    usual_dwell=np.int16,  # a late train can shorten its dwell to this
    order=np.int16,  # its place on the route, or -1
    section=np.int16,
    same_minute=np.int16,  # the next train that enters the section in the same minute, or -1
    rank=np.int16,  # its place in `State.passing`
    direction=np.int16,  # its direction's entry in `State.services`, or -1
    optional=np.bool_,  # the search may add or drop this stop
    stops=np.bool_,
    limited=np.bool_,  # the station has a limit on tracks, or bans overtaking
    tied=np.bool_,  # a link or a limit on a stop's times may bind at either end of the section
    stop_cost=np.float64,  # includes the least time that the stop takes
)
# What holds if a train stops at a station. Few moves read it, so it is kept out of VISIT.
STOP_RULES = _record(
    opens=np.int32,  # the earliest arrival, and the latest
    arrive_by=np.int32,
    depart_from=np.int32,  # the earliest departure, and the latest
    closes=np.int32,
    boards=np.bool_,
    alights=np.bool_,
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
    run=np.int32,  # this train's entry in `State.runs`, and the other's
    other_run=np.int32,
    leaves=np.bool_,  # this is the later train
    needed=np.int32,  # the minutes that it really needs on recorded days
)
STATION = _record(
    passing=np.int32,  # how many trains reach it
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
    margin=np.int32,  # the least minutes between opposing trains
)
# The calls at a station, or in one direction there, and the rules on them.
SERVICE = _record(
    station=np.int32,
    max_wait=np.int32,
    first_by=np.int32,
    last_from=np.int32,
    needs_call=np.bool_,
    count_rule=np.int32,
    wait_rule=np.int32,  # -1 without one
)
# A time of day in which a station needs direct trains to a destination.
PERIOD = _record(destination=np.int32, start=np.int32, end=np.int32, rule=np.int32)
# A soft rule: a count that must end between two limits. Each unit outside costs `weight`.
RULE = _record(
    count=np.int32,
    least=np.int32,
    most=np.int32,
    timed=np.bool_,
    weight=np.float64,
    floor=np.float64,  # the least weight
    train=np.int16,  # the train that must be placed, or -1 for a rule on one or two stations
    station=np.int16,
    other=np.int16,
    entry=np.int32,  # a timed rule's index in `State.services` or `State.periods`
)
# A figure of the whole timetable. It costs `weight` a unit, and a price that holds it to its limit.
FIGURE = _record(
    value=np.float64,
    limit=np.float64,
    weight=np.float64,
    price=np.float64,
    least_price=np.float64,
    before_move=np.float64,
    at_best=np.float64,  # its value in `State.best`
)
# A removed train or family, and the path with which it asks to go back.
REQUEST = _record(
    train=np.int32,
    path=np.int32,  # CHEAPEST, NEAREST or PUBLISHED
    aim=np.int32,  # the departure from which its shift is counted while choosing
    leeway=np.int32,  # how far from `aim` it may leave
    hold_at=np.int32,  # a station where it waits `hold` minutes more than it must
    hold=np.int32,
    placed=np.bool_,
    restopped=np.bool_,  # its stops were changed other than by `apply_flips`
)
# A part of a journey in which the train cannot lose time. Its masks count minutes of delay.
LEG = _record(
    open=np.uint64,  # the delays at which it can be run
    may_wait=np.uint64,  # the minutes through which it may wait before this leg
    room=np.int32,  # and for how long
    skipped=np.int32,  # by how much its masks start later than those of the leg before
    target=np.int32,  # the delay that is wanted, and the one that is chosen
    delay=np.int32,
)
RECOUNT = _record(rule=np.int32, change=np.int32)
# A stop that forms a pair of stations with each flip. `sign` is -1 for the move's second train.
WITNESS = _record(station=np.int32, train=np.int32, sign=np.int32)
# A market is a pair of stations with trips. A ride is one of its direct trains.
MARKET = _record(
    first_ride=np.int32,  # its slice of `State.rides`, in order of departure
    end_ride=np.int32,
    least_ride=np.int32,  # no ride takes fewer minutes
    first_minute=np.int32,  # the minute at which its slice of `State.demand_sums` starts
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
    stamp=np.int64,  # `now.stamp` when it was last recomputed
    kept_out=np.float32,  # the share of a delay that outlasts the dwell before the run
    kept_in=np.float32,  # the share that outlasts the run
    incidents=np.float32,  # the expected minutes of primary delay on the way
    late_out=np.float32,  # the expected minutes late on departure, and on arrival
    late_in=np.float32,
    held=np.float32,  # its part of the knock-on delay
    counted=np.float32,  # its part of the lateness
    late_trips=np.float32,  # the minutes by which the trips that end here are late
    trips=np.float32,  # those that end here as published
    late_otherwise=np.float32,  # how late they are on other trains, if it no longer stops
    first_link=np.int32,  # its train's slice of `State.links`, if it has a link itself
    end_link=np.int32,
    section=np.int16,
    departure_headway=np.int16,  # without the buffer, which is there to be used up
    arrival_headway=np.int16,
    margin=np.int16,
    lane=np.int8,
    starts=np.bool_,  # it is the train's first run
    calls=np.bool_,  # it ends at a stop
    is_queued=np.bool_,
    # The rest is only for recorded days; see recorded.py.
    halts=np.bool_,  # it begins at a stop
    halted=np.bool_,  # it does so as published
    called=np.bool_,  # it ends at a stop as published
    published_departure=np.int32,
    published_arrival=np.int32,
    published_dwell=np.int32,  # before the run
    needed_dwell=np.float32,  # by a late train, if that stop is added
    day_share=np.float32,  # one over the number of days on which the train ran
)
# A run's values before the current move, for undoing it.
TOUCHED = _record(
    run=np.int32,
    row=np.int32,
    late_out=np.float32,
    late_in=np.float32,
    held=np.float32,
    counted=np.float32,
    late_trips=np.float32,
)
# The scalars that change as the search runs.
NOW = _record(
    seed=np.uint64,
    objective=np.float64,  # without the figures' part
    penalty=np.float64,
    timed_penalty=np.float64,  # the part that re-timing alone could cure
    wanted_at=np.int64,  # a station where this move's train should leave at `wanted_time`, or -1
    wanted_time=np.int64,
    on_trial=np.int64,  # the leader of the family on trial, or -1; see anneal.py
    trial_ends=np.int64,  # the move at which its trial ends
    waived=np.int64,  # changed trains that pay no price
    has_trials=np.bool_,
    fall=np.float64,  # by what factor the weights fall while no rule is broken
    steepness=np.float64,  # by what share a figure's price is higher above its limit
    late_minutes=np.float64,  # divided by `arrivals`, this is the mean lateness
    arrivals=np.int64,
    broken=np.int64,  # the sum of the soft rules' excesses
    best_broken=np.int64,
    best_objective=np.float64,
    moves=np.int64,
    review_moves=np.int64,  # between two reviews of the weights
    stamp=np.int64,  # counts the calls of `pass_delays_on`
    rule=np.int64,  # the broken rule that moves are trying to mend
    requests=np.int64,  # this and the next six are the lengths in use of the state's lists
    removed=np.int64,
    flips=np.int64,
    recounts=np.int64,
    pending=np.int64,
    touched=np.int64,
    queued=np.int64,
    first_queued=np.int64,  # no queued run leaves before this minute
)


class Constants(NamedTuple):
    """The problem's scalars, which never change during a search."""

    start_extra: int
    stop_extra: int
    minute_cost: float
    shift_cost: float
    stop_price: float
    margin: int  # keeps every minute that the search looks at inside its tables
    displacement_weight: float
    no_train: float  # the minutes of the dummy train, which trips take if no other serves them
    late_start: float  # the expected minutes by which a train starts late
    slack_is_reserve: bool
    lateness_weight: float
    late_train_cost: float  # of a minute late at the destination
    # Which parts of the search the problem needs.
    timed_rules: bool
    track_rules: bool
    boarding_rules: bool
    has_paths: bool
    has_figures: bool
    limits_changes: bool
    has_passengers: bool
    has_delays: bool
    has_records: bool


class State(NamedTuple):
    """All the tables of one thread. A comment gives each one's record type and its indices."""

    constants: Constants
    now: Any  # NOW
    trains: Any  # TRAIN[train]
    routes: Any  # [train, place]: its stations in order
    visits: Any  # VISIT[train, station]
    stop_rules: Any  # STOP_RULES[train, station]
    calls: Any  # CALL[row, station]
    published: Any  # CALL[train, station]
    best: Any  # CALL[train, station]: the best timetable, and the paths of the `pending` trains
    pending: Any  # [n]: the trains to put on their paths in `best` before any move
    movable: Any  # [n]: the leaders that are not fixed
    members: Any  # MEMBER[n]
    links: Any  # LINK[n]
    same_order: Any  # [route, route]: whether they pass their common stations in the same order
    stations: Any  # STATION[station]
    sections: Any  # SECTION[section]
    services: Any  # SERVICE[service]; the stations' own come first
    passing: Any  # [station, rank]: the trains that get there, in order of time
    rules: Any  # RULE[rule]
    pair_rule: Any  # [station, other station, 1 if the other comes first]: their rule's number
    periods: Any  # PERIOD[period]
    figures: Any  # FIGURE[figure]
    # Which minutes are taken; see occupancy.py.
    departures: Bitsets  # [section]: the minutes at which a train enters it
    leaving: Any  # [section, minute]: a train that enters then; `same_minute` leads to the rest
    shadows: Bitsets  # [4 * section + kind]: the headway after each departure or arrival
    overlaps: Any  # [2 * section + kind, minute]: how many published paths shadow it
    standing: Any  # [station, minute]: trains on its tracks
    full: Bitsets  # [station]: the minutes with no track free
    # When stations are served; see penalties.py.
    calling: Any  # [service, minute]: trains that call
    called: Bitsets  # [service]: the minutes with a call
    # Passenger minutes; see figures.py.
    market_of: Any  # [origin, destination]: their market, or -1
    markets: Any  # MARKET[market]
    rides: Any  # RIDE[n]
    demand_sums: Any  # [n]: each market's trips by desired minute, cumulated twice
    # The estimate of delay; see delays.py.
    runs: Any  # RUN[run]
    lanes: Any  # [row, lane]: expected minutes of delay, by the lane of the train that caused it
    recorded: Any  # [run, table, day]: what really happened; see recorded.py
    touched: Any  # TOUCHED[n]: what this move overwrote
    queue: Any  # [minute]: the first queued run that leaves then
    queued: Bitsets  # [0]: the minutes that have one
    survives: Any  # [RESERVE or RECOVERY, minutes]: the share of a delay that outlasts them
    # Working space for one move, since compiled code allocates nothing.
    requests: Any  # REQUEST[n], and a spare one for shuffling
    removed: Any  # [n]: the trains that are off the track
    legs: Any  # LEG[n]
    waits: Any  # [n]: one train's minutes beyond the least; see paths.py
    stop_list: Any  # [n]: the stations where one train's old or new path stops
    offsets: Any  # CALL[station]: a family's minutes off its published times
    flips: Any  # [n]: the stations where this move adds or drops a stop
    flipped: Any  # [station]: whether it is in `flips`
    witnesses: Any  # WITNESS[n]
    recounts: Any  # RECOUNT[n]: what the flips do to the rules' counts


@inlined
def carries(s: State, i: int, m: int, n: int) -> bool:
    """Return whether train i's rules let passengers board at station m and alight at station n."""
    return not s.constants.boarding_rules or (
        s.stop_rules[i, m].boards and s.stop_rules[i, n].alights
    )


@inlined
def _draw(s: State) -> int:
    """Return 32 random bits. The seed is in the state, so a run does not depend on its thread."""
    s.now.seed = s.now.seed * _MULTIPLIER + _INCREMENT
    return np.int64(s.now.seed >> 32)  # type: ignore[return-value]


@inlined
def uniform(s: State) -> float:
    """Return a random number strictly between 0 and 1."""
    return (_draw(s) + 0.5) / 2.0**32


@inlined
def between(s: State, least: int, most: int) -> int:
    """Return a random integer from `least` to `most` inclusive."""
    return least + (_draw(s) * (most - least + 1) >> 32)


@inlined
def happens(s: State, chance: float) -> bool:
    """Return True with the given probability."""
    return uniform(s) < chance
