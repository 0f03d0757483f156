"""A small finished run whose plan is written out, so it needs no search, solver or Prefect.

Four stations, A to D, 10 min apart; starting costs 1 min and stopping 1 min.

    published                                optimised
    S1  A 06:00, B 9 min, C 3 min, D 06:48   A 06:00, B 8 min, C 1 min, D 06:45
    F2  A 06:05, D 06:38 (1 min of slack)    A 06:05, D 06:37; it overtakes S1 at B in both
    S3  A 07:00, B 2 min, C 2 min, D 07:40   A 07:02, B 1 min, D 07:37; it drops C
    F4  A 08:00, D 08:32                     A 08:00, B 1 min, D 08:35; it adds B
    S5  B 09:00, C 2 min, D 09:26            B 09:00, C 1 min, D 09:25; it comes from another line
"""

import json
from collections import defaultdict
from dataclasses import replace
from datetime import date
from hashlib import sha256

from stopwise.evaluation.comparison import compare
from stopwise.model.problem import PairMinimum, Problem, Station, Train, TrainClass
from stopwise.model.rules import DelayModel, Rules
from stopwise.model.run_record import RunRecord
from stopwise.model.solution import Improvement, Solution, Stage
from stopwise.model.timetable import Call, Timetable
from stopwise.model.workspace import Workspace
from stopwise.readers.raw import CALLS, STATIONS, RawSnapshot
from stopwise.schema import curated, raw
from stopwise.schema.columns import frame_of
from stopwise.schema.results import CHECKS
from stopwise.settings.load import parse_settings
from stopwise.verifier.check import check
from stopwise.warehouse.publish import publish

NAMES = ("Alder", "Birch", "Cedar", "Dunlin")
HOSTILE_NAMES = ("<script>", "=1+1", "a'; DROP", "[red]武汉")
# Train: (origin, departure, {station on the way: dwell}).
PUBLISHED = {
    "S1": (0, 360, {1: 9, 2: 3}),
    "F2": (0, 365, {}),
    "S3": (0, 420, {1: 2, 2: 2}),
    "F4": (0, 480, {}),
    "S5": (1, 540, {2: 2}),
}
RETIMED = PUBLISHED | {
    "S1": (0, 360, {1: 8, 2: 1}),
    "S3": (0, 420, {1: 1, 2: 1}),
    "S5": (1, 540, {2: 1}),
}
OPTIMISED = RETIMED | {"S3": (0, 422, {1: 1}), "F4": (0, 480, {1: 1})}


def new_workspace(folder):
    (folder / "data_raw").mkdir(parents=True, exist_ok=True)
    return Workspace.at(folder)


def store_run(workspace, **options):
    """Publish `make_record(**options)` and return the run's id."""
    record = make_record(**options)
    return publish(workspace, record, make_raw(record.snapshot_hash))


def make_record(
    *, names=NAMES, plan=OPTIMISED, retimed=RETIMED, demand=(), settings="", max_shift=10, **changes
):
    """`demand` holds (origin, destination, from_min, to_min, trips), with stations counted from 0;
    `settings` is more TOML; `changes` replace fields of the record, such as `line` or `sweep`.
    """
    problem = make_problem(names).with_rules(max_shift=max_shift)
    published = timetable_of(problem, PUBLISHED)
    *way, end = published.calls["F2"]
    published.calls["F2"] = (*way, end._replace(arrival=end.arrival + 1))
    timetable = timetable_of(problem, plan)
    text = f"stations = {json.dumps(names)}\ntime_zone = 'Europe/London'\n"
    text += f"rules.max_shift = {max_shift}\n{settings}"
    parsed = parse_settings(text, "line.toml", "valley")
    problem = replace(problem, delays=DelayModel(**parsed.stress.written(DelayModel)))
    frames = _curated(problem, published, demand)
    solution = solution_of(problem, timetable)
    record = RunRecord(
        line="valley",
        snapshot="2026-01-01",
        snapshot_hash="first files",
        fingerprint="first inputs",
        settings_json=parsed.as_json(),
        service_day=date(2026, 1, 1),
        curated=frames,
        **run_fields(
            problem,
            published,
            solution,
            retimed=timetable_of(problem, retimed) if retimed else None,
            free=timetable,
            demand=frames[curated.DEMAND.name],
            days=50,
        ),
        checks=make_checks(),
        warnings=("Train X9 was rejected.",),
    )
    return replace(record, **changes)


def run_fields(problem, published, solution, days=None, **options):
    """The fields of a record that follow from a solution. Fewer `days` make it quicker."""
    judged = replace(problem, delays=DelayModel(days=days)) if days else problem
    changes = solution.change_list
    options["needs"] = solution.needs
    return {
        "problem": problem,
        "published": published,
        "timetable": solution.timetable,
        "change_list": changes,
        "needs": solution.needs,
        "optimiser": solution.log,
        **compare(judged, published, solution.timetable, change_list=changes, **options)._asdict(),
    }


def make_problem(names=NAMES):
    trains = tuple(
        Train(
            id=train,
            train_class="all",
            origin=origin,
            destination=3,
            departure=departure,
            min_stops=2,
            max_stops=4,
            published_stops=(origin, *dwells, 3),
            depart_between=(537, 543) if train == "S5" else None,
        )
        for train, (origin, departure, dwells) in PUBLISHED.items()
    )
    return Problem(
        name="valley",
        rules=Rules(
            **dict.fromkeys(("start_extra", "stop_extra"), 1),
            **dict.fromkeys(("departure_headway", "arrival_headway"), 3),
            max_shift=10,
            weight_time_and_stops=0.8,
            weight_deviation=0.2,
        ),
        stations=tuple(
            Station(id=name, name=name, mandatory=False, min_service=1, max_service=5)
            for name in names
        ),
        classes={"all": TrainClass(min_dwell=1, max_dwell=20, run=(10, 10, 10))},
        trains=trains,
        od_minimum=(PairMinimum(0, 1, 2), PairMinimum(0, 3, 1, (360, 422))),
    )


def timetable_of(problem, plan):
    """Run each train of a plan like `PUBLISHED` at its class's speed."""
    calls, rules = defaultdict(list), problem.rules
    for train in problem.trains:
        _, time, dwells = plan[train.id]
        stops = {train.origin, *dwells, train.destination}
        calls[train.id].append(Call(problem.stations[train.origin].id, True, None, time))
        for m in range(train.origin + 1, train.destination + 1):
            arrival = time + problem.classes[train.train_class].run[m - 1]
            arrival += rules.start_extra * (m - 1 in stops) + rules.stop_extra * (m in stops)
            time = arrival + dwells.get(m, 0)
            departure = None if m == train.destination else time
            calls[train.id].append(Call(problem.stations[m].id, m in stops, arrival, departure))
    return Timetable({train: tuple(way) for train, way in calls.items()})


def solution_of(problem, timetable):
    objective = check(problem, timetable).objective
    return Solution(
        timetable=timetable,
        objective=objective,
        bound=objective - 2,
        stops_bound=12,
        engine="search+highs",
        seed=0,
        threads=1,
        moves=1000,
        seconds=1.0,
        stages=(Stage("search", objective + 1, 3.0, 0.6), Stage("highs", objective, 1.0, 0.4)),
        progress=tuple(
            Improvement(seconds, objective + above)
            for seconds, above in ((0.1, 4), (0.5, 1), (0.9, 0))
        ),
        notes=("HiGHS polished the timetable.",),
    )


def make_raw(content_hash="first files"):
    digest = sha256(content_hash.encode()).hexdigest()
    rows = [(n, "calls.csv", None, n + 1, digest, json.dumps({"row": n})) for n in range(1, 17)]
    return RawSnapshot(
        content_hash=content_hash,
        files=frame_of(raw.FILES, [("calls.csv", digest, 400, "table", "utf-8", 16, None)]),
        rows=frame_of(raw.ROWS, rows),
        other_rows=frame_of(raw.OTHER_ROWS),
        calls=CALLS.to_frame(),
        stations=STATIONS.to_frame(),
        services={},
    )


def make_checks(passed=True):
    row = {
        "stage": "before",
        "table_name": "curated.calls",
        "rule": "times_run_forward",
        "meaning": "A train's times never run backwards.",
        "expectation": "expect_column_values_to_be_between",
        "passed": passed,
        "checked_rows": 15,
        "failed_rows": int(not passed),
    }
    return frame_of(CHECKS, [row])


def _curated(problem, published, demand):
    """The tables that views, reports and exports read; the others are empty."""
    ids = [station.id for station in problem.stations]
    calls, trains = [], []
    for train, way in published.calls.items():
        stops = [call for call in way if call.stops]
        dwells = [None, *(call.departure - call.arrival for call in stops[1:-1]), None]
        for n, (call, dwell) in enumerate(zip(stops, dwells, strict=True), 1):
            place = (call.station, ids.index(call.station) + 1)
            times = call.arrival, call.departure, dwell
            calls.append((train, n, *place, *times, len(calls) + 1, False, False))
        first, last = way[0], way[-1]
        trains.append(
            {"train_id": train, "train_class": "all", "stops": len(stops)}
            | {"train_type": f"all:{first.station}:{last.station}"}
            | {"origin_id": first.station, "destination_id": last.station}
            | {"departure_min": first.departure, "arrival_min": last.arrival}
            | {"travel_min": last.arrival - first.departure, "dwell_min": sum(dwells[1:-1])}
            | {"comes_from": "Elsewhere" if train == "S5" else None}
        )
    rows = {
        curated.STATIONS: [
            {"station_id": name, "position": m + 1, "station_name": name}
            | {"latitude": 51 + m / 5, "longitude": -1.0}
            for m, name in enumerate(ids)
        ],
        curated.CALLS: calls,
        curated.TRAINS: trains,
        curated.NODE_LEVELS: zip(ids, (1.0, 0.6, 0.6, 1.0), (1, 2, 2, 1), strict=True),
        curated.PUBLISHED_FAULTS: [
            (n, *fault, False) for n, fault in enumerate(check(problem, published).faults, 1)
        ],
        curated.ROW_FATES: [(n, "used", None) for n in range(1, 16)]
        + [(16, "rejected", "unreadable")],
        curated.REJECTED_ROWS: [(16, "X9", ids[0], "unreadable", "calls.csv, row 17: no time")],
        curated.DEMAND: [(n, ids[a], ids[b], *rest) for n, (a, b, *rest) in enumerate(demand, 2)],
    }
    return {table.name: frame_of(table, rows.get(table, ())) for table in curated.TABLES}
