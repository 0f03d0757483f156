"""Replays the recorded days on one run, in place of the estimate in delays.py.

The model is that of `delays/replay.py`. A row of `State.lanes` then has a column for each day, and
holds the minutes by which the run really leaves, or arrives, after its published time.
"""

from typing import Any

import numpy as np

from stopwise.delays.own_delays import ABSENT
from stopwise.delays.replay import RecordedReplay
from stopwise.model.clock import DAY
from stopwise.optimiser.search.compiled import vectorised
from stopwise.optimiser.search.state import State

# The tables of `State.recorded`. The first two are the delays, in the order of a run's rows.
LEFT, ARRIVED, STOP_OVERRUN, RELEASE, RUN_OVERRUN = TABLES = range(5)


def recorded_table(replay: RecordedReplay, runs: Any, links: Any) -> Any:
    """Return `State.recorded`, and fill the fields of `runs` and `links` that a replay reads."""
    events, published = replay.events, replay.published
    visits = np.setdiff1d(np.arange(events.count // 2), events.last)
    leaves, arrives, stops = 2 * visits + 1, 2 * visits + 2, replay.arrays.published.stops
    table = np.full((len(runs), len(TABLES), len(replay.days)), ABSENT, np.float32)
    own, real = table[: len(visits)], runs[: len(visits)]
    own[:, LEFT], own[:, ARRIVED] = replay.recorded[leaves], replay.recorded[arrives]
    own[:, STOP_OVERRUN], own[:, RUN_OVERRUN] = replay.overrun[leaves], replay.overrun[arrives]
    real["halted"], real["called"] = stops[events.visits][visits], stops[events.visits][visits + 1]
    on_time = ABSENT * ~replay.ran[visits]
    own[:, RELEASE] = np.where(real["halted"][:, None], replay.release[leaves], on_time)
    runs["published_departure"], runs["published_arrival"] = runs["departure"], runs["arrival"]
    real["published_dwell"] = published[leaves] - published[leaves - 1]
    real["needed_dwell"] = replay.own.usual_dwell[events.visits[1][visits]]
    real["day_share"] = 1 / np.maximum(replay.ran[visits].sum(axis=1), 1)
    # The links' later ends are in order of their trains.
    later = np.argsort([link.later_train for link in replay.arrays.links], kind="stable")
    links["needed"][links["leaves"]] = replay.own.link_minutes[later]
    return table


@vectorised
def replay_run(s: State, r: int, old_row: int) -> tuple[float, float, bool, bool]:
    """Work out when run r really leaves and arrives on each day, and write that to its rows.

    Return its mean lateness on arrival, the minutes a day that others hold it, and whether its
    departure and its arrival differ from those in `old_row`.
    """
    run, constants, lanes, recorded = s.runs[r], s.constants, s.lanes, s.recorded
    ahead, days, out = s.runs[run.ahead], lanes.shape[1], run.row
    before = s.runs[max(r - 1, 0)].row + 1
    shift = np.float32(run.departure - run.published_departure if run.halts else 2 * ABSENT)
    is_published_stop = np.float32(run.halts and run.halted)
    otherwise = (1 - is_published_stop) * (run.halts * run.needed_dwell - run.published_dwell)
    stop_overrun = np.float32(2 * ABSENT if run.starts else otherwise)
    for d in range(days):
        running = lanes[before, d] + is_published_stop * recorded[r, STOP_OVERRUN, d] + stop_overrun
        lanes[out, d] = max(running, shift + recorded[r, RELEASE, d])

    same_way, held = ahead.section == run.section, 0.0
    if same_way:
        least = min(run.departure_headway, run.departure - ahead.departure)
        held += _wait(s, r, LEFT, run.ahead, LEFT, least)
    else:  # from the other end of a single track
        held += _wait(
            s, r, LEFT, run.ahead, ARRIVED, min(run.margin, run.departure - ahead.arrival)
        )
    for n in range(run.first_link, run.end_link):
        link = s.links[n]
        if link.leaves and link.run == r:
            least = min(link.needed, run.departure - s.runs[link.other_run].arrival)
            held += _wait(s, r, LEFT, link.other_run, ARRIVED, least)

    extras = constants.start_extra * (int(run.halts) - int(run.halted))
    extras += constants.stop_extra * (int(run.calls) - int(run.called))
    for d in range(days):
        lanes[out + 1, d] = lanes[out, d] + recorded[r, RUN_OVERRUN, d] + np.float32(extras)
    if same_way:
        least = min(run.arrival_headway, run.arrival - ahead.arrival)
        held += _wait(s, r, ARRIVED, run.ahead, ARRIVED, least)

    shift, zero = np.float32(run.arrival - run.published_arrival), np.float32(0)
    late = departure_change = arrival_change = zero
    for d in range(days):
        late += max(lanes[out + 1, d] - shift, zero)
        ran = np.float32(recorded[r, LEFT, d] > ABSENT)
        departure_change += ran * abs(lanes[out, d] - lanes[old_row, d])
        arrival_change += ran * abs(lanes[out + 1, d] - lanes[old_row + 1, d])
    return late * run.day_share, held / days, bool(departure_change), bool(arrival_change)


@vectorised
def _wait(s: State, r: int, end: int, other: int, other_end: int, least: int) -> float:
    """Hold one end of run r behind one end of another run, and return the minutes of all days."""
    run, ahead, lanes, recorded = s.runs[r], s.runs[other], s.lanes, s.recorded
    total = zero = np.float32(0)
    if least >= 0:  # otherwise the two are planned in conflict, which passes on no delay
        own = run.published_arrival if end == ARRIVED else run.published_departure
        theirs = ahead.published_arrival if other_end == ARRIVED else ahead.published_departure
        gap, row, other_row = np.float32(own - theirs), run.row + end, ahead.row + other_end
        for d in range(lanes.shape[1]):
            real_gap = abs(gap) + recorded[r, end, d] - recorded[other, other_end, d]
            clear = lanes[other_row, d] - gap + min(np.float32(least), real_gap)
            clear = min(clear, np.float32(DAY))  # so that trains that wait in a circle cannot hang
            binds = np.float32((real_gap >= zero) & (recorded[r, end, d] > ABSENT))
            held = binds * max(clear - lanes[row, d], zero)
            lanes[row, d] += held
            total += held
    return float(total)
