"""An estimate of knock-on delay and lateness that is quick enough to steer every move.

Of an exponential delay with mean μ, a share exp(−s/μ) outlasts s spare minutes. So the expected
delay that one train causes anywhere is a product along the path with least time to spare, and the
maximum over paths can be passed from run to run like a delay itself. Each train's primary delays
travel in a lane of their own, and the lanes are added up as if no two trains were late on one day.
A move passes its change on in order of time, until it has faded.

Sixteen delays at once, as one vector instruction. Numba would not vectorise so short a loop.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from stopwise.optimiser.search.bitsets import ONE, after, toggle, window
from stopwise.optimiser.search.compiled import compiled, inlined
from stopwise.optimiser.search.state import KNOCK_ON, LATENESS, State

LANES = 16
_VECTOR = ir.VectorType(ir.FloatType(), LANES)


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
    """table[target] = max((table[own] + added · table[unit]) · kept, table[other] · passed).

    Returns the sum of that row.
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
        total = cgutils.get_or_insert_function(
            builder.module, kind, f"llvm.vector.reduce.fadd.v{LANES}f32"
        )
        return builder.call(total, [ir.FloatType()(0), result], fastmath=("reassoc",))

    return share(table, row, row, row, share, share, row, share), generate


RESERVE, RECOVERY = range(2)  # the rows of `State.survives`
NO_DELAY = LANES  # `State.lanes` has a unit row for each lane, this one, and then four for each run
_FADED = 0.003  # minutes


@compiled
def move_runs(s: State, i: int, row: int, priced: bool) -> None:
    """Give train i's runs the times in this row. If `priced`, queue all that this touches."""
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
        if not (
            moves or run.kept_out != kept_out or run.kept_in != kept_in or run.calls != end.stops
        ):
            continue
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
    """What faded unpassed adds up, so now and then everything is passed on afresh."""
    for r in range(len(s.runs)):
        _queue(s, r)


@compiled
def pass_delays_on(s: State) -> None:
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
    for n in range(s.now.touched):
        was = s.touched[n]
        run = s.runs[was.run]
        run.row, run.late_out, run.late_in = was.row, was.late_out, was.late_in
        run.held, run.counted = was.held, was.counted


@inlined
def _update(s: State, r: int) -> None:
    run, now = s.runs[r], s.now
    if run.stamp != now.stamp:  # its other pair of rows is written, and the old one kept
        was = s.touched[now.touched]
        was.run, was.row, was.late_out, was.late_in = r, run.row, run.late_out, run.late_in
        was.held, was.counted = run.held, run.counted
        run.row, run.stamp = 2 * (NO_DELAY + 2 + 4 * r) + 2 - run.row, now.stamp
        now.touched += 1
    ahead, before, lanes = s.runs[run.ahead], s.runs[max(r - 1, 0)], s.lanes
    leaving = _share(s, RESERVE, run.departure - ahead.departure - run.departure_headway)
    arriving, other = (
        _share(s, RESERVE, run.arrival - ahead.arrival - run.arrival_headway),
        ahead.row,
    )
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

    held = (
        late_out
        - (alone + start) * run.kept_out
        + late_in
        - (late_out + run.incidents) * run.kept_in
    )
    was_held, was_counted = run.held, run.counted
    leaves_later, arrives_later = (
        abs(late_out - run.late_out) > _FADED,
        abs(late_in - run.late_in) > _FADED,
    )
    run.late_out, run.late_in, run.held, run.counted = late_out, late_in, held, late_in * run.calls
    s.figures[KNOCK_ON].value += run.held - was_held
    now.late_minutes += run.counted - was_counted
    _queue_dependants(s, r, leaves_later, arrives_later)


@inlined
def _queue_dependants(s: State, r: int, of_departure: bool, of_arrival: bool) -> None:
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
    """The ends of a track's list count as queued for ever."""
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
    """Keep the runs of a track in order of departure."""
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
    return s.survives[kind, min(max(minutes, 0), s.survives.shape[1] - 1)]
