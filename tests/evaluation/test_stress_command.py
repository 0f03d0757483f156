import json

import pytest

from stopwise.cli.main import main
from support.runs import new_workspace, store_run


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    workspace = new_workspace(tmp_path_factory.mktemp("stress"))
    store_run(workspace, settings="stress.mean_delay = 9")
    return ["--home", str(workspace.home)]


def test_it_takes_the_settings_of_the_run(home, capsys):
    assert main(["stress", "valley", "--json", *home]) == 0
    result = json.loads(capsys.readouterr().out)
    assert (result["settings"]["days"], result["settings"]["mean_delay"]) == (1000, 9)
    assert result["published"]["late_start_min"] == pytest.approx(5 * 0.2 * 9, rel=0.15)
    assert result["optimised"]["late_start_min"] == result["published"]["late_start_min"]


def test_a_flag_overrides_a_setting(home, capsys):
    assert main(["stress", "1", "--late-chance", "0", "--json", *home]) == 0
    result = json.loads(capsys.readouterr().out)
    assert result["optimised"]["knock_on_min"] == 0
    assert result["more_fragile"] is False


def test_it_tells_people_what_to_do_about_a_fragile_timetable(home, capsys):
    assert main(["stress", "1", *home]) == 0
    text = capsys.readouterr().out
    assert "more fragile" in text
    assert "rules.buffer" in text


@pytest.mark.parametrize("flag", ["--days=0", "--late-chance=1.5", "--mean-delay=nan"])
def test_an_impossible_value_is_wrong_usage(home, flag):
    with pytest.raises(SystemExit, match="2"):
        main(["stress", "1", flag, *home])
