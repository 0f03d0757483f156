"""A stored run, back as the record that was published.

Each pair of stations' direct trains. They are stored: finding them over many runs is slow.
A run's record as the rows of the tables in schema/results.py.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from itertools import combinations

import polars as pl

from stopwise.evaluation.totals import obstacle_share, totals_of
from stopwise.model.errors import InputError
from stopwise.model.problem import Problem, Train
from stopwise.model.problem_file import problem_from_json, problem_to_json
from stopwise.model.run_record import RunRecord, SweepMark
from stopwise.model.solution import Improvement, Solution, Stage, gap_means_something
from stopwise.model.timetable import Call, Timetable
from stopwise.model.verdict import Fault, Verdict
from stopwise.schema import analysis, curated, results
from stopwise.schema.columns import TIMES, Table, conform, frame_of
from stopwise.schema.curated import FIXED_TRAINS, PUBLISHED_TIMES
from stopwise.schema.results import CHECKS, PAIRS
from stopwise.warehouse.engine import Connection, query

_PAIR = ["origin_position", "destination_position"]


def pair_rows(published: pl.DataFrame, optimised: pl.DataFrame, line: int = 0) -> pl.DataFrame:
    """Takes each train's calls in running order. Every pair of the first `line` stations is in."""
    every = list(combinations(range(1, line + 1), 2))
    pairs = pl.DataFrame(every, dict.fromkeys(_PAIR, pl.Int32), orient="row")
    for side, calls in (("published", published), ("optimised", optimised)):
        pairs = pairs.join(_direct_trains(side, calls), on=_PAIR, how="full", coalesce=True)
    return conform(PAIRS, pairs.with_columns(pl.col("^.*_trains$").fill_null(0)).sort(_PAIR))


def _direct_trains(side: str, calls: pl.DataFrame) -> pl.DataFrame:
    stops = calls.lazy().filter("stops").with_row_index()
    boarding = stops.select("train_id", "departure_min", first="index", origin_position="position")
    leaving = stops.select("train_id", "arrival_min", last="index", destination_position="position")
    journey = pl.col("arrival_min") - pl.col("departure_min")
    return (
        boarding.join(leaving, on="train_id")
        .filter(pl.col("first") < pl.col("last"))
        .group_by(_PAIR)
        .agg(
            pl.len().alias(f"{side}_trains"),
            journey.min().alias(f"{side}_fastest_min"),
            journey.mean().round(2).alias(f"{side}_mean_min"),
        )
        .collect()
    )


def run_frames(record: RunRecord) -> dict[str, pl.DataFrame]:
    problem, solution, planned = record.problem, record.solution, record.planned_trains
    messages = [("warning", text) for text in record.warnings]
    messages += [("note", text) for text in solution.notes]
    stops = _obstacles_stops(record)
    direct = Counter(pair for each in stops for pair in combinations(each, 2))
    rows: dict[Table, Iterable] = {
        PUBLISHED_TIMES: (row[:-2] for row in _times(record, problem.trains, record.published)),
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
        results.CALLS: _times(record, planned, solution.timetable),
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
    return [[m for m in t.route if m in (t.published_stops or ())] for t in obstacles]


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


def _times(record: RunRecord, trains: Iterable[Train], timetable: Timetable) -> Iterator[tuple]:
    for train in trains:
        positions = [*(m + 1 for m in train.route), None]
        # The tables leave these two columns blank for a train that runs down a line.
        is_routed = record.is_network or train.origin > train.destination
        for k, call in enumerate(timetable.calls[train.id]):
            on_route = (k + 1, positions[k + 1]) if is_routed else (None, None)
            yield train.id, positions[k], call.stops, call.arrival, call.departure, *on_route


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
        is_network=run["is_network"],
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
    return {train.id: tuple(calls[train.id][m] for m in train.route) for train in stored}
