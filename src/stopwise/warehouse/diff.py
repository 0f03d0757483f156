"""What differs between two runs."""

from collections.abc import Iterator
from typing import Any

from stopwise.model.clock import to_clock
from stopwise.model.problem_file import problem_to_dict
from stopwise.model.run_record import RunRecord
from stopwise.model.timetable import Call
from stopwise.warehouse.engine import Connection, query
from stopwise.warehouse.records import load_run

Row = dict[str, Any]

_FILES = """
    SELECT file, file_hash
    FROM results.runs JOIN raw.snapshots USING (snapshot_id) JOIN raw.files USING (source_id)
    WHERE run_id = ? ORDER BY file
"""


def diff_runs(con: Connection, first_id: int, second_id: int) -> dict[str, Any]:
    """Return what differs from the first run to the second, as `stopwise diff --json` prints it."""
    a, b = load_run(con, first_id), load_run(con, second_id)
    calls_a, calls_b = _calls_by_name(a), _calls_by_name(b)
    shared = [train for train in calls_b if train in calls_a]
    figures = query(con, "FROM results.compare_runs(?, ?)", [first_id, second_id])
    return {
        "run_a": first_id,
        "run_b": second_id,
        "figures": figures.to_dicts(),
        "inputs": _changes(_inputs(con, a), _inputs(con, b)),
        "settings": _changes(a.settings.values, b.settings.values),
        "rules": _changes(_rules(a, shared), _rules(b, shared)),
        "trains_added": [train for train in calls_b if train not in calls_a],
        "trains_dropped": [train for train in calls_a if train not in calls_b],
        "stops_added": [row for t in shared for row in _new_stops(t, calls_a[t], calls_b[t])],
        "stops_dropped": [row for t in shared for row in _new_stops(t, calls_b[t], calls_a[t])],
        "trains_shifted": [row for t in shared if (row := _shift(t, calls_a[t], calls_b[t]))],
    }


def _calls_by_name(record: RunRecord) -> dict[str, dict[str, Call]]:
    """Return each train's calls by station name, since ids may differ between runs."""
    names = {station.id: station.name for station in record.problem.stations}
    return {
        train: {names[call.station]: call for call in calls}
        for train, calls in record.timetable.calls.items()
        if train not in record.obstacles
    }


def _new_stops(train: str, old: dict[str, Call], new: dict[str, Call]) -> Iterator[Row]:
    for station, call in new.items():
        if call.stops and not (station in old and old[station].stops):
            yield {"train": train, "station": station}


def _shift(train: str, old: dict[str, Call], new: dict[str, Call]) -> Row | None:
    """Compare a train's times at the stations that both runs have; return None if all agree."""
    departures, arrivals = (
        [
            (before, after)
            for station, call in new.items()
            if station in old
            and (before := getattr(old[station], event)) is not None
            and (after := getattr(call, event)) is not None
        ]
        for event in ("departure", "arrival")
    )
    shifts = [after - before for before, after in departures + arrivals]
    if not (departures and arrivals and any(shifts)):
        return None
    return {
        "train": train,
        "departure_a": to_clock(departures[0][0]),
        "departure_b": to_clock(departures[0][1]),
        "departure_shift_min": shifts[0],
        "arrival_shift_min": shifts[-1],
        "greatest_shift_min": max(shifts, key=abs),
    }


def _inputs(con: Connection, record: RunRecord) -> Row:
    files = con.execute(_FILES, [record.run_id]).fetchall()
    return {
        "line": record.line,
        "snapshot": record.snapshot,
        "scenario": record.scenario,
        "service_day": record.service_day and record.service_day.isoformat(),
        "snapshot_hash": record.snapshot_hash[:12],
        **{f"file {name}": digest[:12] for name, digest in files},
        "seed": record.optimiser and record.optimiser.seed,
        "engine": record.optimiser and record.optimiser.engine,
        "version": record.version,
    }


def _rules(record: RunRecord, trains: list[str]) -> Row:
    """Return the problem's rules, the derived ones included, keyed by station and train."""
    problem, shared = problem_to_dict(record.problem), set(trains)
    return {
        "rules": problem["rules"],
        "class": problem["classes"],
        "station": {station.pop("name"): station for station in problem["stations"]},
        "train": {train["id"]: train for train in problem["trains"] if train["id"] in shared},
        "od_minimum": {
            " ".join([origin, "to", end, *period]): least
            for origin, end, least, *period in problem["od_minimum"]
        },
    }


def _changes(a: Row, b: Row) -> list[Row]:
    old, new = dict(_flatten(a)), dict(_flatten(b))
    return [
        {"key": key, "a": old.get(key), "b": new.get(key)}
        for key in old | new
        if old.get(key) != new.get(key)
    ]


def _flatten(table: Row, prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, entry in table.items():
        if isinstance(entry, dict):
            yield from _flatten(entry, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", entry
