"""Snapshots and runs as batches: the rows that one transaction adds, by table, before any ids."""

from hashlib import sha256
from typing import TYPE_CHECKING
from uuid import uuid4

import polars as pl

from stopwise import __version__
from stopwise.model.problem import Problem
from stopwise.model.problem_file import problem_to_json
from stopwise.model.run_record import RunRecord, utc_now
from stopwise.model.timetable import Timetable
from stopwise.schema import results, versions
from stopwise.schema.checks import CHECKS
from stopwise.schema.columns import Table
from stopwise.schema.frames import frame_of
from stopwise.verifier.check import check
from stopwise.warehouse.pairs import pair_rows

if TYPE_CHECKING:
    from stopwise.readers.raw import RawSnapshot

Batch = dict[str, pl.DataFrame]


def snapshot_batch(line: str, snapshot: str, raw: "RawSnapshot") -> Batch:
    head = {"line": line, "snapshot": snapshot, "content_hash": raw.content_hash}
    head["rows_hash"] = rows_hash(raw.frames)
    return {versions.SNAPSHOTS.name: frame_of(versions.SNAPSHOTS, [head]), **raw.frames}


def run_batch(record: RunRecord) -> Batch:
    problem, solution = record.problem, record.solution
    messages = [("warning", text) for text in record.warnings]
    messages += [("note", text) for text in solution.notes]
    rows: dict[Table, list] = {
        versions.PUBLISHED_TIMES: _times(problem, record.published),
        results.RUNS: [_run(record)],
        results.INPUTS: [(record.settings_json, problem_to_json(problem))],
        results.RULES: [
            [getattr(problem.rules, c.name.removesuffix("_min")) for c in results.RULES.columns]
        ],
        results.STATIONS: _stations(problem),
        results.TRAINS: _trains(problem, solution.timetable),
        results.PAIR_MINIMUMS: [
            (pair.origin + 1, pair.destination + 1, pair.trains, *(pair.period or (None, None)))
            for pair in problem.od_minimum
        ],
        results.CALLS: _times(problem, solution.timetable),
        results.STAGES: [(n, *stage) for n, stage in enumerate(solution.stages, 1)],
        results.PROGRESS: [(n, *point) for n, point in enumerate(solution.progress, 1)],
        results.MESSAGES: [(n, *message) for n, message in enumerate(messages, 1)],
    }
    own = {table.name: frame_of(table, each) for table, each in rows.items()}
    own[results.PAIRS.name] = pair_rows(
        len(problem.stations), own[versions.PUBLISHED_TIMES.name], own[results.CALLS.name]
    )
    return {**record.curated, **record.analysis, CHECKS.name: record.checks, **own}


def failed_run_batch(
    line: str, snapshot: str, scenario: str | None, flow_run_id: str | None, checks: pl.DataFrame
) -> Batch:
    head = {
        "run_key": uuid4().hex,
        "line": line,
        "snapshot": snapshot,
        "scenario": scenario,
        "finished_at": utc_now(),
        "flow_run_id": flow_run_id,
        "version": __version__,
    }
    return {results.FAILED_RUNS.name: frame_of(results.FAILED_RUNS, [head]), CHECKS.name: checks}


def rows_hash(frames: Batch) -> str:
    """The same for the same rows in any order, and from one release of Polars to the next."""
    digest = sha256()
    for name, frame in sorted(frames.items()):
        if not frame.is_empty():
            digest.update(f"{name}\n{frame.sort(frame.columns).write_csv()}".encode())
    return digest.hexdigest()


def _run(record: RunRecord) -> dict[str, object]:
    solution, verdict = record.solution, record.verdict
    published = check(record.problem, record.published)
    sweep_id, setting, value = record.sweep or (None, None, None)
    as_named = ("line", "snapshot", "scenario", "finished_at", "flow_run_id", "version")
    as_named_too = ("service_day", "note", "snapshot_hash", "fingerprint")
    of_solution = ("bound", "stops_bound", "engine", "seed", "threads", "moves", "seconds")
    return {
        **{name: getattr(record, name) for name in (*as_named, *as_named_too)},
        **{name: getattr(solution, name) for name in (*of_solution, "interrupted")},
        "run_key": record.key,
        "sweep_id": sweep_id,
        "sweep_setting": setting,
        "sweep_value": value,
        "trains": len(record.problem.trains),
        "objective": verdict.objective,
        "travel_min": verdict.travel,
        "stops": verdict.stops,
        "dwell_min": verdict.dwell,
        "extra_min": verdict.extra,
        "deviation_min": verdict.deviation,
        "overtakes": verdict.overtakes,
        "changes": verdict.changes,
        "stop_costs": verdict.stop_costs,
        "published_objective": published.objective,
        "published_travel_min": published.travel,
        "published_stops": published.stops,
        "published_dwell_min": published.dwell,
        "published_extra_min": published.extra,
        "published_deviation_min": published.deviation,
        "published_overtakes": published.overtakes,
    }


def _stations(problem: Problem) -> list[tuple]:
    return [
        (
            *(position, s.id, s.name, s.mandatory, s.min_service, s.max_service),
            *(s.min_dwell, s.tracks, s.max_wait, s.first_by, s.last_from),
        )
        for position, s in enumerate(problem.stations, 1)
    ]


def _trains(problem: Problem, timetable: Timetable) -> list[tuple]:
    return [
        (
            *(t.id, order, t.train_class, t.origin + 1, t.destination + 1),
            *(t.departure, timetable.slots.get(t.id), t.min_stops, t.max_stops, t.fixed_stops),
            *(t.depart_between or (None, None)),
            *(t.arrive_between or (None, None)),
        )
        for order, t in enumerate(problem.trains, 1)
    ]


def _times(problem: Problem, timetable: Timetable) -> list[tuple]:
    position = {station.id: n for n, station in enumerate(problem.stations, 1)}
    return [
        (train.id, position[call.station], call.stops, call.arrival, call.departure)
        for train in problem.trains
        for call in timetable.calls[train.id]
    ]
