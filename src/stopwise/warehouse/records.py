"""Turns a run's record into the rows of the results tables, and those rows back into a record."""

import json
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import combinations

import polars as pl

from stopwise.evaluation.change_ids import change_ids
from stopwise.evaluation.figures import PAIRED_FIGURES, paired_figures
from stopwise.model.errors import InputError
from stopwise.model.problem import Problem, Train
from stopwise.model.problem_file import problem_from_json, problem_to_json
from stopwise.model.rules import DelayModel
from stopwise.model.run_record import RunRecord, SweepMark
from stopwise.model.solution import Improvement, Needs, OptimiserLog, Selection, Stage
from stopwise.model.timetable import Call, Timetable
from stopwise.model.verdict import Fault, Figures
from stopwise.schema import analysis, curated, results
from stopwise.schema.columns import TIMES, Table, conform, frame_of
from stopwise.schema.curated import PUBLISHED_TIMES
from stopwise.schema.results import CHECKS, PAIRS
from stopwise.warehouse.engine import Connection, query

_PAIR = ["origin_position", "destination_position"]
# These columns of results.runs have the names of fields of `RunRecord` and of `OptimiserLog`.
_OF_RECORD = (
    *("line", "snapshot", "scenario", "finished_at", "flow_run_id", "version", "service_day"),
    *("note", "snapshot_hash", "fingerprint"),
)
_OF_OPTIMISER = "bound", "stops_bound", "engine", "seed", "threads", "moves", "seconds"
_OF_SELECTION = [f"selection_{name}" for name in Selection._fields]
# The delay model of release 0.1.0, which knew only late starts.
_FIRST_DELAYS = {"days": 1000, "incidents_per_hour": 0, "slack_is_reserve": False}


def pair_rows(published: pl.DataFrame, optimised: pl.DataFrame, line: int = 0) -> pl.DataFrame:
    """Return the rows of results.run_pairs, from each train's calls in running order.

    They are stored because finding them over many runs is slow. On a line, give its number of
    stations as `line`, so that pairs without a direct train get a row too.
    """
    every = list(combinations(range(1, line + 1), 2))
    pairs = pl.DataFrame(every, dict.fromkeys(_PAIR, pl.Int32), orient="row")
    for side, calls in (("published", published), ("optimised", optimised)):
        pairs = pairs.join(_direct_trains(side, calls), on=_PAIR, how="full", coalesce=True)
    return conform(PAIRS, pairs.with_columns(pl.col("^.*_trains$").fill_null(0)).sort(_PAIR))


def _direct_trains(side: str, calls: pl.DataFrame) -> pl.DataFrame:
    stops = calls.lazy().filter("stops").with_row_index()
    boarding = stops.filter(~pl.col("no_boarding")).select(
        "train_id", "departure_min", first="index", origin_position="position"
    )
    leaving = stops.filter(~pl.col("no_alighting")).select(
        "train_id", "arrival_min", last="index", destination_position="position"
    )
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
    """Return the run's rows by table name, apart from its analysis and its checks."""
    problem, log, planned = record.problem, record.optimiser, record.planned_trains
    messages = [("warning", text) for text in record.warnings]
    messages += [("note", text) for text in record.notes]
    stops = _obstacles_stops(record)
    direct = Counter(
        (m, n)
        for train, each in stops
        for m, n in combinations(each, 2)
        if m not in train.no_boarding and n not in train.no_alighting
    )
    rows: dict[Table, Iterable] = {
        PUBLISHED_TIMES: (
            row[: len(TIMES)] for row in _times(record, problem.trains, record.published)
        ),
        results.RUNS: [_run(record)],
        results.INPUTS: [(record.settings_json, problem_to_json(problem))],
        results.RULES: [
            [getattr(problem.rules, c.name.removesuffix("_min")) for c in results.RULES.columns]
        ],
        results.STATIONS: _stations(record, Counter(m for _, each in stops for m in each)),
        results.TRAINS: _trains(planned, record.timetable),
        results.PAIR_MINIMUMS: [
            (m + 1, n + 1, *((trains, *period) if period else (trains - direct[m, n], None, None)))
            for m, n, trains, period in problem.od_minimum
        ],
        results.CALLS: _times(record, planned, record.timetable),
        results.STAGES: _numbered(log.stages if log else ()),
        results.PROGRESS: _numbered(log.progress if log else ()),
        results.MESSAGES: _numbered(messages),
        results.INHERITED_CONFLICTS: _numbered(record.after.inherited),
    }
    frames = {table.name: frame_of(table, each) for table, each in rows.items()}
    calls = frames[results.CALLS.name]
    # The boarding rules hold for both timetables, and only the planned trains have rows in `calls`.
    rules = calls.select(*results.CALLS.key, "no_boarding", "no_alighting")
    published = frames[PUBLISHED_TIMES.name].join(rules, results.CALLS.key, maintain_order="left")
    line = 0 if record.is_network else len(problem.stations)
    return frames | {results.PAIRS.name: pair_rows(published, calls, line)}


def _numbered(rows: Iterable[tuple]) -> list[tuple]:
    return [(n, *row) for n, row in enumerate(rows, 1)]


def _run(record: RunRecord) -> dict[str, object]:
    problem, after, changes = record.problem, record.after, record.change_list
    sweep_id, setting, value = record.sweep or (None, None, None)
    selection = record.optimiser and record.optimiser.selection
    return {
        **dict(zip(_OF_SELECTION, selection or (None, None, None), strict=True)),
        **{name: getattr(record, name) for name in (*_OF_RECORD, "is_network", "interrupted")},
        **{name: getattr(record.optimiser, name, None) for name in _OF_OPTIMISER},
        **paired_figures(record),
        "run_key": record.key,
        "sweep_id": sweep_id,
        "sweep_setting": setting,
        "sweep_value": value,
        "trains": len(record.planned_trains),
        "changes": after.changes,
        "stop_costs": after.stop_costs,
        "minimised": problem.rules.minimise,
        "gap_is_meaningful": record.has_useful_bound,
        "change_count": None if changes is None else len(changes),
        "changed_trains": after.changed_trains if problem.has_published_paths else None,
        "inherited_conflicts": len(after.inherited),
    }


def _obstacles_stops(record: RunRecord) -> list[tuple[Train, list[int]]]:
    """Return each obstacle with its stops, which are service in the problem but not the tables."""
    obstacles = (train for train in record.problem.trains if train.id in record.obstacles)
    return [(t, [m for m in t.route if m in (t.published_stops or ())]) for t in obstacles]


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
            times = call.stops, call.arrival, call.departure
            rules = train.route[k] in train.no_boarding, train.route[k] in train.no_alighting
            yield train.id, positions[k], *times, *on_route, *rules


def load_run(con: Connection, run_id: int) -> RunRecord:
    """Read a stored run back, with its figures as they were stored."""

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
    if "incidents_per_hour" not in (delays := json.loads(settings_json).get("stress", {})):
        # Release 0.1.0 kept the delay model in the settings alone.
        problem = replace(problem, delays=DelayModel(**_FIRST_DELAYS | delays))
    slots = of_run(results.TRAINS).select("train_id", "slot_min").drop_nulls().rows()
    sweep = SweepMark(run["sweep_id"], run["sweep_setting"], run["sweep_value"])
    frames = {table.name: derived(table) for table in curated.TABLES}
    tables = {table.name: of_run(table) for table in analysis.TABLES}
    published = _calls(problem, derived(PUBLISHED_TIMES))
    optimised = published | _calls(problem, of_run(results.CALLS))  # obstacles are stored once
    changes = tables[analysis.CHANGED_TRAINS.name].group_by("rank", maintain_order=True)
    change_list = tuple(map(tuple, changes.agg("train_id")["train_id"].to_list()))
    listed = tables[analysis.CHANGES.name]
    if listed["id"].has_nulls():  # release 0.2.0 stored none
        ids = change_ids(Timetable(published), Timetable(optimised), change_list)
        tables[analysis.CHANGES.name] = listed.with_columns(id=pl.Series(ids))
    log, selection = None, Selection(*(run[name] for name in _OF_SELECTION))
    if run["engine"] is not None:
        log = OptimiserLog(
            **_pick(run, "objective", "interrupted", *_OF_OPTIMISER),
            stages=tuple(Stage(*row[1:]) for row in of_run(results.STAGES).rows()),
            progress=tuple(Improvement(*row[1:]) for row in of_run(results.PROGRESS).rows()),
            notes=messages("note"),
            selection=None if selection.solver is None else selection,
        )
    stress = tables[analysis.STRESS.name].rows_by_key("timetable", named=True, unique=True)
    was = {key: run.get(f"published_{key}") for key in PAIRED_FIGURES} | stress["published"]
    faults, is_inherited = (
        frames[curated.PUBLISHED_FAULTS.name],
        pl.col("inherited").eq_missing(True),
    )
    return RunRecord(
        **_pick(run, *_OF_RECORD),
        is_network=bool(run["is_network"]),
        run_id=run_id,
        key=run["run_key"],
        sweep=None if sweep.sweep_id is None else sweep,
        settings_json=settings_json,
        problem=problem,
        published=Timetable(published),
        timetable=Timetable(optimised, dict(slots)),
        change_list=None if run["change_count"] is None else change_list,
        needs=_needs(listed),
        optimiser=log,
        before=Figures(
            **_pick(was, *PAIRED_FIGURES),
            faults=_faults(faults.filter(~is_inherited)),
            inherited=_faults(faults.filter(is_inherited)),
        ),
        after=Figures(
            **_pick(run | stress["optimised"], *PAIRED_FIGURES, "changes", "stop_costs"),
            changed_trains=run["changed_trains"] or 0,
            inherited=_faults(of_run(results.INHERITED_CONFLICTS)),
        ),
        curated=frames,
        analysis=tables,
        checks=of_run(CHECKS),
        warnings=messages("warning"),
    )


def _needs(changes: pl.DataFrame) -> Needs:
    """Return the ranks that each row of results.run_changes needs, if they were stored."""
    ranks = dict(changes.select("id", "rank").rows())
    stored = changes["needs"].drop_nulls()
    return tuple(tuple(ranks[key] for key in needs.split()) for needs in stored)


def _faults(rows: pl.DataFrame) -> tuple[Fault, ...]:
    return tuple(Fault(*row) for row in rows.select("rule", "message").rows())


def _rows(con: Connection, table: Table, owner: str, owner_id: int) -> pl.DataFrame:
    """Read the rows of one run or derivation, in the order in which they were stored."""
    sql = f"SELECT * FROM {table.name} WHERE {owner} = ? ORDER BY rowid"
    return conform(table, query(con, sql, [owner_id]))


def _pick(row: dict, *names: str) -> dict:
    return {name: row[name] for name in names}


def _calls(problem: Problem, times: pl.DataFrame) -> dict[str, tuple[Call, ...]]:
    """Return the calls of each train in `times`, in running order."""
    calls: dict[str, dict[int, Call]] = defaultdict(dict)
    for train, position, *call in times.select(column.name for column in TIMES).rows():
        calls[train][position - 1] = Call(problem.stations[position - 1].id, *call)
    stored = (train for train in problem.trains if train.id in calls)
    return {train.id: tuple(calls[train.id][m] for m in train.route) for train in stored}
