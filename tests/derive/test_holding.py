import pytest
from python_calamine import CalamineWorkbook

from stopwise.model.clock import to_minutes
from stopwise.optimiser.solve import solve
from stopwise.verifier.check import check
from support.scrapes import PLACE, derive, derive_source, run, train, usual_day

HOLD = 'through = "hold"\n'
WUHAN = """武汉 咸宁北 赤壁北 岳阳东 汨罗东 长沙南 株洲西 衡山西 衡阳东 耒阳西 郴州西 韶关
    英德西 清远 广州北 广州南"""
BEIJING = """北京南 廊坊 天津南 沧州西 德州东 济南西 泰安 曲阜东 滕州东 枣庄 徐州东 宿州东
    蚌埠南 定远 滁州 南京南 镇江南 丹阳北 常州北 无锡东 苏州北 昆山南 上海虹桥"""


def window(earliest, latest):
    return to_minutes(earliest), to_minutes(latest)


def windows(curated, number):
    return train(curated, number).depart_between, train(curated, number).arrive_between


def test_only_the_ends_that_meet_another_line_are_held(tmp_path):
    rows = usual_day() + run("In", "12:00", "XAE") + run("Out", "14:00", "AEY")
    curated = derive(tmp_path, rows, HOLD)
    assert windows(curated, "In") == (window("12:21", "12:24"), None)
    assert windows(curated, "Out") == (None, window("15:01", "15:04"))
    assert windows(curated, "T1") == (None, None)
    assert curated.problem.classes["all"].max_slack == (3, 4, 3, 4)
    assert curated.warnings == ()

    free = derive(tmp_path, rows)
    assert windows(free, "In") == (None, None)
    assert free.problem.classes["all"].max_slack is None
    assert windows(derive(tmp_path, rows, HOLD + 'train.In.through = "free"'), "In") == (None, None)


def test_a_train_that_the_fitted_times_cannot_hold_keeps_its_published_path(tmp_path):
    rows = usual_day() + run("Fast", "12:00", "XAEY", late={"E": -9})
    rows += run("Slow", "14:00", "AE", late={"E": 9})  # or the fit would shorten the line
    curated = derive(tmp_path, rows, HOLD)
    assert [last - first for first, last in windows(curated, "Fast")] == [3, 3]
    assert curated.warnings == ()
    assert check(curated.problem, curated.published).valid


@pytest.mark.parametrize("toml", [HOLD, "format = 2"], ids=["fitted times", "own times"])
@pytest.mark.parametrize(("dwell", "spare"), [(1, 0), (3, 2), (9, 3)])
def test_a_shift_at_the_edge_leaves_the_shortest_stop(tmp_path, toml, dwell, spare):
    rows = usual_day() + run("Brief", "12:00", "XAEY", dwell=1)
    curated = derive(tmp_path, rows + run("Thru", "14:00", "XAEY", dwell=dwell), toml)
    enters, leaves = to_minutes("14:19") + dwell, to_minutes("15:23") + dwell
    assert windows(curated, "Thru") == ((enters - spare, enters + 3), (leaves - 3, leaves + spare))


def test_a_second_listing_that_stands_less_narrows_the_window(tmp_path):
    rows = usual_day() + run("Brief", "12:00", "XAE", dwell=1) + run("One", "14:00", "XAE", dwell=4)
    rows += [["Two", "X", "", "14:00"], ["Two", "A", "14:21", "14:23"], ["Two", "E", "15:27", ""]]
    assert windows(derive(tmp_path, rows, HOLD), "One") == (window("14:22", "14:26"), None)


def test_a_train_whose_second_listing_leaves_the_line_midway_is_fixed(tmp_path):
    place = PLACE | {"P": 37}
    rows = run("One", "14:00", "ABCPDE", place=place) + run("Two", "14:00", "ABCP", place=place)
    assert train(derive(tmp_path, usual_day() + rows, HOLD), "One").fixed
    assert not train(derive(tmp_path, usual_day() + rows), "One").fixed


def test_held_trains_that_run_too_close_inherit_their_conflicts(tmp_path):
    # Four trains a minute apart need nine minutes from first to last; their windows span five.
    rows = [row for n in range(4) for row in run(f"H{n}", f"12:0{n}", "XAE")]
    curated = derive(tmp_path, usual_day() + rows, HOLD, tolerance=1, departure_headway=3)
    verdict = check(curated.problem, curated.published)
    assert verdict.valid and verdict.inherited
    assert curated.frames["curated.published_faults"]["inherited"].all()


def test_a_planner_pins_stops_and_times(tmp_path):
    toml = """
        train.T1 = { fixed_stops = true }
        train.T3 = { fixed_times = true }
        train.T4 = { depart_between = ["08:05", 08:07:00] }
    """
    curated = derive(tmp_path, usual_day(), toml, keep_share=0, pair_keep_share=0, waits=False)
    calls = solve(
        curated.problem, moves=20_000, threads=1, solver="none", draft=True
    ).timetable.calls
    published = curated.published.calls
    assert all(call.stops for call in calls["T1"])
    assert not all(call.stops for call in calls["T5"])
    assert (calls["T3"][0], calls["T3"][-1]) == (published["T3"][0], published["T3"][-1])
    assert calls["T4"][0].departure == to_minutes("08:05")
    assert curated.pinned == {"T3", "T4"}


def scraped_calls(workbook):
    """Each number's listings as (station, arrival, departure), read without our reader."""
    listings = {}
    for row in CalamineWorkbook.from_path(workbook).get_sheet_by_index(3).to_python()[1:]:
        if row[0]:
            listings.setdefault(row[0], []).append(calls := [])
        times = (None if time == "----" else time.hour * 60 + time.minute for time in row[9:11])
        calls.append((row[8], *times))
    return listings


@pytest.mark.slow
@pytest.mark.parametrize("line", [WUHAN, BEIJING], ids=["wuhan", "beijing"])
def test_held_trains_keep_the_scrapes_times_and_the_line_still_gains(samples, line):
    workbook, stations = samples / "china-2016-03/timetable.xlsx", line.split()
    curated = derive_source(workbook, HOLD + 'trains = "G*"\nservice_day = 2016-03-10', stations)
    solution = solve(curated.problem, moves=300_000, threads=1, solver="none", draft=True)
    assert solution.objective <= 0.99 * check(curated.problem, curated.published).objective

    listings, held = scraped_calls(workbook), 0
    for number, calls in solution.timetable.calls.items():
        first, last = curated.published.calls[number][0], curated.published.calls[number][-1]
        listing = next(
            {station: times for station, *times in listed}
            for listed in listings[number]
            if (first.station, first.departure) in {(s, leaves) for s, _, leaves in listed}
            and (last.station, last.arrival) in {(s, arrives) for s, arrives, _ in listed}
        )
        off = []
        if next(iter(listing)) != first.station:
            off.append(calls[0].departure - listing[first.station][1])
        if next(reversed(listing)) != last.station:
            off.append(calls[-1].arrival - listing[last.station][0])
        held += bool(off)
        assert all(abs(minutes) <= 3 for minutes in off)
    assert held > 100
