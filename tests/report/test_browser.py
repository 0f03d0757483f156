"""The pages in headless Chromium. `open_page` fails a test on any console error or request."""

import pytest

from stopwise.model.run_record import SweepMark
from stopwise.report.page import write_report
from stopwise.report.sweep import write_sweep_chart
from support.changed_runs import LINE, store_changed
from support.runs import new_workspace, store_run

pytestmark = pytest.mark.slow

# Harmless if they did run: a dialog, bold text, a link within the page, a hover variable.
HOSTILE = (
    "<script>",
    "</script><b>%{x}&amp;",
    "<img src onerror=alert(1)>",
    '<a href="#">武汉</a>',
)


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    workspace = new_workspace(tmp_path_factory.mktemp("report"))
    return write_report(workspace, store_run(workspace))


def point_at(page, section, x, row):
    """Hover at a value of the x axis, level with a name on the y axis; return the label's text."""
    plot = page.locator(f"{section} .plot")
    plot.evaluate("plot => plot.scrollIntoView({block: 'center'})")
    start, end = plot.evaluate("plot => plot.layout.xaxis.range")
    area = plot.locator(".nsewdrag").bounding_box()
    name = plot.locator(".ytick text").nth(row).bounding_box()
    shift = 0.19 * 34 if section == "#stations" else 0  # to the optimised row
    page.mouse.move(
        area["x"] + area["width"] * (x - start) / (end - start),
        name["y"] + name["height"] / 2 + shift,
    )
    return plot.locator(".hovertext").text_content()


def traces(page):
    return {each["name"]: each for each in page.locator("#diagram .plot").evaluate("p => p.data")}


def stations(page):
    return "".join(page.locator("#diagram .plot .ytick text").all_text_contents())


def test_the_switch_changes_the_diagram_and_hover_lists_the_calls(open_page, report):
    page = open_page(report)
    lines = page.locator("#diagram .plot .js-line")
    optimised = [line.get_attribute("d") for line in lines.all()]
    assert len(optimised) == 5
    calls = point_at(page, "#diagram", 422, 0)
    assert calls == "S3, optimised07:02  Alder07:14–07:15  Birch07:37  Dunlin"
    assert page.locator("#diagram .lit polyline").get_attribute("points").startswith("422,0 ")
    assert page.evaluate("placesOf([1, 300, 150])") == [0, 14, 325, 480]

    published = page.locator("#diagram").get_by_role("button", name="Published")
    published.click()
    assert published.get_attribute("aria-pressed") == "true"
    assert [line.get_attribute("d") for line in lines.all()] != optimised
    assert "07:26–07:28  Cedar" in point_at(page, "#diagram", 420, 0)


def test_zoom_refines_the_clock_and_outlasts_the_switch(open_page, report):
    page = open_page(report)
    diagram = page.locator("#diagram")
    ticks = diagram.locator(".plot .xtick text")
    whole_day = ticks.all_text_contents()
    diagram.scroll_into_view_if_needed()
    area = diagram.locator(".nsewdrag").bounding_box()
    page.mouse.move(area["x"] + 20, area["y"] + 200)
    page.mouse.down()
    page.mouse.move(area["x"] + 300, area["y"] + 200, steps=4)
    page.mouse.up()
    ticks.get_by_text("06:20").wait_for()
    zoomed = ticks.all_text_contents()
    assert "06:20" not in whole_day and "09:00" not in zoomed

    diagram.get_by_role("button", name="Published").click()
    assert ticks.all_text_contents() == zoomed
    diagram.get_by_role("button", name="Whole day").click()
    assert ticks.all_text_contents() == whole_day
    diagram.get_by_label("Find a train").select_option("S5")
    assert traces(page)["After"]["x"][0] == 540
    assert diagram.locator(".plot .annotation-text").all_text_contents() == ["S5"]


def test_the_pair_matrix_switches_from_changes_to_counts(open_page, report):
    page = open_page(report)
    cells = page.locator("#pairs .plot .heatmap-label text")
    assert sorted(filter(None, cells.all_text_contents())) == ["+1", "+1", "0", "−1", "−1", "−1"]
    page.get_by_role("button", name="Optimised trains").click()
    assert sorted(filter(None, cells.all_text_contents())) == ["1", "2", "2", "3", "4", "4"]


def test_paper_gets_both_timetables_and_no_controls(open_page, report):
    page = open_page(report)
    assert page.pdf().startswith(b"%PDF")
    page.emulate_media(media="print")
    assert page.locator("#diagram .paper h4").all_inner_texts() == ["Published", "Optimised"]
    assert page.locator("#diagram .paper .js-line:visible").count() == 10
    assert page.locator("button:visible, .plot:visible").count() == 0


def test_names_stay_text_in_the_page_its_labels_and_its_hovers(open_page, workspace):
    run_id = store_run(workspace, names=HOSTILE, note=HOSTILE[2], demand=[(0, 1, 360, 480, 9)])
    page = open_page(write_report(workspace, run_id))
    assert page.locator("h1").text_content() == f"{HOSTILE[0]} → {HOSTILE[3]}"
    for section in ("#diagram", "#stop-plan", "#stations"):
        assert page.locator(f"{section} .plot .ytick text").all_text_contents() == list(HOSTILE)
    calls = point_at(page, "#diagram", 360, 0)
    assert all(name in calls for name in HOSTILE)
    assert HOSTILE[1] in point_at(page, "#stop-plan", 0, 1)
    assert HOSTILE[1] in point_at(page, "#stations", 435, 1)
    assert f"{HOSTILE[1]} to {HOSTILE[3]}" in point_at(page, "#pairs", 2, 1)
    assert page.locator("img, .main-svg a").count() == 0


def test_choosing_a_change_shows_its_trains_before_and_after(open_page, workspace):
    page = open_page(write_report(workspace, store_changed(workspace, LINE)))
    assert traces(page)["Fixed"]["line"]["color"] == "#aab3bd"
    page.get_by_label("Show change 2").click()
    before, after = (traces(page)[name]["x"] for name in ("Before", "After"))
    assert (before[0], after[0], len(after)) == (360, 363, len(before))
    assert page.locator(".chosen").text_content() == "2. D1 runs 3 min later throughout."
    assert page.locator("#diagram figure").bounding_box()["y"] < 100

    page.get_by_label("Show a change").select_option("1")
    assert page.locator(".restopped").all_text_contents() == [
        "B07:16–07:18passes",
        "Bpasses09:16–09:18",
    ]
    page.get_by_label("Show a change").select_option("")
    assert "After" not in traces(page) and page.locator(".calls table").count() == 0


def test_a_network_has_a_diagram_of_both_directions_for_each_corridor(open_page, workspace):
    page = open_page(write_report(workspace, store_changed(workspace)))
    assert (stations(page), page.locator("#diagram .plot .js-line").count()) == ("ABCDE", 9 + 2)
    page.get_by_label("Corridor").select_option(label="C – Q")
    down, up = (traces(page)[name]["y"] for name in ("Unchanged", "Changed"))
    assert stations(page) == "CPQ" and down[0] == up[-2] == 0 and up[0] == down[-2] > 0

    page.get_by_label("Show change 3").click()  # B2 runs along two corridors
    assert stations(page) == "QPCBA"
    middle = page.locator("#map .scatterlayer .trace").nth(-2).locator(".point").first
    middle.scroll_into_view_if_needed()
    middle.click(force=True)
    assert stations(page) == "ABCDE"
    assert page.pdf().startswith(b"%PDF")


def test_a_sweep_of_the_cost_of_change_charts_gain_against_changes(open_page, workspace):
    for cost in (0, 2.5):
        store_run(workspace, sweep=SweepMark("s", "rules.weight_change", cost))
    page = open_page(write_sweep_chart(workspace, "s"))
    assert page.locator("#trade-off .textpoint").all_text_contents() == ["cost 0, 2.5"]
    assert page.locator("#trade-off .plot").evaluate("p => [p.data[0].x, p.data[0].y]") == [
        [2],
        [7],
    ]
    assert page.locator("#values .plot .point").count() == 12
