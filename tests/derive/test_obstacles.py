"""What is one train and one station, and which trains stay on the track unplanned."""

import pytest

from stopwise.model.clock import to_minutes
from stopwise.model.errors import InputError
from stopwise.verifier.check import check
from support.feeds import write_feed
from support.scrapes import PLACE, derive, derive_source, links, obstacles, run, train, usual_day

NEW = 'format = 2\nservice_day = "snapshot"\n'
TRANSFERS = "from_trip_id,to_trip_id,from_stop_id,to_stop_id,transfer_type,min_transfer_time"


def of_feed(folder, rows, trips=None, toml="", stations="ABCDE", **tables):
    return derive_source(write_feed(folder, rows, trips, **tables), NEW + toml, stations)


def test_trains_that_are_not_chosen_stay_as_obstacles(tmp_path):
    rows = usual_day() + run("K1", "14:00", "ACE") + run("N1", "15:00", "ACE")
    curated = derive(tmp_path, rows, NEW + 'trains = "T*"\nleave_out = "N1"')
    assert obstacles(curated) == [("K1", "not chosen", "A", "E")]
    assert train(curated, "K1").fixed and curated.obstacles == {"K1"}
    assert curated.frames["curated.trains"].height == 8
    # Seven planned trains must call at C, as without it.
    alone = derive(tmp_path, rows, 'trains = "T*"')
    assert obstacles(alone) == []
    assert curated.problem.stations[2].min_service == alone.problem.stations[2].min_service + 1


def test_routes_choose_by_id_or_name(tmp_path):
    trips = {"T2": "x,", "T6": "x,"}
    for name in "x", "exp*":
        curated = of_feed(tmp_path, usual_day(), trips, f'routes = "{name}"')
        planned = curated.frames["curated.trains"].select("train_id", "route_name").rows()
        assert (planned, len(curated.obstacles)) == ([("T2", "Express"), ("T6", "Express")], 6)
    with pytest.raises(InputError, match="Did you mean 'Express'"):
        of_feed(tmp_path, usual_day(), trips, 'routes = "Expres"')
    with pytest.raises(InputError, match="Only a GTFS feed has routes"):
        derive(tmp_path / "csv", usual_day(), 'routes = "x"')


def test_a_metro_is_planned_where_the_line_is_its_own(tmp_path):
    rows = usual_day() + run("R1", "12:00", "AE")
    trips = {f"T{n}": "m," for n in range(1, 9)}
    curated = of_feed(tmp_path, rows, trips)
    assert len(curated.problem.trains) == 8
    assert "1 trip of rail route Main" in curated.warnings[0]
    assert len(of_feed(tmp_path, rows, trips, 'routes = ["Tube", "Main"]').problem.trains) == 9


def test_a_night_train_is_an_obstacle_on_the_next_morning(tmp_path):
    rows = usual_day() + run("N1", "22:00", "WXACE", late={"A": 420})
    curated = derive(tmp_path, rows, NEW)
    before = train(curated, "N1 (day before)")
    assert (before.fixed, before.departure) == (True, to_minutes("05:42"))
    assert train(curated, "T1 (day after)").departure == to_minutes("30:00")
    assert obstacles(derive(tmp_path, usual_day() + run("N2", "23:50", "ACE"), NEW)) == []


def test_a_train_that_leaves_and_rejoins_is_fixed_on_both_shared_stretches(tmp_path):
    rows = usual_day() + run("L1", "12:00", "ABPDE", place=PLACE | {"P": 30}, late={"P": 25})
    curated = derive(tmp_path, rows, NEW)
    assert [each[2:] for each in obstacles(curated)] == [("A", "B"), ("D", "E")]
    assert curated.frames["curated.fixed_trains"]["train_no"].to_list() == [1, 1]
    assert check(curated.problem, curated.published).valid


def test_twins_both_count_and_keep_their_paths(tmp_path):
    place = PLACE | {"V": -15}
    twins = run("X1", "12:00", "XACE") + run("V1", "12:00", "VACE", place=place)
    curated = derive(tmp_path, usual_day() + twins, NEW)
    assert [each.id for each in curated.problem.trains if each.fixed] == ["X1", "V1"]
    assert (curated.obstacles, curated.left_out) == (frozenset(), ())
    apart = derive(tmp_path, usual_day() + twins, NEW + 'track.parallel = [["A", "E"]]')
    assert not any(each.fixed for each in apart.problem.trains)


def test_every_row_behind_a_call_can_be_found(tmp_path):
    rows = run("J1", "12:00", "ABC") + run("J2", "12:43", "CDE") + run("Again", "12:00", "AB")
    curated = of_feed(tmp_path, rows + usual_day(), {"J1": "r,b", "J2": "r,b"})
    found = curated.frames["curated.call_rows"].filter(train_id="J1").drop("train_id").rows()
    assert found == [
        (1, 1, 1),
        (2, 2, 1),
        (3, 3, 1),
        (3, 4, 1),
        (4, 5, 1),
        (5, 6, 1),
        (1, 7, 2),
        (2, 8, 2),
    ]
    assert curated.frames["curated.row_fates"]["fate"][:6].to_list() == ["used"] * 6
    assert curated.published.calls["J1"][2][2:] == (to_minutes("12:40"), to_minutes("12:43"))


@pytest.mark.parametrize(
    ("second", "start", "transfer"),
    [("CDE", "13:30", ""), ("CBA", "12:45", ""), ("CDE", "12:45", "J1,J2,C,C,5,")],
    ids=["long stand", "turns back", "everyone gets off"],
)
def test_trips_of_a_block_that_are_not_one_train_are_linked(tmp_path, second, start, transfer):
    rows = usual_day() + run("J1", "12:00", "ABC") + run("J2", start, second)
    curated = of_feed(tmp_path, rows, {"J1": "r,b", "J2": "r,b"}, transfers=[TRANSFERS, transfer])
    least = min(20, to_minutes(start) - to_minutes("12:40"))
    assert links(curated) == {("J1", "J2"): ("turnaround", least, None)}


def test_a_vehicle_that_turns_back_without_repeating_a_stop(tmp_path):
    rows = usual_day() + run("J1", "12:00", "ACE") + run("J2", "13:15", "ED")
    curated = of_feed(tmp_path, rows, {"J1": "r,b", "J2": "r,b"})
    assert (curated.left_out, links(curated)) == ((), {("J1", "J2"): ("turnaround", 5, None)})


def test_a_timed_transfer_is_a_connection(tmp_path):
    rows = usual_day() + run("J1", "12:00", "ACD") + run("J2", "12:42", "CE")
    curated = of_feed(tmp_path, rows, transfers=[TRANSFERS, "J1,J2,C,C,2,300"])
    assert links(curated) == {("J1", "J2"): ("connection", 5, 13)}


def test_a_name_that_two_stations_share_means_the_one_on_the_line(tmp_path):
    rows = usual_day() + run("F", "12:00", "WPX", place=PLACE | {"P": -20})
    stops = ["stop_id,stop_name,stop_lat,stop_lon", "P,C,10,10"]
    stops += [f"{name},{name},{50 + place / 100},8" for name, place in PLACE.items()]
    curated = of_feed(tmp_path, rows, stops=stops)
    assert (len(curated.problem.trains), curated.warnings) == (8, ())
    assert curated.frames["curated.stations"]["latitude"][2] == 50.3


@pytest.mark.parametrize("renamed", ["Arlen", "Corve", "Eskby"])
def test_a_station_renamed_on_some_trains(tmp_path, renamed):
    names = dict(zip("ABCDE", ("Arlen", "Brindle", "Corve", "Dunmere", "Eskby"), strict=True))
    rows = [[number, names[station], *times] for number, station, *times in usual_day()]
    new = f"{renamed} Parkway"
    rows[17:] = [[n, new if station == renamed else station, *t] for n, station, *t in rows[17:]]
    with pytest.raises(InputError, match=rf'aliases = \["{new}"\] under \[station."{renamed}"\]'):
        derive(tmp_path, rows, NEW, names.values())
    assert any("aliases" in each for each in derive(tmp_path, rows, "", names.values()).warnings)
    cured = derive(tmp_path, rows, f'{NEW}station.{renamed}.aliases = "{new}"', names.values())
    assert cured.frames["curated.calls"].height == len(rows)
    other = derive(tmp_path, rows, f'{NEW}other_stations = "{new}"', names.values())
    assert other.frames["curated.calls"].height < len(rows)


def test_one_slip_at_a_trains_end_is_named(tmp_path):
    rows = [[n, {"A": "Arlenby"}.get(station, station), *t] for n, station, *t in usual_day()]
    rows[0][1] = "Arlneby"
    (warning,) = derive(tmp_path, rows, NEW, ["Arlenby", *"BCDE"]).warnings
    assert "row 2: 1 train calls at 'Arlneby'" in warning


def test_a_like_name_that_the_feed_places_elsewhere_is_another_station(tmp_path):
    rows = [[n, {"E": "Eskby"}.get(station, station), *t] for n, station, *t in usual_day()]
    rows[17:] = [[n, "Eskby West" if s == "Eskby" else s, *t] for n, s, *t in rows[17:]]
    stops = ["stop_id,stop_name,stop_lat,stop_lon", *(f"{s},{s},," for s in "ABCD")]
    near, far = (
        [*stops, "Eskby,Eskby,50,8", f"Eskby West,Eskby West,50,{east}"] for east in (8.001, 7.9)
    )
    assert of_feed(tmp_path, rows, stations=[*"ABCD", "Eskby"], stops=far).warnings == ()
    with pytest.raises(InputError, match="aliases"):
        of_feed(tmp_path, rows, stations=[*"ABCD", "Eskby"], stops=near)
