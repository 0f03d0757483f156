"""A stored run, back as the record that was published."""

from collections import defaultdict
from collections.abc import Iterable

import polars as pl

from stopwise.model.errors import InputError
from stopwise.model.problem import Problem
from stopwise.model.problem_file import problem_from_json
from stopwise.model.run_record import RunRecord, SweepMark
from stopwise.model.solution import Improvement, Solution, Stage
from stopwise.model.timetable import Call, Timetable
from stopwise.model.verdict import Verdict
from stopwise.schema import analysis, curated, results
from stopwise.schema.checks import CHECKS
from stopwise.schema.columns import Table
from stopwise.schema.frames import conform
from stopwise.schema.versions import PUBLISHED_TIMES
from stopwise.warehouse.engine import Connection, query


def load_run(con: Connection, run_id: int) -> RunRecord:
    def of_run(table: Table) -> pl.DataFrame:
        return _rows(con, table, "run_id", run_id)

    def derived(table: Table) -> pl.DataFrame:
        return _rows(con, table, "derivation_id", run["derivation_id"])

    def messages(kind: str) -> tuple[str, ...]:
        return tuple(of_run(results.MESSAGES).filter(kind=kind)["message"])

    found = of_run(results.RUNS)
    if found.is_empty():
        raise InputError(f"There is no run {run_id}. `stopwise runs` lists them.")
    run = found.row(0, named=True)
    settings_json, problem_json = of_run(results.INPUTS).row(0)
    problem = problem_from_json(problem_json, f"run {run_id}'s problem")
    slots = of_run(results.TRAINS).select("train_id", "slot_min").drop_nulls().rows()
    sweep = SweepMark(run["sweep_id"], run["sweep_setting"], run["sweep_value"])
    return RunRecord(
        **_pick(run, "line", "snapshot", "scenario", "snapshot_hash", "fingerprint"),
        **_pick(run, "service_day", "note", "flow_run_id", "version", "finished_at"),
        run_id=run_id,
        key=run["run_key"],
        sweep=None if sweep.sweep_id is None else sweep,
        settings_json=settings_json,
        problem=problem,
        published=_timetable(problem, derived(PUBLISHED_TIMES), ()),
        solution=Solution(
            **_pick(run, "objective", "bound", "stops_bound", "engine", "seed", "threads"),
            **_pick(run, "moves", "seconds", "interrupted"),
            timetable=_timetable(problem, of_run(results.CALLS), slots),
            stages=tuple(Stage(*row[1:]) for row in of_run(results.STAGES).rows()),
            progress=tuple(Improvement(*row[1:]) for row in of_run(results.PROGRESS).rows()),
            notes=messages("note"),
        ),
        verdict=Verdict(
            **_pick(run, "objective", "stops", "overtakes", "changes", "stop_costs"),
            **{name: run[f"{name}_min"] for name in ("travel", "dwell", "extra", "deviation")},
            faults=(),
        ),
        curated={table.name: derived(table) for table in curated.TABLES},
        analysis={table.name: of_run(table) for table in analysis.TABLES},
        checks=of_run(CHECKS),
        warnings=messages("warning"),
    )


def _rows(con: Connection, table: Table, owner: str, owner_id: int) -> pl.DataFrame:
    """In the order in which they were stored."""
    sql = f"SELECT * FROM {table.name} WHERE {owner} = ? ORDER BY rowid"
    return conform(table, query(con, sql, [owner_id]))


def _pick(row: dict, *names: str) -> dict:
    return {name: row[name] for name in names}


def _timetable(problem: Problem, times: pl.DataFrame, slots: Iterable[tuple]) -> Timetable:
    calls: dict[str, list[Call]] = defaultdict(list)
    for train, position, stops, arrival, departure in times.sort("position").rows():
        calls[train].append(Call(problem.stations[position - 1].id, stops, arrival, departure))
    return Timetable({train.id: tuple(calls[train.id]) for train in problem.trains}, dict(slots))
