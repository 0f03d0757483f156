"""A team's own suites, made with Great Expectations' API."""

import json
import re
import shutil
from collections import Counter
from datetime import date, datetime

import great_expectations as gx
import polars as pl
import pytest
from great_expectations import expectations as gxe

from stopwise.jobs.due import jobs_of
from stopwise.jobs.job import RunOptions
from stopwise.jobs.solve import Timetables
from stopwise.model.errors import InputError
from stopwise.model.workspace import Workspace
from stopwise.validation import ChecksFailed
from stopwise.validation.engine import run_checks
from stopwise.validation.stages import _suite_checks
from stopwise.validation.suite_files import SuiteFile
from stopwise.warehouse.read import connect
from stopwise.warehouse.staging import stage
from support.analysis import EXAMPLES, search

SHORT_DWELL = {"column": "dwell_min", "max_value": 5}
BETWEEN = "expect_column_values_to_be_between"


@pytest.fixture
def team(tmp_path, toy, monkeypatch):
    """A workspace with the toy line. Stopwise's own checks are tested elsewhere."""
    from stopwise.tasks import validate

    shutil.copytree(EXAMPLES / "toy", tmp_path / "data_raw/toy")
    raw, _, curated = toy
    monkeypatch.setattr("stopwise.validation.before.input_checks", lambda *_: ())
    monkeypatch.setattr("stopwise.validation.after.result_checks", lambda *_: ())

    class Team:
        workspace, warnings = Workspace(tmp_path), []

        def write(self, name, *expectations, **more):
            suite = gx.ExpectationSuite(name="ours", expectations=expectations, **more)
            self.write_text(name, json.dumps(suite.to_json_dict()))

        def write_text(self, name, text):
            (tmp_path / name).parent.mkdir(exist_ok=True)
            (tmp_path / name).write_text(text)

        def job(self, **overrides):
            [job] = jobs_of(self.workspace, "toy", None, None, RunOptions(), False, overrides)
            return job

        def check_inputs(self, **overrides):
            return validate.validate_inputs.fn(self.job(**overrides), stage(None, raw), curated)

        def check_result(self, *result):
            return validate.validate_result.fn(self.job(), stage(None, raw), *result)

    monkeypatch.setattr(validate, "warn", Team.warnings.append)
    return Team()


def test_a_bad_row_stops_the_run_and_is_named_and_stored(team):
    name = "data_raw/toy/expectations/curated.calls.json"
    team.write(name, gxe.ExpectColumnValuesToBeBetween(**SHORT_DWELL))

    with pytest.raises(ChecksFailed) as failure:
        team.check_inputs()

    assert re.search(r"train_id=T5, .*source=timetable.csv, row \d+", str(failure.value))
    assert name in str(failure.value)
    with connect(team.workspace) as con:
        stored = "SELECT suite, severity, failed_rows, run_id FROM results.checks WHERE NOT passed"
        assert con.execute(stored).fetchall() == [(name, "critical", 1, None)]


def test_both_folders_count_and_a_warning_stops_nothing(team):
    lenient = gxe.ExpectColumnValuesToBeBetween(**SHORT_DWELL, severity="warning")
    by_parameter = gxe.ExpectColumnValuesToBeBetween(
        column="dwell_min", max_value={"$PARAMETER": "most"}
    )
    few = gxe.ExpectTableRowCountToBeBetween(max_value=2, severity="info", description="Few.")
    team.write("expectations/curated.calls.json", lenient, few)
    team.write(
        "data_raw/toy/expectations/curated.calls.json", by_parameter, suite_parameters={"most": 60}
    )
    team.write_text("expectations/README.md", "Ours.")

    checks = team.check_inputs()

    rule = "expect_column_values_to_be_between(dwell_min)"
    assert checks.select("rule", "passed", "severity").rows() == [
        (rule, False, "warning"),
        ("expect_table_row_count_to_be_between", False, "info"),
        (f"{rule} 2", True, "critical"),
    ]
    assert "train_id=T5" in team.warnings[0]
    assert "Few.\n  observed_value=24" in team.warnings[1]


def test_a_row_condition_still_names_the_right_row(team):
    from great_expectations.expectations.row_conditions import Column

    only = Column("train_id") == "T5"
    team.write(
        "expectations/curated.calls.json",
        gxe.ExpectColumnValuesToBeBetween(**SHORT_DWELL, row_condition=only),
    )
    with pytest.raises(ChecksFailed, match="train_id=T5"):
        team.check_inputs()


@pytest.mark.parametrize("severity", ["critical", "warning"])
def test_a_suite_on_a_view_judges_the_new_timetable(team, toy, severity):
    from stopwise.tasks.optimise import analyse

    *_, curated = toy
    solution = search(curated.problem, moves=20_000)
    comparison = analyse.fn(team.job(), curated, Timetables(solution))
    elsewhere = gxe.ExpectColumnValuesToBeInSet(
        column="train_id", value_set=["X"], severity=severity
    )
    team.write("expectations/results.stop_plan.json", elsewhere)
    outcome = curated, team.check_inputs(), solution, comparison
    if severity == "critical":
        with pytest.raises(ChecksFailed, match=r"(?s)after the optimiser.*stop_plan.*train_id=T"):
            team.check_result(*outcome)
    else:
        assert "results.stop_plan" in team.check_result(*outcome).warnings[-1]  # for the report


def suite_of(kind, **kwargs):
    return json.dumps({"name": "ours", "expectations": [{"type": kind, "kwargs": kwargs}]})


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("curated.call.json", "{}", "Did you mean 'curated.calls.json'"),
        ("curated.calls.yml", "", "a suite is a JSON file"),
        ("curated.calls.json", '{\n"name": }', "line 2: not valid JSON"),
        ("curated.calls.json", "[]", "no list of `expectations`"),
        ("curated.calls.json", suite_of("expect_miracles"), "expectation 1 .expect_miracles"),
        ("results.runs.json", suite_of("expect_column_values_to_be_unique"), "cannot be used"),
        ("raw.rows.json", suite_of("unexpected_rows_expectation"), "is a SQL query"),
        (
            "curated.calls.json",
            suite_of("expect_column_values_to_be_unique", column="dwel"),
            "could not run.*columns are train_id",
        ),
        (
            "results.runs.json",
            suite_of(BETWEEN, column="trains", max_value={"$PARAMETER": "most"}),
            r"expectation 1 .*\$PARAMETER most.*suite_parameters",
        ),
        (
            "curated.calls.json",
            suite_of(BETWEEN, column="dwell_min", max_value={"$PARAMETER": "2 * most"}),
            "most.*suite_parameters",
        ),
        ("raw.rows.json", '{"expectations": [], "suite_parameters": [1]}', "names and values"),
    ],
)
def test_a_suite_that_cannot_run_is_never_passed_over(team, name, text, message):
    team.write_text(f"expectations/{name}", text)
    with pytest.raises((InputError, ChecksFailed), match=message) as error:
        team.check_inputs()
    assert f"expectations/{name}" in str(error.value)


@pytest.mark.parametrize("severity", ["warning", "info"])
def test_a_lenient_check_that_cannot_run_stops_the_run(team, severity):
    misspelt = gxe.ExpectColumnValuesToBeUnique(column="dwel", severity=severity)
    team.write("expectations/curated.calls.json", misspelt)
    with pytest.raises(ChecksFailed, match="could not run"):
        team.check_inputs()


@pytest.mark.parametrize("kind", [pl.Date, pl.Datetime("us")], ids=["date", "timestamp"])
def test_dates_and_times_are_compared_however_they_are_written(kind):
    from great_expectations.expectations.row_conditions import Column

    first, last, day = date(2026, 1, 1), datetime(2026, 1, 5), {"column": "day"}
    rows = pl.DataFrame({"day": [first, None, last.date()], "blank": None}).cast(kind)
    cases = [
        (gxe.ExpectColumnValuesToBeBetween(**day, min_value=first, max_value=last.date()), True),
        (gxe.ExpectColumnValuesToBeBetween(**day, min_value=last), False),
        (gxe.ExpectColumnValuesToBeBetween(**day, max_value={"$PARAMETER": "end"}), False),
        (gxe.ExpectColumnValuesToBeBetween(**day, max_value={"$PARAMETER": "now()"}), True),
        (gxe.ExpectColumnValuesToBeBetween(**day, min_value="2026-01-01T08:00:00+08:00"), True),
        (gxe.ExpectColumnValuesToBeBetween(column="blank", min_value=first), True),
        (gxe.ExpectColumnValuesToBeInSet(**day, value_set=[first, last]), True),
        (gxe.ExpectColumnValuesToBeInSet(**day, value_set=[first]), False),
        (gxe.ExpectColumnValuesToNotBeInSet(**day, value_set=[first]), False),
        (gxe.ExpectColumnDistinctValuesToBeInSet(**day, value_set=[first, last]), True),
        (gxe.ExpectColumnMinToBeBetween(**day, min_value=first), True),
        (gxe.ExpectColumnMaxToBeBetween(**day, max_value=first), False),
        (gxe.ExpectColumnValuesToBeNull(**day, row_condition=Column("day") > first), False),
    ]
    saved = gx.ExpectationSuite(name="ours", expectations=[each for each, _ in cases])
    entries = json.loads(json.dumps(saved.to_json_dict()))["expectations"]
    suite = SuiteFile("ours.json", "results.runs", entries, {"end": "2026-01-04"})

    checks = run_checks("after", _suite_checks(suite, rows, Counter()))

    assert not [cure for cure in checks["cure"].drop_nulls() if "could not run" in cure]
    assert checks["passed"].to_list() == [passes for _, passes in cases]


def test_a_changed_suite_makes_the_line_due(team):
    before = team.job().fingerprint("files")
    team.write("expectations/curated.calls.json", gxe.ExpectColumnValuesToBeBetween(**SHORT_DWELL))
    assert team.job().fingerprint("files") != before


def test_data_docs_show_a_failure_and_load_nothing_from_the_web(team):
    markup = gxe.ExpectColumnValuesToBeInSet(column="train_id", value_set=["<marquee>"])
    short = gxe.ExpectColumnValuesToBeBetween(**SHORT_DWELL)
    team.write("expectations/curated.calls.json", short, markup)
    docs = team.workspace.curated / "data_docs"
    for wanted in (False, True):
        with pytest.raises(ChecksFailed):
            team.check_inputs(data_docs=wanted)
        assert docs.exists() == wanted

    [link] = re.findall('href="(.*?)"', (docs / "index.html").read_text())
    page = (docs / link).read_text()
    assert "dwell_min" in page and "1 unexpected values found" in page
    assert "default-src 'none'" in page
    assert not re.search(r"<(script|link|img|iframe|marquee)\b|url\(|@import", page)
