"""Runs of format 2, derived from a small source. Their changes are written out, not searched for.

Stations A to E lie in a line, and P and Q on a branch from C. A stop costs 4 min and stands 2.

    D1  A 06:00, all stops to E     U1  E 06:30, all stops to A     B1  A 08:20, C, P, Q
    D2  A 07:00, all stops to E     U2  E 09:30, C, A               B2  Q 10:30, P, C, A
    D3  A 09:00, C, E               U3  E 12:00, all stops to A     X1  A 11:00, all stops to E

The changes: (1) D2 passes B and D3 stops there; (2) D1 leaves 3 min later; and on the network,
(3) B2 runs 2 min earlier. On the line, only the D trains are planned, and the rest are obstacles.
"""

import json
from dataclasses import replace
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from uuid import uuid4

from stopwise.derive.pipeline import derive_line
from stopwise.model.run_record import RunRecord
from stopwise.model.timetable import Timetable
from stopwise.readers.snapshot import read_snapshot
from stopwise.settings.load import parse_settings
from stopwise.warehouse.publish import publish
from support.runs import make_checks, run_fields, solution_of
from support.scrapes import PLACE, run, write_csv

_DAY = {
    "D1": ("06:00", "ABCDE"),
    "D2": ("07:00", "ABCDE"),
    "D3": ("09:00", "ACE"),
    "U1": ("06:30", "EDCBA"),
    "U2": ("09:30", "ECA"),
    "U3": ("12:00", "EDCBA"),
    "B1": ("08:20", "ACPQ"),
    "B2": ("10:30", "QPCA"),
    "X1": ("11:00", "ABCDE"),
}
_RULES = """
format = 2
stress.days = 200
service.waits = false
service.keep_share = 0
service.pair_keep_share = 0
track.single = [["D", "E"]]
rules.no_worse = false
"""
LINE = 'stations = ["A", "B", "C", "D", "E"]\ntrains = ["D*"]'
NETWORK = f"corridors = {json.dumps([list('ABCDE'), list('CPQ')])}"


@cache
def derived(layout, settings=""):
    """The raw snapshot, the settings and the curated tables."""
    rows = [
        row
        for train, (leaves, stops) in _DAY.items()
        for row in run(train, leaves, stops, place=PLACE | {"P": 40, "Q": 55})
    ]
    parsed = parse_settings(f"{layout}\n{_RULES}\n{settings}", "line.toml", "branches")
    with TemporaryDirectory() as folder:
        raw = read_snapshot(write_csv(Path(folder, "calls.csv"), rows))
    return raw, parsed, derive_line(raw, parsed, "2026-03-01")


def edited(problem, calls, shift=0, **dwells):
    """Move a train, and set its dwell at some stations; None passes the station."""
    rules, edits = problem.rules, []
    for call in calls:
        stops = dwells.get(call.station, call.stops or None) is not None
        added = stops - call.stops
        shift += added * rules.stop_extra
        arrival = call.arrival and call.arrival + shift
        if call.station in dwells:
            shift = arrival + (dwells[call.station] or 0) - call.departure
        departure = call.departure and call.departure + shift
        shift += added * rules.start_extra
        edits.append(call._replace(stops=stops, arrival=arrival, departure=departure))
    return tuple(edits)


_CHANGES = ({"D2": {"B": None}, "D3": {"B": 2}}, {"D1": {"shift": 3}}, {"B2": {"shift": -2}})


@cache
def changed_record(layout=NETWORK, settings="", changes=3):
    raw, parsed, curated = derived(layout, settings)
    problem, calls = curated.problem, dict(curated.published.calls)
    made = _CHANGES[: min(changes, 3 if layout == NETWORK else 2)]
    for change in made:
        calls |= {train: edited(problem, calls[train], **how) for train, how in change.items()}
    solution = solution_of(problem, Timetable(calls))
    solution = replace(solution, change_list=tuple(map(tuple, made)), bound=solution.objective / 2)
    fields = run_fields(problem, curated.published, solution, obstacles=curated.obstacles)
    assert not fields["after"].faults
    return RunRecord(
        line="branches",
        snapshot="2026-03-01",
        snapshot_hash=raw.content_hash,
        fingerprint="inputs",
        is_network=layout == NETWORK,
        settings_json=parsed.as_json(),
        curated=curated.frames,
        **fields,
        checks=make_checks(),
    )


def store_changed(workspace, layout=NETWORK, settings="", changes=3, **fields):
    """Return the run's id. `fields` replace the record's."""
    record = replace(changed_record(layout, settings, changes), key=uuid4().hex, **fields)
    return publish(workspace, record, derived(layout, settings)[0])
