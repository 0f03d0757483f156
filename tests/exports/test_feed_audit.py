"""What the export refuses, and that optimised timetables never give it cause to."""

import random
from dataclasses import replace
from itertools import pairwise

import pytest

from stopwise.model.errors import InputError
from stopwise.optimiser.solve import solve
from support.updating import DOWN, TRIPS, changed, feed, rows

LATER = {"last": "A1 22:00:00, B1 22:10:00-22:11:00, C1 22:21:00-22:22:00, D1 22:32:00"}
CONNECTION = "from_stop_id,to_stop_id,transfer_type,from_trip_id,to_trip_id,min_transfer_time\n"
FAULTS = {
    "stands 15 s at C, where it needs 60 s": ({}, "slow", {"C": 0}),
    "from A to C, where the published feed shows no less than 1200 s": ({}, "last", {"B": False}),
    "is at A at 05:59, outside its hours": ({}, "slow", {"by": -1}),
    "drops the call that transfers.txt names in row 2": (
        {"transfers": CONNECTION + "C1,C2,1,slow,back,\n"},
        "slow",
        {"C": False},
    ),
    "Trip back leaves D too early for the transfer from trip fast": (
        {"transfers": CONNECTION + "D1,D2,2,fast,back,5400\n"},
        "fast",
        {"by": 4},
    ),
    "Trip fast leaves before trip slow of its block arrives": (
        {"blocks": {"slow": "b", "fast": "b"}},
        "slow",
        {"by": 29},
    ),
}


@pytest.mark.parametrize("words", FAULTS)
def test_a_feed_that_cannot_be_run_is_refused(add, update, words):
    tables, train, how = FAULTS[words]
    quick = {"last": LATER["last"].replace("22:21:00", "22:20:30")}
    record = changed(add(feed(TRIPS | quick, **tables), *DOWN), train, **how)
    with pytest.raises(InputError, match=f"(?s)No feed was written.*{words}.*--allow-faults"):
        update(record, allow_faults=False)
    assert words in update(record)[1]


def test_a_stop_is_refused_where_only_the_other_direction_stops(add, update):
    record = add(feed({name: TRIPS[name] for name in ("fast", "thru", "back")}), *DOWN)
    assert "stops at B, where no published train stops" in update(changed(record, "fast", B=1))[1]


def test_an_older_format_gets_a_warning_and_its_feed(add, update):
    record = changed(add(feed(), *DOWN), "slow", C=0)
    older = replace(
        record, settings_json=record.settings_json.replace('"format": 3', '"format": 2')
    )
    assert "stands 15 s at C" in update(older, allow_faults=False)[1]


def clock(seconds):
    return f"{seconds // 3600:02d}:{seconds // 60 % 60:02d}:{seconds % 60:02d}"


def random_feed(rng):
    """Trains both ways between X and Y, with seconds, one-way calls, passes, blocks and
    transfers.
    """
    runs = [rng.randint(200, 420) for _ in range(5)]
    one_way = {(rng.choice("ABCD"), way): rng.choice(("1,0", "0,1")) for way in "12"}
    trips, flags, events = {}, {}, []
    for n in range(16):
        way, time = "12"[n % 2], 6 * 3600 + 840 * n + rng.randrange(400)
        first, last = rng.choice((0, 1, 1)), rng.choice((5, 4, 4))
        route, calls = list(range(first, last + 1))[:: 1 if way == "1" else -1], []
        for m, following in pairwise([*route, None]):
            name, is_end = "XABCDY"[m], m in (first, last)
            stops = is_end or n < 2 or rng.random() < 0.7
            dwell = rng.choice((18, 30, 45, 60, 90, 150, 240)) if stops and not is_end else 0
            if stops or rng.random() < 0.3:
                calls.append(f"{name}{way} {clock(time)}-{clock(time + dwell)}")
                rule = "0,0" if is_end else one_way.get((name, way), "0,0")
                flags[f"t{n},{clock(time)}"] = rule if stops else "1,1"
            if stops:
                events.append((time, time + dwell, f"t{n}", name + way, m == route[0], following))
            if following is not None:
                time += dwell + runs[min(m, following)] + 90 * stops + rng.randrange(30)
        trips[f"t{n}"] = ", ".join(calls)
    transfers, blocks = CONNECTION, {}
    for arrives, _, trip, stop, starts, following in events:
        for _, leaves, other, other_stop, other_starts, goes_on in events:
            gap = leaves - arrives
            if starts or goes_on is None or trip == other or not 0 <= gap < 900:
                continue
            if following is None and other_starts and not {trip, other} & blocks.keys():
                blocks[trip] = blocks[other] = trip
            elif stop[0] == other_stop[0] and rng.random() < 0.3:
                transfers += f"{stop},{other_stop},2,{trip},{other},{max(gap - 70, 0)}\n"
    services = {trip: rng.choice(("week", "daily")) for trip in trips}
    files = feed(trips, services, blocks, transfers=transfers)
    header, *lines = files["stop_times.txt"].splitlines()
    lines = [f"{line},{flags[line[: line.index(',') + 9]]}" for line in lines]
    return files | {
        "stop_times.txt": "\n".join([f"{header},pickup_type,drop_off_type", *lines, ""])
    }


def times_by_trip(files):
    """By trip and stop: arrival and departure in seconds."""
    trips = {}
    for row in rows(files, "stop_times"):
        parts = (map(int, row[key].split(":")) for key in ("arrival_time", "departure_time"))
        times = [3600 * hours + 60 * minutes + seconds for hours, minutes, seconds in parts]
        trips.setdefault(row["trip_id"], {})[row["stop_id"]] = times
    return trips


@pytest.mark.slow
@pytest.mark.parametrize("flags", [DOWN, ("--network",)], ids=["line", "network"])
def test_optimised_timetables_of_random_feeds_can_be_run(add, update, flags):
    changed_stops = changed_trips = 0
    for seed in range(6):
        source = random_feed(random.Random(seed))
        record = add(source, *flags)
        # With no guard and no limit, the search takes every liberty that the rules leave it.
        problem = record.problem.with_rules(
            no_worse=False, max_changed_trains=None, weight_deviation=0
        )
        found = solve(problem, moves=30_000, threads=1, solver="none", draft=True).timetable
        files, _ = update(replace(record, timetable=found), allow_faults=False)
        before = times_by_trip({name: text.encode() for name, text in source.items()})
        for trip, now in times_by_trip(files).items():
            was = before[trip.removesuffix("-changed")]
            changed_trips += now != was
            changed_stops += now.keys() != was.keys()
            assert all(
                leaves - arrives >= 18 or arrives == leaves for arrives, leaves in now.values()
            )
            for a, b in set(pairwise(was)) & set(pairwise(now)):
                assert now[b][0] - now[a][1] >= was[b][0] - was[a][1]
    assert changed_trips > 10 and changed_stops > 0
