import json
from dataclasses import replace

import polars as pl
import pytest

from stopwise.model.timetable import Timetable
from stopwise.validation import raise_if_failed
from stopwise.validation.after import result_checks, validate_result
from stopwise.validation.engine import run_checks
from support.analysis import with_cell
from support.changed_runs import LINE, NETWORK, changed_record, derived


def t1(change):
    """Damage the calls of T1, which runs the whole line."""

    def damage(record):
        calls = record.timetable.calls
        timetable = Timetable({**calls, "T1": tuple(change(list(calls["T1"])))})
        return replace(record, timetable=timetable)

    return damage


def call(n, **fields):
    return t1(lambda calls: [*calls[:n], calls[n]._replace(**fields), *calls[n + 1 :]])


def figure(table, row, column, value):
    def damage(record):
        frame = with_cell(record.analysis[table], row, column, value)
        return replace(record, analysis={**record.analysis, table: frame})

    return damage


def score(**fields):
    return lambda record: replace(record, optimiser=replace(record.optimiser, **fields))


DAMAGE = {
    "times_run_forward": call(4, arrival=0),
    "leaves_after_arriving": call(2, departure=0),
    "calls_in_line_order": t1(lambda calls: [calls[0], calls[2], calls[1], *calls[3:]]),
    "unique_key": t1(lambda calls: [*calls, calls[-1]]),
    "known_station": call(1, station="Nowhere"),
    "same_origin": t1(lambda calls: calls[1:]),
    "same_destination": t1(lambda calls: []),
    "not_too_fast": t1(lambda calls: [*calls[:4], calls[4]._replace(arrival=calls[3].departure)]),
    "not_too_slow": call(4, arrival=900),
    "plausible_dwell": call(2, departure=900),
    "objective_agrees": score(objective=1.0),
    "bound_holds": score(bound=1e6),
    "parts_add_up": figure("results.savings", 0, "saved_min", 999),
    "trips_agree": figure("results.passengers", 1, "trips", 49),
}


def test_a_sound_result_passes_and_every_check_has_a_failing_test(result):
    checks = validate_result(*result)
    raise_if_failed(checks)
    assert not checks.select("table_name", "rule").is_duplicated().any()
    own = checks.filter(~pl.col("rule").str.contains("_filled$|_in_range$"))
    assert set(own["rule"]) == set(DAMAGE)


@pytest.mark.parametrize("rule", DAMAGE)
def test_each_check_fails_on_its_damage(result, rule):
    curated, record = result
    checks = result_checks(curated, DAMAGE[rule](record))
    (row,) = run_checks("after", [next(c for c in checks if c.rule == rule)]).to_dicts()
    assert not row["passed"]
    offending = json.loads(row["offending_rows"])
    assert {each.get("train_id", "T1") for each in offending} == {"T1"}


@pytest.mark.parametrize("layout", [LINE, NETWORK], ids=["obstacles", "network"])
def test_a_result_with_routes_and_changes_passes(layout):
    record = changed_record(layout)
    checks = validate_result(derived(layout)[2], record)
    raise_if_failed(checks)
    assert {"gains_add_up", "pairs_add_up"} < set(checks["rule"])


@pytest.mark.parametrize(
    ("rule", "table", "column"),
    [
        ("gains_add_up", "results.run_changes", "objective_gain"),
        ("pairs_add_up", "results.pair_passengers", "optimised_passenger_min"),
    ],
)
def test_parts_that_do_not_add_up_fail(rule, table, column):
    record = changed_record()
    damaged = figure(table, 0, column, 1.0)(record)
    checks = result_checks(derived(NETWORK)[2], damaged)
    assert not run_checks("after", [next(c for c in checks if c.rule == rule)])["passed"].item()
