import random
from collections import Counter

import pytest

from stopwise.model.clock import to_clock, to_minutes
from stopwise.model.errors import InputError
from stopwise.verifier.check import check
from support.scrapes import PLACE, derive, derive_source, run, train, usual_day, write_csv

DATED = "train,station,arrival,departure,dates"


def fates(curated):
    return Counter(curated.frames["curated.row_fates"].select("fate", "reason").iter_rows())


def left_out(curated):
    return [(each.train, each.reason, each.faulty) for each in curated.left_out]


def test_every_row_has_one_fate(tmp_path):
    rows = usual_day() + run("U1", "12:00", "XACY") + run("R1", "13:00", "ECA")
    rows += run("K1", "14:00", "AE") + run(
        "P1", "15:00", "APE", place=PLACE | {"P": 30}, late={"E": 30}
    )
    assert fates(derive(tmp_path, rows, 'leave_out = "k*"')) == {
        ("used", None): len(usual_day()) + 2,
        ("off", "station not on the line"): 2,
        ("off", "train not on the line in this direction"): 3,
        ("off", "train not chosen"): 2,
        ("rejected", "parallel line"): 3,
    }


def test_midnight_with_no_day_mark(tmp_path):
    night = [
        [*row[:2], *(time and to_clock(to_minutes(time) % 1440) for time in row[2:])]
        for row in run("N1", "23:40", "ACE")
    ]
    calls = derive(tmp_path, usual_day() + night).published.calls["N1"]
    assert to_clock(calls[-1].arrival) == "24:50"


def test_a_number_that_changes_on_the_way(tmp_path):
    rows = [[*row, str(n)] for n, row in enumerate(run("G1", "12:00", "ABCDE"), 1)]
    rows[3][0] = rows[4][0] = "G4"
    others = [[*row, str(n)] for n, row in enumerate(run("G5", "13:00", "ACE"), 1)]
    source = write_csv(tmp_path / "a.csv", rows + others, "train,station,arrival,departure,stop_no")
    curated = derive_source(source, "train.G4.fixed_stops = true")
    trains = curated.frames["curated.trains"].select("train_id", "stops", "other_numbers")
    assert trains.rows() == [("G1", 5, "G4"), ("G5", 3, None)]
    assert train(curated, "G1").fixed_stops


def test_one_train_under_two_numbers_counts_once(tmp_path):
    curated = derive(tmp_path, usual_day() + run("Q2", "06:40", "ACE"))
    assert left_out(curated) == [("Q2", "listed twice", False)]
    assert curated.frames["curated.trains"]["other_numbers"][1] == "Q2"
    assert curated.rejected_share == 0


@pytest.mark.parametrize(("day", "stops"), [("2026-03-02", 2), ("2026-03-03", 3)])
def test_a_number_with_other_calls_on_other_dates(tmp_path, day, stops):
    rows = [[*row, "ALL"] for row in usual_day()]
    rows += [[*row, "2026-03-02"] for row in run("V1", "12:00", "AE")]
    rows += [[*row, "2026-03-03"] for row in run("V1", "12:00", "ACE")]
    curated = derive_source(write_csv(tmp_path / "a.csv", rows, DATED), f"service_day = {day}")
    assert len(train(curated, "V1").published_stops) == stops
    assert fates(curated)["off", "another day"] == 5 - stops


def test_the_dated_version_of_a_train_beats_the_daily_one(tmp_path):
    rows = [[*row, "ALL"] for row in usual_day()]
    rows += [[*row, "2026-03-12"] for row in run("T2", "06:42", "ABCE")]
    source = write_csv(tmp_path / "a.csv", rows, DATED)
    curated = derive_source(source, 'service_day = "second Thursday"')
    assert train(curated, "T2").departure == to_minutes("06:42")
    assert left_out(curated) == [("T2", "two versions", False)]
    with pytest.raises(InputError, match="service_day"):
        derive_source(source)


def test_two_trains_of_one_number_both_run(tmp_path):
    write_csv(tmp_path / "a.csv", usual_day())
    write_csv(tmp_path / "b.csv", run("T2", "18:00", "ACE"))
    assert train(derive_source(tmp_path), "T2-2").departure == to_minutes("18:00")


def test_spaces_case_and_aliases(tmp_path):
    spelt = {"B": " b ", "C": "New  C"}
    rows = [
        [number, spelt.get(station, station), *times] for number, station, *times in usual_day()
    ]
    clean = derive(tmp_path, usual_day()).problem
    assert derive(tmp_path, rows, 'station.C.aliases = ["NewC"]').problem == clean
    with pytest.raises(InputError, match=r"New +C.*none at 'C'.*aliases"):
        derive(tmp_path, rows)


@pytest.mark.parametrize("index", [0, 2, 4])
def test_a_repeated_call_is_dropped_and_its_train_stays(tmp_path, index):
    rows = usual_day()
    rows.insert(index, rows[index])
    curated = derive(tmp_path, rows)
    assert curated.problem == derive(tmp_path, usual_day()).problem
    assert fates(curated)["rejected", "repeated call"] == 1
    assert "repeated call" in curated.warnings[0]


def test_a_call_at_an_unknown_station(tmp_path):
    odd = run("U1", "12:00", ["A", "Cee", "E"], place=PLACE | {"Cee": 30})
    curated = derive(tmp_path, usual_day() + odd)
    assert train(curated, "U1").published_stops == (0, 4)
    (row,) = curated.frames["curated.rejected_rows"].iter_rows(named=True)
    assert (row["station_name"], row["reason"]) == ("Cee", "unknown station")
    assert f"calls.csv, row {len(usual_day()) + 3}" in row["detail"]


@pytest.mark.parametrize(
    ("middle", "reason"),
    [
        ([["B", "12:16", "soon"]], "unreadable"),
        ([["B", "12:16", "12:18"], ["B", "12:25", "12:27"]], "repeated call"),
        ([["C", "12:34", "12:36"], ["B", "12:50", "12:52"]], "calls out of order"),
        ([["B", "12:18", "12:16"]], "times run backwards"),
    ],
)
def test_a_faulty_train_is_rejected_whole(tmp_path, middle, reason):
    calls = [["A", "", "12:00"], *middle, ["E", "13:14", ""]]
    curated = derive(tmp_path, usual_day() + [["F1", *call] for call in calls])
    assert left_out(curated) == [("F1", reason, True)]
    assert fates(curated)["rejected", reason] == len(calls)
    assert curated.rejected_share == 1 / 9
    assert "F1" in curated.warnings[0]


def test_a_cut_off_reply_is_a_rejected_train(tmp_path):
    write_csv(tmp_path / "calls.csv", usual_day())
    (tmp_path / "G77.json").write_text('{"data": {"data": [{"station_name": "A", "sta')
    assert left_out(derive_source(tmp_path)) == [("G77", "unreadable", True)]
    assert left_out(derive_source(tmp_path, 'trains = "T*"')) == []


def test_a_train_that_runs_out_and_back_counts_one_way(tmp_path):
    curated = derive(tmp_path, usual_day() + run("O1", "12:00", "ACEDA"))
    assert train(curated, "O1").published_stops == (0, 2, 4)


def test_a_line_written_the_wrong_way_round(tmp_path):
    with pytest.raises(InputError, match="from E towards A"):
        derive(tmp_path, usual_day(), stations="EDCBA")


@pytest.mark.parametrize("seed", range(25))
def test_damaged_rows_are_all_accounted_for(tmp_path, seed):
    chance, rows = random.Random(seed), usual_day()
    for _ in range(4):
        n, other = chance.randrange(len(rows)), chance.choice(rows)
        column = chance.randrange(4)
        cell = chance.choice(["", "?", "Q", "23:59", other[column]])
        rows[n : n + 1] = chance.choice(
            [
                [],
                [rows[n]] * 2,
                [other, rows[n]],
                [[*rows[n][:column], cell, *rows[n][column + 1 :]]],
            ]
        )
    curated = derive(tmp_path, rows)
    found, counts = curated.frames["curated.row_fates"], Counter()
    counts.update(found["fate"])
    assert found["row_id"].to_list() == list(range(1, len(rows) + 1))
    assert counts["used"] == curated.frames["curated.calls"].height
    assert counts["rejected"] == curated.frames["curated.rejected_rows"].height
    assert found["reason"].null_count() == counts["used"]
    assert check(curated.problem, curated.published).valid


def test_in_format_3_a_trains_id_does_not_depend_on_the_other_trains(tmp_path):
    def ids(toml, fixed=False):
        trains = derive_source(tmp_path, toml).problem.trains
        return {train.id for train in trains if train.fixed == fixed}

    write_csv(tmp_path / "b.csv", [*usual_day(), *run("G1", "14:00", "ACE")])
    write_csv(tmp_path / "c.csv", run("G1", "18:00", "BCE"))
    named = ids("format = 3")
    assert {"T1", "G1-A-1400", "G1-B-1800"} <= named
    assert {"G1", "G1-2"} <= ids("format = 2")
    assert ids("format = 3\ntrain.G1.fixed = true", fixed=True) == {"G1-A-1400", "G1-B-1800"}
    write_csv(tmp_path / "a.csv", run("G1", "12:00", "ACE"))
    assert ids("format = 3") == named | {"G1-A-1200"}
