"""The JSON replies of 12306 and TDX."""

import json
from datetime import date

import pytest

from stopwise.model.errors import InputError
from support.sources import CALLS, calls_of, faults_of, reply_12306, reply_tdx, trains_on


@pytest.mark.parametrize("day_marks", [False, True])
def test_both_shapes_of_12306_pass_midnight(read, day_marks):
    files = {f"reply{n}.json": reply_12306(train, day_marks) for n, train in enumerate(CALLS)}
    assert calls_of(read(files)) == CALLS


@pytest.mark.parametrize("layout", ["[{},{}]", "{}\n{}\n", '{{"0803":{},"G2":{}}}'])
def test_several_replies_may_share_a_file(read, layout):
    raw = read({"all.json": layout.format(*map(reply_12306, CALLS))})
    assert calls_of(raw) == CALLS
    assert raw.rows["position"].to_list() == [1, 2, 3, 4, 5, 6]


@pytest.mark.parametrize("empty", ["[]", "null"])
def test_a_train_that_does_not_run_is_noted_and_is_no_fault(read, empty):
    reply = f'{{"status":true,"httpstatus":200,"data":{{"data":{empty}}}}}'
    raw = read({"G2.json": reply_12306("G2"), "G9.json": reply})
    assert list(calls_of(raw)) == ["G2"]
    assert raw.warnings[0].startswith("G9.json: an empty reply")


@pytest.mark.parametrize(
    ("content", "reason"),
    [
        ("", "it is empty"),
        (reply_12306("0803")[:150], "cut off"),
        ("<!DOCTYPE html><html>Busy</html>", "web page"),
        ('{"status":false,"httpstatus":200,"messages":["busy"]}', "refused the request"),
        (
            reply_12306("0803").split(', {"station_no": "03"')[0] + "]}}",
            "before the train's terminus",
        ),
    ],
)
def test_a_failed_reply_is_a_rejected_train(read, content, reason):
    raw = read({"G2.json": reply_12306("G2"), "0803.json": content})
    [(train, fault)] = faults_of(raw)
    assert train == "0803"
    assert reason in fault


def test_with_no_good_reply_the_error_says_why(read):
    with pytest.raises(InputError, match=r"G2.json: its JSON is cut off"):
        read({"G2.json": reply_12306("G2")[:-9]})


def test_folders_named_by_date_date_their_replies(read):
    files = {"2026-01-02/a.json": reply_12306("G2"), "2026-01-03/a.json": reply_12306("0803")}
    assert trains_on(read(files), date(2026, 1, 3)) == ["0803"]


def test_tdx_gives_its_date_and_english_names(read):
    raw = read({"day.json": reply_tdx()})
    assert calls_of(raw) == CALLS
    assert raw.dates() == [date(2026, 1, 2)]
    assert raw.stations["other_name"][0] == "Alder Town"


def test_tdx_conventional_rail_has_an_envelope_and_cancellations(read):
    trains = json.loads(
        reply_tdx().replace("DailyTrainInfo", "TrainInfo").replace("TrainDate", "x")
    )
    trains[1]["TrainInfo"]["SuspendedFlag"] = 1
    raw = read({"day.json": json.dumps({"TrainDate": "2026-01-05", "TrainTimetables": trains})})
    assert calls_of(raw) == CALLS
    assert trains_on(raw, date(2026, 1, 5)) == ["0803"]


def test_a_reply_in_an_odata_envelope(read):
    wrapped = f'{{"@odata.context": "trains", "value": {reply_tdx()}}}'
    assert calls_of(read({"day.json": wrapped})) == CALLS


@pytest.mark.parametrize(
    ("layout", "name"), [("[{},{}]", "(reply 2)"), ('{{"G2":{},"G9":{}}}', "G9")]
)
def test_a_refusal_among_several_replies_is_a_rejected_train(read, layout, name):
    raw = read({"all.json": layout.format(reply_12306("G2"), '{"status":false,"messages":"busy"}')})
    assert faults_of(raw) == [(name, "the site refused the request (busy); fetch it again")]


@pytest.mark.parametrize("is_high_speed", [False, True])
def test_a_general_timetable_of_tdx_runs_on_its_service_days(read, is_high_speed):
    info = "GeneralTrainInfo" if is_high_speed else "TrainInfo"
    trains = json.loads(reply_tdx("").replace("DailyTrainInfo", info))
    trains[0]["ServiceDay"] = {"Thursday": 1, "Saturday": 1}
    trains[1]["ServiceDay"] = {"Thursday": False, "Saturday": True}
    period = {"EffectiveDate": "2026-01-05T00:00:00+08:00", "ExpiringDate": "2026-01-11"}
    reply = period | {"TrainTimetables": trains}
    if is_high_speed:
        reply = [period | {"GeneralTimetable": train} for train in trains]
    raw = read({"general.json": json.dumps(reply)})
    assert [trains_on(raw, day) for day in raw.dates()] == [["0803"], ["0803", "G2"]]
