"""A run's record as the rows of the tables in schema/results.py."""

from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import combinations

import polars as pl

from stopwise.analysis.totals import totals_of
from stopwise.model.problem import Train
from stopwise.model.problem_file import problem_to_json
from stopwise.model.run_record import RunRecord
from stopwise.model.solution import gap_means_something
from stopwise.model.timetable import Timetable
from stopwise.schema import results
from stopwise.schema.columns import Table
from stopwise.schema.frames import frame_of
from stopwise.schema.versions import PUBLISHED_TIMES
from stopwise.warehouse.pairs import pair_rows


def run_frames(record: RunRecord) -> dict[str, pl.DataFrame]:
    problem, solution, planned = record.problem, record.solution, record.planned_trains
    messages = [("warning", text) for text in record.warnings]
    messages += [("note", text) for text in solution.notes]
    stops = _obstacles_stops(record)
    direct = Counter(pair for each in stops for pair in combinations(each, 2))
    rows: dict[Table, Iterable] = {
        PUBLISHED_TIMES: (row[:-2] for row in _times(problem.trains, record.published)),
        results.RUNS: [_run(record)],
        results.INPUTS: [(record.settings_json, problem_to_json(problem))],
        results.RULES: [
            [getattr(problem.rules, c.name.removesuffix("_min")) for c in results.RULES.columns]
        ],
        results.STATIONS: _stations(record, Counter(m for each in stops for m in each)),
        results.TRAINS: _trains(planned, solution.timetable),
        results.PAIR_MINIMUMS: [
            (m + 1, n + 1, *((trains, *period) if period else (trains - direct[m, n], None, None)))
            for m, n, trains, period in problem.od_minimum
        ],
        results.CALLS: _times(planned, solution.timetable),
        results.STAGES: _numbered(solution.stages),
        results.PROGRESS: _numbered(solution.progress),
        results.MESSAGES: _numbered(messages),
        results.INHERITED_CONFLICTS: _numbered(record.verdict.inherited),
    }
    frames = {table.name: frame_of(table, each) for table, each in rows.items()}
    calls = frames[results.CALLS.name]
    published = frames[PUBLISHED_TIMES.name].filter(~pl.col("train_id").is_in(record.obstacles))
    line = 0 if record.is_network else len(problem.stations)
    return frames | {results.PAIRS.name: pair_rows(published, calls, line)}


def _numbered(rows: Iterable[tuple]) -> list[tuple]:
    return [(n, *row) for n, row in enumerate(rows, 1)]


def _run(record: RunRecord) -> dict[str, object]:
    problem, solution, verdict = record.problem, record.solution, record.verdict
    sweep_id, setting, value = record.sweep or (None, None, None)
    as_named = ("line", "snapshot", "scenario", "finished_at", "flow_run_id", "version")
    as_named_too = ("service_day", "note", "snapshot_hash", "fingerprint", "is_network")
    of_solution = ("bound", "stops_bound", "engine", "seed", "threads", "moves", "seconds")
    changes = solution.change_list
    return {
        **{name: getattr(record, name) for name in (*as_named, *as_named_too)},
        **{name: getattr(solution, name) for name in (*of_solution, "interrupted")},
        **totals_of(record).as_json(),
        "run_key": record.key,
        "sweep_id": sweep_id,
        "sweep_setting": setting,
        "sweep_value": value,
        "trains": len(record.planned_trains),
        "changes": verdict.changes,
        "stop_costs": verdict.stop_costs,
        "minimised": problem.rules.minimise,
        "gap_is_meaningful": gap_means_something(problem, solution.gap),
        "change_count": None if changes is None else len(changes),
        "changed_trains": verdict.changed_trains if problem.has_published_paths else None,
        "inherited_conflicts": verdict.inherited_conflicts,
    }


def _obstacles_stops(record: RunRecord) -> list[list[int]]:
    """The problem's counts of service include these calls; the tables' counts do not."""
    obstacles = (train for train in record.problem.trains if train.id in record.obstacles)
    return [[m for m in t.stations if m in (t.published_stops or ())] for t in obstacles]


def _stations(record: RunRecord, obstacles: Counter[int]) -> Iterator[tuple]:
    for m, s in enumerate(record.problem.stations):
        waits = s.directions[0] if len(s.directions) == 1 else s
        yield (
            *(m + 1, s.id, s.name, s.mandatory),
            *(s.min_service - obstacles[m], s.max_service - obstacles[m], s.min_dwell, s.tracks),
            *(waits.max_wait, waits.first_by, waits.last_from),
        )


def _trains(trains: Iterable[Train], timetable: Timetable) -> list[tuple]:
    return [
        (
            *(t.id, order, t.train_class, t.origin + 1, t.destination + 1),
            *(t.departure, timetable.slots.get(t.id), t.min_stops, t.max_stops, t.fixed_stops),
            *(t.depart_between or (None, None)),
            *(t.arrive_between or (None, None)),
            t.fixed,
        )
        for order, t in enumerate(trains, 1)
    ]


def _times(trains: Iterable[Train], timetable: Timetable) -> Iterator[tuple]:
    for train in trains:
        positions = [*(m + 1 for m in train.stations), None]
        for k, call in enumerate(timetable.calls[train.id]):
            on_route = (k + 1, positions[k + 1]) if train.route else (None, None)
            yield train.id, positions[k], call.stops, call.arrival, call.departure, *on_route
