"""A stored run, back as the record that was published."""

from collections import defaultdict

import polars as pl

from stopwise.analysis.totals import obstacle_share
from stopwise.model.errors import InputError
from stopwise.model.problem import Problem
from stopwise.model.problem_file import problem_from_json
from stopwise.model.run_record import RunRecord, SweepMark
from stopwise.model.solution import Improvement, Solution, Stage
from stopwise.model.timetable import Call, Timetable
from stopwise.model.verdict import Fault, Verdict
from stopwise.schema import analysis, curated, results
from stopwise.schema.checks import CHECKS
from stopwise.schema.columns import Table
from stopwise.schema.curated_network import FIXED_TRAINS
from stopwise.schema.frames import conform
from stopwise.schema.versions import PUBLISHED_TIMES, TIMES
from stopwise.warehouse.engine import Connection, query

_MINUTES = "travel", "dwell", "extra", "deviation"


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
    frames = {table.name: derived(table) for table in curated.TABLES}
    figures = {table.name: of_run(table) for table in analysis.TABLES}
    published = _calls(problem, derived(PUBLISHED_TIMES))
    optimised = published | _calls(problem, of_run(results.CALLS))  # obstacles are stored once
    share = obstacle_share(problem, Timetable(published), frames[FIXED_TRAINS.name]["train_id"])
    changes = figures[analysis.CHANGED_TRAINS.name].group_by("rank", maintain_order=True)
    change_list = tuple(map(tuple, changes.agg("train_id")["train_id"].to_list()))
    return RunRecord(
        **_pick(run, "line", "snapshot", "scenario", "snapshot_hash", "fingerprint"),
        **_pick(run, "service_day", "note", "flow_run_id", "version", "finished_at"),
        run_id=run_id,
        key=run["run_key"],
        sweep=None if sweep.sweep_id is None else sweep,
        settings_json=settings_json,
        problem=problem,
        published=Timetable(published),
        solution=Solution(
            **_pick(run, "objective", "bound", "stops_bound", "engine", "seed", "threads"),
            **_pick(run, "moves", "seconds", "interrupted"),
            timetable=Timetable(optimised, dict(slots)),
            stages=tuple(Stage(*row[1:]) for row in of_run(results.STAGES).rows()),
            progress=tuple(Improvement(*row[1:]) for row in of_run(results.PROGRESS).rows()),
            notes=messages("note"),
            change_list=None if run["change_count"] is None else change_list,
        ),
        verdict=Verdict(
            **_pick(run, "objective", "overtakes", "changes", "stop_costs", "passenger_min"),
            **{key: run[f"{key}_min"] + share[key] for key in _MINUTES},
            stops=run["stops"] + share["stops"],
            changed_trains=run["changed_trains"] or 0,
            inherited=tuple(Fault(*row[1:]) for row in of_run(results.INHERITED_CONFLICTS).rows()),
            faults=(),
        ),
        curated=frames,
        analysis=figures,
        checks=of_run(CHECKS),
        warnings=messages("warning"),
    )


def _rows(con: Connection, table: Table, owner: str, owner_id: int) -> pl.DataFrame:
    """In the order in which they were stored."""
    sql = f"SELECT * FROM {table.name} WHERE {owner} = ? ORDER BY rowid"
    return conform(table, query(con, sql, [owner_id]))


def _pick(row: dict, *names: str) -> dict:
    return {name: row[name] for name in names}


def _calls(problem: Problem, times: pl.DataFrame) -> dict[str, tuple[Call, ...]]:
    """Those of the trains that `times` holds, in running order."""
    calls: dict[str, dict[int, Call]] = defaultdict(dict)
    for train, position, *call in times.select(column.name for column in TIMES).rows():
        calls[train][position - 1] = Call(problem.stations[position - 1].id, *call)
    stored = (train for train in problem.trains if train.id in calls)
    return {train.id: tuple(calls[train.id][m] for m in train.stations) for train in stored}
