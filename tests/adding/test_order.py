import random

import pytest

from stopwise.adding.request import LineRequest
from stopwise.adding.stations import choose_corridors
from stopwise.model.errors import InputError
from stopwise.readers.snapshot import read_snapshot
from support.scrapes import PLACE, random_day, run, usual_day, write_csv

# P and Q lie on another route from A to E.
PLACES = PLACE | {"P": 20, "Q": 41}


def trains(*patterns, **how):
    rows = (run(f"{s}{n}", f"{6 + n}:00", s, place=PLACES, **how) for n, s in enumerate(patterns))
    return [row for each in rows for row in each]


def chosen(folder, rows, start="A", end="E", **flags):
    source = write_csv(folder / "calls.csv", rows)
    request = LineRequest(name="x", source=source, start=start, end=end, **flags)
    (stations,), warnings, _ = choose_corridors(read_snapshot(source), request, None)
    return stations, warnings


@pytest.mark.parametrize(
    "patterns",
    [
        ("ABE", "ADE", "ACDE", "ABCE"),
        ("ABC", "BCD", "DEY"),  # no train runs the whole line
        ("XABCE", "EDCA", "ADE"),  # only a train the other way settles C and D
        ("ABCDEDCBA",),
        ("ABCDE", "ABCDE", "ABCDE", "ACBDE"),  # one listing is in the wrong order
    ],
)
def test_the_order_follows_from_the_calls(tmp_path, patterns):
    assert chosen(tmp_path, trains(*patterns)) == (list("ABCDE"), [])


@pytest.mark.parametrize("arc", ["ABC", "CDEA", "DEAB"])
def test_an_arc_of_a_ring_keeps_its_stations(tmp_path, arc):
    assert chosen(tmp_path, trains("ABCDEA", "ABCDEA"), arc[0], arc[-1]) == (list(arc), [])


def test_running_times_order_stations_that_share_no_train(tmp_path):
    stations, (warning,) = chosen(tmp_path, trains("ACDE", "ABDE", "ADE", "ABE", "AE"))
    assert stations == list("ABCDE")
    assert "B before C" in warning


@pytest.mark.parametrize("routes", [("ABCE", "APQE", "AE"), ("ABE", "APE")])
def test_a_branch_asks_for_the_stations(tmp_path, routes):
    rows = trains(*routes * 2)
    with pytest.raises(InputError, match=r"(?s)branches between A and E.*--stations A,P"):
        chosen(tmp_path, rows)
    assert chosen(tmp_path, rows, stations=("P",))[0] == list("APE")


def test_a_little_used_parallel_line_is_not_a_branch(tmp_path):
    assert chosen(tmp_path, usual_day() + trains("APQE"))[0] == list("ABCDE")


def test_a_station_where_trains_only_end_and_start_is_on_the_line(tmp_path):
    assert chosen(tmp_path, trains("ABDE", "ABDE", "ABC", "CDE"))[0] == list("ABCDE")
    assert chosen(tmp_path, trains("ABCDE", "ABCDE", "AP", "PE"))[0] == list("ABCDE")
    elsewhere = trains("ABDE", "ABDE") + trains("ABC", "CDE", late={"C": 15})
    assert chosen(tmp_path, elsewhere)[0] == list("ABDE")


def test_a_detour_is_not_on_the_line(tmp_path):
    assert chosen(tmp_path, usual_day() + trains("ABPCE", late={"P": 30}))[0] == list("ABCDE")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ({"start": "E", "end": "A"}, "right way round"),
        ({"end": "A"}, "both A"),
        ({"end": "Ee"}, "--to: .* Did you mean 'E'"),
        ({"stations": ("A", "Cc", "E")}, "Did you mean 'C'"),
        ({"stations": ("E", "C", "A")}, "must start at --from"),
        ({"trains": ("G*",)}, "numbers such as T1"),
    ],
)
def test_a_slip_is_explained(tmp_path, flags, message):
    with pytest.raises(InputError, match=message):
        chosen(tmp_path, usual_day(), **flags)


@pytest.mark.parametrize("seed", range(10))
def test_the_order_of_trains_in_the_file_does_not_matter(tmp_path, seed):
    stations, rows = random_day(seed)
    rows.sort(key=lambda row: random.Random(f"{seed}{row[0]}").random())
    assert chosen(tmp_path, rows, stations[0], stations[-1])[0] == stations
