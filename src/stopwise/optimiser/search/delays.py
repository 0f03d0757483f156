"""An estimate of knock-on delay and lateness that is quick enough to steer every move.

Of an exponential delay with mean μ, a share exp(−s/μ) outlasts s spare minutes. So the expected
delay that one train causes elsewhere is a product of such shares, along the chain of trains with
the least time to spare. It is passed from run to run, where a run is one train over one section.

Delays of one origin combine by their maximum, and those of different origins add up, as if no two
trains were late on the same day. To tell origins apart, each train's primary delays travel in one
of 16 "lanes", which distant trains share. A move passes its effect on in order of time, until it
has faded.

With recorded days, recorded.py replays a run in place of this estimate. The queue is the same.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from stopwise.arrays import NONE, ProblemArrays
from stopwise.delays.own_delays import ABSENT
from stopwise.delays.replay import RecordedReplay
from stopwise.model.clock import DAY
from stopwise.model.plan import NEVER, Ints
from stopwise.optimiser.delay_guard import DelayGuard
from stopwise.optimiser.search import state as records
from stopwise.optimiser.search.bitsets import ONE, WIDTH, after, toggle, window
from stopwise.optimiser.search.compiled import compiled, inlined
from stopwise.optimiser.search.recorded import recorded_table, replay_run
from stopwise.optimiser.search.state import KNOCK_ON, LATENESS, PASSENGER_MIN, State

LANES = 16  # as many 32-bit numbers as one vector instruction takes
_VECTOR = ir.VectorType(ir.FloatType(), LANES)

RESERVE, RECOVERY = range(2)  # the rows of `State.survives`
# `State.lanes` starts with a unit vector for each lane, and then this row of zeros. Each run has
# four rows: its delays on departure and on arrival, twice, so that a move can be undone.
NO_DELAY = LANES
_FADED = 0.003  # minutes; a smaller change in a run's delay is not passed on

_LANE_MINUTES = 20  # the time step in which trains are compared when lanes are assigned


def delay_tables(
    arrays: ProblemArrays,
    guard: DelayGuard | None,
    trains: Any,
    links: Any,
    margin: int,
    minutes: int,
) -> dict[str, Any]:
    """Return the state's tables for the delay estimate, by field name.

    It also fills the fields of `trains` and `links` that point at runs. `minutes` is the length of
    the state's time axis.
    """
    model = arrays.problem.delays
    trains["first_run"] = trains["last"].cumsum() - trains["last"]
    runs = _runs(arrays, trains, links, margin) if guard else np.zeros(0, records.RUN)
    lanes = np.zeros((NO_DELAY + 2 + 4 * len(runs), LANES), np.float32)
    lanes[:LANES] = np.eye(LANES)
    recorded = np.zeros((0, 0, 0), np.float32)
    if guard and isinstance(guard.steering, RecordedReplay):
        recorded = recorded_table(guard.steering, runs, links)
        lanes = np.full((len(lanes), recorded.shape[2]), ABSENT, np.float32)
    if guard and arrays.problem.rules.lateness_weight:
        _weigh_arrivals(arrays, guard, runs[:-2])
    rates = np.array([1, model.recovery_share]) / max(model.mean_delay, 0.1)
    survives = np.exp(-np.outer(rates, np.arange(DAY // 4))).astype(np.float32)
    return {
        "runs": runs,
        "lanes": lanes,
        "recorded": recorded,
        "survives": survives * (survives > 1e-9),
        "touched": np.zeros(len(runs), records.TOUCHED),
        "queue": np.zeros(minutes, np.int32),
        "queued": np.zeros((1, minutes // WIDTH + 2), np.uint64),
    }


def _runs(arrays: ProblemArrays, trains: Any, links: Any, margin: int) -> Any:
    """Return every run at its published times, linked to its neighbours on the same track.

    Two sentinel runs, long before and long after the day, end every track's list.
    """
    model, was = arrays.problem.delays, arrays.published
    i = np.repeat(np.arange(len(trains)), trains["last"])
    m = np.concatenate([route[:-1] for route in arrays.routes])
    whole = np.zeros(len(i) + 2, records.RUN)
    whole["row"] = NO_DELAY + 2 + 4 * np.arange(len(whole))
    runs, ends = whole[:-2], whole[-2:]
    ends["departure"] = ends["arrival"] = -NEVER, NEVER
    ends["starts"] = ends["is_queued"] = True

    runs["section"], runs["starts"] = arrays.section[i, m], m == arrays.origin[i]
    runs["departure"] = was.departure[i, m] + margin
    runs["arrival"] = was.arrival[i, arrays.following[i, m]] + margin
    runs["incidents"] = model.incidents_per_hour * arrays.run[i, m] / 60 * model.mean_delay
    for name in "departure_headway", "arrival_headway", "margin":
        runs[name] = np.array([getattr(each, name) for each in arrays.sections])[runs["section"]]
    first_run = trains["first_run"]
    for train, (first, end) in enumerate(trains[["first_link", "end_link"]].tolist()):
        for link in links[first:end]:
            other, leaves = link["other"], link["leaves"]
            link["run"] = first_run[train] + arrays.order[train, link["station"]] - (not leaves)
            other_place = arrays.order[other, link["other_station"]]
            link["other_run"] = first_run[other] + other_place - leaves
            runs["first_link"][link["run"]], runs["end_link"][link["run"]] = first, end

    opposite = np.array([section.opposite for section in arrays.sections])[runs["section"]]
    track = np.where(opposite == NONE, runs["section"], np.minimum(opposite, runs["section"]))
    order = np.lexsort((runs["arrival"], runs["departure"], track))
    follows = track[order[1:]] == track[order[:-1]]
    runs["ahead"][order] = np.append(len(runs), np.where(follows, order[:-1], len(runs)))
    runs["behind"][order] = np.append(np.where(follows, order[1:], len(runs) + 1), len(runs) + 1)
    runs["lane"] = _lanes(arrays, trains, track, runs["departure"].astype(np.int64))[i]
    return whole


def _weigh_arrivals(arrays: ProblemArrays, guard: DelayGuard, runs: Any) -> None:
    """Give each run the trips that end with it as published, and its station's mean lateness."""
    trips, late = arrays.alighting(arrays.published), guard.steering.lateness(arrays.published)
    at_station = (trips * late).sum(axis=0) / np.maximum(trips.sum(axis=0), 1e-9)
    i = np.repeat(np.arange(len(trips)), arrays.order.max(axis=1))
    n = np.concatenate([route[1:] for route in arrays.routes])
    runs["trips"], runs["late_otherwise"] = trips[i, n], at_station[n]


def _lanes(arrays: ProblemArrays, trains: Any, track: Ints, times: Ints) -> Ints:
    """Return each train's lane: greedily, the one least used by trains near it on its tracks."""
    steps = np.arange(-8, 9)
    periods = times // _LANE_MINUTES + steps.max()
    load = np.zeros((track.max() + 1, periods.max() + len(steps), LANES))
    nearness, lanes = 0.5 ** np.abs(steps), np.zeros(len(trains), np.int64)
    for i in np.argsort(arrays.expected, kind="stable"):
        own = slice(trains["first_run"][i], trains["first_run"][i] + trains["last"][i])
        lanes[i] = load[track[own], periods[own]].sum(axis=0).argmin()
        load[track[own, None], periods[own, None] + steps, lanes[i]] += nearness
    return lanes


@compiled
def move_runs(s: State, i: int, row: int, priced: bool) -> None:
    """Give train i's runs the times in this row of `calls`.

    With `priced`, also queue the runs whose delays this may change, for `pass_delays_on`.
    """
    constants, first = s.constants, s.trains[i].first_run
    for k in range(s.trains[i].last):
        m = s.routes[i, k]
        visit, call, end = s.visits[i, m], s.calls[row, m], s.calls[row, s.routes[i, k + 1]]
        run, planned = s.runs[first + k], end.arrival - call.departure
        fastest = visit.run + constants.start_extra * call.stops + constants.stop_extra * end.stops
        needed = min(fastest, planned) if constants.slack_is_reserve else planned
        kept_out = _share(s, RESERVE, call.departure - call.arrival - visit.usual_dwell)
        kept_in = _share(s, RESERVE, planned - needed) * _share(s, RECOVERY, needed)
        moves = run.departure != call.departure or run.arrival != end.arrival
        restops = run.calls != end.stops or (constants.has_records and run.halts != call.stops)
        if not (moves or restops or run.kept_out != kept_out or run.kept_in != kept_in):
            continue
        run.halts = call.stops
        s.now.arrivals += end.stops - run.calls
        run.departure, run.arrival, run.calls = call.departure, end.arrival, end.stops
        run.kept_out, run.kept_in, was_behind = kept_out, kept_in, run.behind
        _reorder(s, first + k)
        if priced:
            _queue(s, first + k)
            _queue(s, was_behind)
            _queue_dependants(s, first + k, moves, moves)


@compiled
def queue_all(s: State) -> None:
    """Queue every run for recomputing, which clears the error built up from faded changes."""
    for r in range(len(s.runs)):
        _queue(s, r)


@compiled
def pass_delays_on(s: State) -> None:
    """Recompute the queued runs in order of time, and update knock-on delay and lateness."""
    now = s.now
    now.touched, now.stamp = 0, now.stamp + 1
    while now.queued:
        minute = now.first_queued = after(s.queued, 0, now.first_queued - 1)
        r = s.queue[minute]
        run = s.runs[r]
        s.queue[minute], run.is_queued = run.next_queued, False
        now.queued -= 1
        if run.next_queued < 0:
            toggle(s.queued, 0, minute)
        _update(s, r)
    s.figures[LATENESS].value = now.late_minutes / max(now.arrivals, 1)


@compiled
def take_delays_back(s: State) -> None:
    """Restore the runs' delays to what they were before the last `pass_delays_on`."""
    for n in range(s.now.touched):
        was = s.touched[n]
        run = s.runs[was.run]
        run.row, run.late_out, run.late_in = was.row, was.late_out, was.late_in
        run.held, run.counted, run.late_trips = was.held, was.counted, was.late_trips


@inlined
def _update(s: State, r: int) -> None:
    """Recompute run r's delays from those that it waits for, and queue its dependants."""
    run, now = s.runs[r], s.now
    old_row, is_first = run.row, run.stamp != now.stamp
    if is_first:  # save the old values, and switch to the spare pair of rows
        was = s.touched[now.touched]
        was.run, was.row, was.late_out, was.late_in = r, run.row, run.late_out, run.late_in
        was.held, was.counted, was.late_trips = run.held, run.counted, run.late_trips
        run.row, run.stamp = 2 * (NO_DELAY + 2 + 4 * r) + 2 - run.row, now.stamp
        now.touched += 1
    if s.constants.has_records:
        if not is_first:  # its rows are about to be overwritten, so compare with a copy
            old_row = NO_DELAY
            for d in range(s.lanes.shape[1]):
                s.lanes[old_row, d] = s.lanes[run.row, d]
                s.lanes[old_row + 1, d] = s.lanes[run.row + 1, d]
        late_in, held, departure_changed, arrival_changed = replay_run(s, r, old_row)
    else:
        late_out, late_in, held = _estimate(s, r)
        departure_changed = abs(late_out - run.late_out) > _FADED
        arrival_changed = abs(late_in - run.late_in) > _FADED
        run.late_out = late_out
    was_held, was_counted, was_late_trips = run.held, run.counted, run.late_trips
    run.late_in, run.held, run.counted = late_in, held, late_in * run.calls
    s.figures[KNOCK_ON].value += run.held - was_held
    now.late_minutes += run.counted - was_counted
    if s.constants.has_records and s.runs[r + 1].starts:
        later = np.float64(run.counted) - np.float64(was_counted)
        now.objective += s.constants.late_train_cost * later
    if s.constants.lateness_weight:
        run.late_trips = run.trips * (late_in if run.calls else run.late_otherwise)
        added = np.float64(run.late_trips) - np.float64(was_late_trips)
        s.figures[PASSENGER_MIN].value += s.constants.lateness_weight * added
    _queue_dependants(s, r, departure_changed, arrival_changed)


@inlined
def _estimate(s: State, r: int) -> tuple[float, float, float]:
    """Return run r's expected delay on departure and on arrival, and its knock-on delay."""
    run = s.runs[r]
    ahead, before, lanes = s.runs[run.ahead], s.runs[max(r - 1, 0)], s.lanes
    leaving = _share(s, RESERVE, run.departure - ahead.departure - run.departure_headway)
    arriving = _share(s, RESERVE, run.arrival - ahead.arrival - run.arrival_headway)
    other = ahead.row
    if ahead.section != run.section:  # from the other end of a single track
        gap = run.departure - ahead.arrival
        leaving, arriving, other = _share(s, RESERVE, gap - run.margin) * (gap >= 0), 0.0, other + 1
    own, alone = (NO_DELAY, 0.0) if run.starts else (before.row + 1, before.late_in)
    start = s.constants.late_start * run.starts
    late_out = combine(lanes, run.row, own, run.lane, start, run.kept_out, other, leaving)
    for n in range(run.first_link, run.end_link):
        link = s.links[n]
        if link.leaves and link.run == r:
            feeder = s.runs[link.other_run]
            share = _share(s, RESERVE, run.departure - feeder.arrival - link.least)
            late_out = combine(lanes, run.row, run.row, run.lane, 0.0, 1.0, feeder.row + 1, share)
    late_in = combine(
        lanes, run.row + 1, run.row, run.lane, run.incidents, run.kept_in, ahead.row + 1, arriving
    )

    # Knock-on delay is what the run has beyond the delay that it would have had alone.
    held = (
        late_out
        - (alone + start) * run.kept_out
        + late_in
        - (late_out + run.incidents) * run.kept_in
    )
    return late_out, late_in, held


@inlined
def _queue_dependants(s: State, r: int, of_departure: bool, of_arrival: bool) -> None:
    """Queue the runs that wait for run r's departure, or for its arrival."""
    run = s.runs[r]
    if of_departure or of_arrival:
        _queue(s, run.behind)
    if of_arrival:
        if not s.runs[r + 1].starts:
            _queue(s, r + 1)
        for n in range(run.first_link, run.end_link):
            if s.links[n].run == r and not s.links[n].leaves:
                _queue(s, s.links[n].other_run)


@inlined
def _queue(s: State, r: int) -> None:
    """Queue run r, unless it is queued. The two sentinel runs are always marked as queued."""
    run, now = s.runs[r], s.now
    if not run.is_queued:
        minute = run.departure
        if window(s.queued, 0, minute) & ONE:
            run.next_queued = s.queue[minute]
        else:
            run.next_queued = -1
            toggle(s.queued, 0, minute)
        s.queue[minute], run.is_queued = r, True
        now.first_queued = min(now.first_queued, minute) if now.queued else minute
        now.queued += 1


@inlined
def _reorder(s: State, r: int) -> None:
    """Move run r to its place in its track's linked list, which is in order of departure."""
    runs, run = s.runs, s.runs[r]
    ahead, behind = run.ahead, run.behind
    runs[ahead].behind, runs[behind].ahead = behind, ahead
    while _goes_first(s, r, ahead):
        ahead, behind = runs[ahead].ahead, ahead
    while _goes_first(s, behind, r):
        ahead, behind = behind, runs[behind].behind
    run.ahead, run.behind, runs[ahead].behind, runs[behind].ahead = ahead, behind, r, r


@inlined
def _goes_first(s: State, one: int, other: int) -> bool:
    first, second = s.runs[one], s.runs[other]
    if first.departure != second.departure:
        return first.departure < second.departure
    return first.arrival < second.arrival or (first.arrival == second.arrival and one < other)


@inlined
def _share(s: State, kind: int, minutes: int) -> float:
    """Return the share of a delay that outlasts these minutes of reserve, or of running."""
    return s.survives[kind, min(max(minutes, 0), s.survives.shape[1] - 1)]


@intrinsic
def combine(
    _: Any,
    table: Any,
    target: Any,
    own: Any,
    unit: Any,
    added: Any,
    kept: Any,
    other: Any,
    passed: Any,
) -> Any:
    """Set one row of lanes to the greater of a train's own and its inherited delay; return its sum.

        table[target] = max((table[own] + added · table[unit]) · kept, table[other] · passed)

    It is written with vector instructions, because Numba would not vectorise so short a loop.
    """
    row, share = types.int64, types.float32

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        rows = builder.bitcast(
            context.make_array(table)(context, builder, args[0]).data, _VECTOR.as_pointer()
        )
        target, own, unit, added, kept, other, passed = args[1:]

        def load(index: Any) -> Any:
            return builder.load(builder.gep(rows, [index]), align=4, typ=_VECTOR)

        def scaled(vector: Any, factor: Any) -> Any:
            one = builder.insert_element(_VECTOR(None), factor, ir.IntType(32)(0))
            return builder.fmul(
                vector, builder.shuffle_vector(one, one, ir.VectorType(ir.IntType(32), LANES)(None))
            )

        mine = scaled(builder.fadd(load(own), scaled(load(unit), added)), kept)
        theirs = scaled(load(other), passed)
        result = builder.select(builder.fcmp_ordered(">", mine, theirs), mine, theirs)
        # Denormal numbers are a hundred times slower.
        result = builder.select(
            builder.fcmp_ordered(">", result, _VECTOR([1e-7] * LANES)), result, _VECTOR(None)
        )
        builder.store(result, builder.gep(rows, [target]), align=4)
        kind = ir.FunctionType(ir.FloatType(), [ir.FloatType(), _VECTOR])
        total = builder.module.declare_intrinsic(f"llvm.vector.reduce.fadd.v{LANES}f32", fnty=kind)
        return builder.call(total, [ir.FloatType()(0), result], fastmath=("reassoc",))

    return share(table, row, row, row, share, share, row, share), generate
