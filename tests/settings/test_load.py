import json
import pickle
import re
from datetime import date

import pytest

from stopwise.model.errors import InputError
from stopwise.settings.load import load_settings
from stopwise.settings.names import day_by_rule

BASE = 'stations = ["A", "武汉", "C"]\n'


def load(folder, text, *args, encoding="utf-8"):
    (folder / "line.toml").write_text(BASE + text, encoding=encoding)
    return load_settings(folder, *args)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[rules]\nmax_shfit = 5", r"line 3: unknown key 'rules.max_shfit'.*'max_shift'"),
        ("max_shift = 5", r"'max_shift', under \[rules\]"),
        ("max_shfit = 5", r"'max_shift', under \[rules\]"),
        ('[rules]\nthrough = "hold"', "'through', above every table"),
        ("[rule]\nbuffer = 1", "Did you mean 'rules'"),
        ("[station.A]\ntrack = 2", "Did you mean 'tracks'"),
        ("rules.max_shift = -1", "greater than or equal to 0"),
        ("rules.max_shift = 2.5", "give a whole number"),
        ("rules.max_shift = true", "give a number"),
        ("rules.weight_change = nan", "rules.weight_change"),
        ('through = "keep"', "'hold' or 'free'"),
        ('station.A.first_by = "late"', "HH:MM"),
        ('train.T.depart_between = ["09:00", "08:00"]', "earlier time first"),
        ('station."武漢".tracks = 1', "not in `stations`"),
        ('station.A.aliases = ["C"]', "names two stations"),
        ("od_minimum.C.A = 1", "must come after"),
        ("class.all.run = [1]", "each of 2 sections"),
        ('service_day = "fifth sunday"', "second thursday"),
        ('time_zone = "Mars/Base"', "no time zone"),
        ('source.columns.staton = "Halt"', "Did you mean 'station'"),
        ("format = 4", "newer Stopwise"),
        ('rules.max_changed_trains = "few"', 'a whole number, "all" or "auto"'),
        ('goal = "speed"', "'passengers', 'punctuality' or 'trains'"),
        ('format = "two"', "1, 2 or 3"),
        ('published_paths = false\ngoal = "passengers"', "`goal` starts from the published paths"),
        ('track.single = [["A", "D"]]', "'D' is not in `stations`"),
        ('track.single = [["A"]]', "at least 2"),
        ('corridors = [["A", "C"]]', "'武汉' is in no corridor"),
        ('corridors = [["A", "武汉", "C"], ["C", "武汉"]]', "twice; keep one"),
        ('[[connection]]\nfrom_train = 1\nat = "A"', "missing `connection.to_train`"),
        ("through = hold", "not valid TOML.*line 2"),
    ],
)
def test_a_slip_is_explained(tmp_path, text, message):
    with pytest.raises(InputError, match=f"line.toml.*{message}"):
        load(tmp_path, text)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_files_that_windows_saves(tmp_path, encoding):
    assert load(tmp_path, "seconds = 3\r\n", encoding=encoding).stations[1] == "武汉"


def test_a_code_page_is_refused(tmp_path):
    with pytest.raises(InputError, match="line 1: not UTF-8"):
        load(tmp_path, "", encoding="gb18030")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("scenario.x.rules.bufer = 1", "scenario 'x'.*Did you mean 'buffer'"),
        ("scenario.x.station = 3", "scenario 'x'.*station"),
        ("scenario.x = 3", "scenario 'x'.*as a table"),
    ],
)
def test_an_invalid_scenario_stops_only_itself(tmp_path, text, message):
    text += "\nscenario.wide.rules.max_shift = 20"
    for other in (None, "wide"):
        [fault] = load(tmp_path, text, other).scenario_faults
        assert re.search(message, fault)
    with pytest.raises(InputError, match=message):
        load(tmp_path, text, "x")


def test_a_scenario_lies_over_the_base_and_overrides_over_both(tmp_path):
    text = """
        rules = { max_shift = 5, buffer = 1 }
        station.A = { id = "a1", tracks = 2 }
        scenario.wide = { rules.max_shift = 20, station.a1.max_wait = 60 }
    """
    settings = load(tmp_path, text, "wide", {"weight_change": 2, "station.C.tracks": 3})
    assert (settings.rules.max_shift, settings.rules.buffer) == (20, 1)
    assert settings.rules.weight_change == 2
    first, _, last = settings.station_settings()
    assert (first.tracks, first.max_wait, last.tracks) == (2, 60, 3)
    assert load(tmp_path, text).rules.max_shift == 5
    with pytest.raises(InputError, match="Did you mean 'wide'"):
        load(tmp_path, text, "wid")


@pytest.mark.parametrize(("key", "message"), [("shift", "'max_shift'"), ("tracks", "station.NAME")])
def test_an_unclear_override(tmp_path, key, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, "", None, {key: 1})


def test_stored_settings_hold_defaults_and_no_token(tmp_path):
    settings = load(tmp_path, 'fetch.url = "http://127.0.0.1/?key=hunter2"')
    assert json.loads(settings.as_json())["rules"]["max_shift"] == 10
    assert "hunter2" not in settings.as_json()
    assert pickle.loads(pickle.dumps(settings)).line == tmp_path.name


@pytest.mark.parametrize(
    ("rule", "day"),
    [("second thursday", 12), ("first sunday", 1), ("last tuesday", 31), ("snapshot", 20)],
)
def test_days_by_rule(rule, day):
    assert day_by_rule(rule, date(2026, 3, 20)) == date(2026, 3, day)
