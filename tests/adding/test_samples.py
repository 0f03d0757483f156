"""The public samples, added with no edit."""

import shlex
from datetime import date

import pytest

from stopwise.adding.draft import draft
from stopwise.adding.request import LineRequest
from stopwise.adding.summary import figures
from stopwise.model.problem_file import problem_from_json, problem_to_json
from stopwise.model.workspace import Workspace

pytestmark = pytest.mark.slow

COUNTS = ("stations", "trains", "calls", "travel_min", "dwell_min", "left_out")
DAYS = {
    "china-2016-03": date(2016, 3, 10),
    "caltrain-2026-06": date(2026, 9, 2),
    "metro-north-2026-09": date(2026, 9, 10),
    "trenord-2022-02": date(2022, 2, 10),
}
CALTRAIN = "'San Francisco Caltrain Station' 'Gilroy Station'"


@pytest.fixture
def added(samples, tmp_path):
    """The figures of each line that is drafted, once its published timetable has proved valid."""

    def add(sample, ends="", **flags):
        start, end = shlex.split(ends) or (None, None)
        source, day = samples / sample, DAYS.get(sample)
        request = LineRequest(name="line", source=source, start=start, end=end, day=day, **flags)
        additions = draft(Workspace(tmp_path), request)
        found = list(map(figures, additions))
        assert [each["published_faults"] for each in found] == [{}] * len(found)
        problem = additions[0].curated.problem
        assert problem.rules.departure_headway == problem.rules.arrival_headway == 3
        if not flags.get("network"):
            assert problem_from_json(problem_to_json(problem)) == problem
        return found

    return add


@pytest.mark.parametrize(
    ("sample", "ends", "trains", "counts"),
    [
        ("wuhan-guangzhou-2025-06", "Wuhan 'Guangzhou South'", (), (17, 58, 343, 11_790, 698, 0)),
        ("china-2016-03", "武汉 广州南", (), (16, 128, 730, 24_420, 1304, 0)),
        ("china-2016-03", "北京南 上海虹桥", ("G*",), (23, 164, 999, 29_989, 1861, 26)),
        ("china-2016-10", "武汉 广州南", ("G*",), (16, 118, 675, 21_920, 1173, 0)),
        ("caltrain-2026-06", CALTRAIN, (), (29, 56, 1074, 4168, 0, 0)),
        ("metro-north-2026-09", "'New Haven' 'Grand Central'", (), (33, 290, 1963, 12_880, 0, 0)),
    ],
)
def test_the_counts(added, sample, ends, trains, counts):
    (found,) = added(sample, ends, trains=trains)
    assert tuple(found[key] for key in COUNTS) == counts
    assert found["fit"]["fitted_min"] <= found["fit"]["published_min"]


def test_taiwan_has_few_inherited_conflicts_and_no_parallel_track(added):
    south, north = added("taiwan-2026-01", "南港 左營", both=True)
    assert tuple(south[key] for key in COUNTS) == (12, 95, 772, 11_135, 1064, 0)
    assert south["inherited_conflicts"] <= 65 and north["inherited_conflicts"] <= 69
    assert south["parallel_tracks"] == south["single_track"] == []


def test_saronno_has_four_tracks_and_repeats_each_hour(added):
    (found,) = added("trenord-2022-02", "SARONNO 'MILANO CADORNA'")
    assert (found["trains"], found["left_out"]) == (317, 55)
    assert found["parallel_tracks"] == [["SARONNO", "MILANO CADORNA"]]
    assert sum(map(len, found["families"])) >= 310
    assert found["inherited_conflicts"] < 50


def test_lecco_to_tirano_is_single_track_both_ways(added):
    up, down = added("trenord-2022-02", "LECCO TIRANO", both=True)
    assert (up["trains"], up["calls"], up["opposite_trains"]) == (30, 360, 28)
    assert up["single_track"] == [["LECCO", "TIRANO"]] == [down["single_track"][0][::-1]]


def test_metro_north_as_a_network(added):
    (found,) = added("metro-north-2026-09", network=True)
    assert (found["stations"], found["trains"], found["left_out"]) == (110, 718, 0)
    assert ["Glenbrook", "New Canaan"] in found["single_track"]
    assert ["Riverside", "Grand Central"] in found["parallel_tracks"]
    assert any("Melrose to Yankees-E 153 St avoiding Harlem" in each for each in found["unsure"])
    assert sum(map(len, found["families"])) < 60


@pytest.mark.parametrize("network", [False, True])
def test_caltrain_keeps_its_half_hourly_locals_as_one(added, network):
    (found,) = added("caltrain-2026-06", "" if network else CALTRAIN, network=network)
    assert any({"118", "120", "122", "124"} <= set(family) for family in found["families"])
    assert any("36 trains keep a regular interval" in each for each in found["warnings"])


def test_path_has_two_chords_and_no_parallel_track(samples, tmp_path):
    source, day = samples / "path-2026-01", date(2026, 1, 15)
    request = LineRequest(name="path", source=source, day=day, network=True)
    found = figures(*draft(Workspace(tmp_path), request))
    assert found["parallel_tracks"] == []
    assert "Hoboken avoiding Newport, Grove Street to Newport avoiding" in found["unsure"][0]
