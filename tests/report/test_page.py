import html
import json
import re

import polars as pl
import pytest
from plotly.graph_objects import Figure

from stopwise.cli.main import main
from stopwise.model.errors import InputError
from stopwise.model.run_record import SweepMark
from stopwise.report.page import write_report
from stopwise.report.sweep import write_sweep_chart
from support.changed_runs import LINE, store_changed
from support.runs import RETIMED, make_checks, store_run

pytestmark = pytest.mark.slow


def words(path):
    """The page's text, without its scripts and tags."""
    page = re.sub(r"<(script|style)\b.*?</\1>", "", path.read_text("utf-8"), flags=re.DOTALL)
    return " ".join(html.unescape(re.sub(r"<[^>]+>", " ", page)).split())


def charts(path):
    found = re.findall(r'<script type="application/json">(.*?)</script>', path.read_text("utf-8"))
    return [json.loads(chart) for chart in found]


def test_the_sections_come_in_order_with_the_stored_figures(workspace):
    path = write_report(workspace, store_run(workspace, note="Reconstructed, not what ran."))
    assert path == workspace.curated / "reports" / "valley-run-1.html"
    assert re.findall(r'<section id="([\w-]+)"', path.read_text("utf-8")) == [
        *("verdict", "totals", "diagram", "stop-plan", "stations", "pairs", "passengers"),
        *("savings", "operation", "search", "checks", "settings"),
    ]
    text = words(path)
    for expected in (
        "Reconstructed, not what ran.",
        "Travel, min 179 172 −7 better",
        "1 stop is added and 1 dropped",
        "In all 7 5.2",
        "Stations that lose trains: 1 Station Published Optimised Trains Cedar 3 2 −1",
        "Trains that take longer: 1 Train Published Optimised Minutes F4, Alder → Dunlin 32 35 +3",
        "Held, as in this timetable 7 5.2",
        "X9 calls.csv, row 17: no time 1",
        "HiGHS polished the timetable.",
        "max_shift = 10",
    ):
        assert expected in text


def test_an_estimated_split_is_shown_as_limits(workspace):
    measured = words(write_report(workspace, store_run(workspace)))
    estimated = words(write_report(workspace, store_run(workspace, retimed=None)))
    for limit in ("published stops (at most)", "Changing stops (at least)"):
        assert limit in estimated and limit not in measured


def test_plotly_accepts_every_figure(workspace):
    """They are written as dictionaries, where a mistyped key would pass unnoticed."""
    run_id = store_run(workspace, sweep=SweepMark("s", "weight_change", 1))
    found = charts(write_report(workspace, run_id)) + charts(write_sweep_chart(workspace, "s"))
    run_id = store_changed(workspace, sweep=SweepMark("t", "max_changed_trains", 4))
    found += charts(write_report(workspace, run_id)) + charts(write_sweep_chart(workspace, "t"))
    assert len(found) == 19
    for view in (view for chart in found for view in chart.get("views", [])):
        assert Figure(view["data"], view["layout"]).data


def test_through_trains_that_are_not_held_are_warned_of(workspace):
    free = write_report(workspace, store_run(workspace))
    held = write_report(workspace, store_run(workspace, settings="through = 'hold'"))
    assert "may not fit the other lines" in words(free)
    assert "may not fit the other lines" not in words(held)


def test_passengers_come_with_the_note_on_their_demand(workspace):
    settings = "demand.note = 'Synthetic demand.'"
    run_id = store_run(workspace, demand=[(0, 3, 360, 480, 120)], settings=settings)
    text = words(write_report(workspace, run_id))
    assert "Passengers Synthetic demand." in text and "120 trips a day" in text
    assert "passengers are not counted" in words(write_report(workspace, store_run(workspace)))


def test_both_reports_get_train_sets_once_the_other_direction_has_run(workspace):
    down = write_report(workspace, store_run(workspace, settings="opposite = 'up'"))
    assert "The other direction, up, has no run" in words(down)
    names = ("Dunlin", "Cedar", "Birch", "Alder")
    run_id = store_run(workspace, line="up", names=names, settings="opposite = 'valley'")
    up = write_report(workspace, run_id)
    # Two sets leave each end before one has turned there; the 08:00 finds one waiting.
    assert "Sets needed 4 4 0" in words(up)
    assert "Sets needed 4 4 0" in words(down)


def test_a_sweep_lists_its_values_in_order(workspace):
    store_run(workspace, sweep=SweepMark("s", "rules.max_shift", 10))
    store_run(workspace, sweep=SweepMark("s", "rules.max_shift", 0), plan=RETIMED, max_shift=0)
    text = words(write_sweep_chart(workspace, "s"))
    assert re.search(r"min 0 2 149\.6 .* 10 1 150\.0 148\.0 1\.33 7 12 2 15 2", text)
    assert "against the number of changes" not in text
    with pytest.raises(InputError, match="No sweep has the id 't'"):
        write_sweep_chart(workspace, "t")


def test_a_network_opens_with_its_changes_and_has_a_map(workspace):
    path = write_report(workspace, store_changed(workspace))
    assert re.findall(r'<section id="([\w-]+)"', path.read_text("utf-8"))[:6] == [
        *("verdict", "totals", "changes", "map", "diagram", "passengers"),
    ]
    text = words(path)
    for expected in (
        "Passenger minutes (assumed demand)",
        "2 xwgknp D1 runs 3 min later throughout.",
        "the map is schematic",
        "Journey minutes count every trip on its best journey",
        "Weight 0.5",
        "Weight 1.5",
        "Who loses, on assumed demand",
        "B → D",
        "Sets needed",
        "Inherited conflicts:",
    ):
        assert expected in text
    assert "breaks this run's rules" not in text
    assert not re.search(r"gap of|Proven bound:", path.read_text("utf-8").split("<footer>")[0])


def test_a_line_counts_no_obstacle_among_its_trains(workspace):
    text = words(write_report(workspace, store_changed(workspace, LINE)))
    assert "3 trains · 5 stations" in text and "Travel, min 234 234" in text
    assert "Fixed trains: opposite direction" in text and "Grey trains are fixed" in text


def test_a_failed_check_that_only_warns_is_called_a_warning(workspace):
    checks = make_checks(passed=False).with_columns(
        suite=pl.lit("ours.json"), severity=pl.lit("warning")
    )
    text = words(write_report(workspace, store_run(workspace, checks=checks)))
    assert "ours.json before optimising 15 warning" in text


def test_a_sweep_charts_passengers_against_lateness_beside_the_published_point(workspace):
    for limit, changes in ((0, 0), (4, 3)):
        store_changed(workspace, changes=changes, sweep=SweepMark("s", "max_changed_trains", limit))
    path = write_sweep_chart(workspace, "s")
    more, (ours, published), scores, _ = (chart["views"][0]["data"] for chart in charts(path))
    assert more[0]["x"] == [0, 4] and more[0]["y"][0] == 0
    assert published["text"] == ["Published"] and sorted(ours["text"]) == ["0", "4"]
    unchanged = ours["text"].index("0")
    assert (ours["x"][unchanged], ours["y"][unchanged]) == (*published["x"], *published["y"])
    assert [line["name"] for line in scores] == ["Optimised", "Published"]
    assert "Gap" not in words(path) and "(assumed demand)" in words(path)


def test_the_command_needs_only_the_database(workspace, tmp_path, capsys):
    store_run(workspace)
    store_run(workspace, line="../other")
    home, out = ["--home", str(workspace.home)], tmp_path / "new" / "page.html"
    assert main(["report", "valley", "--out", str(out), *home]) == 0
    assert capsys.readouterr().out == f"{out}\n"
    assert "Line valley · run 1" in words(out)

    assert main(["report", "--json", *home]) == 0
    newest = workspace.curated / "reports" / "-other-run-2.html"
    assert json.loads(capsys.readouterr().out) == {"run_id": 2, "path": str(newest)}


def test_the_command_explains_mistakes(workspace, capsys):
    def refusal(*arguments):
        assert main(["report", *arguments, "--home", str(workspace.home)]) == 1
        return capsys.readouterr().err

    assert "`stopwise run` makes it" in refusal()
    store_run(workspace)
    assert "Did you mean 'valley'?" in refusal("vally")
    assert "is a folder" in refusal("--out", str(workspace.home))
    assert "would replace the database" in refusal("--out", str(workspace.database))
