"""A run on records, from the files to the tables, the report and the exported feed."""

import json
import zipfile
from datetime import date, timedelta

import pytest

from stopwise.cli.main import main
from stopwise.model.clock import to_clock
from support.feeds import write_feed
from support.flows import rows

pytestmark = pytest.mark.slow
STATIONS = "ABCDE"
STARTS = {"T0": 360, "T1": 431, "T2": 485, "T3": 562, "T4": 618}


def test_a_tight_leg_is_found_proven_explained_and_exported(run, home, tmp_path, capsys):
    def command(*words):
        capsys.readouterr()
        assert main([*map(str, words), "--home", str(home)]) == 0
        return capsys.readouterr().out

    published = [
        (train, station, to_clock(start + max(11 * k - 1, 0)), to_clock(start + min(11 * k, 43)))
        for train, start in STARTS.items()
        for k, station in enumerate(STATIONS)
    ]
    feed = write_feed(tmp_path / "feed", published)
    command("add-line", "vale", feed, "--from", "A", "--to", "E", "--date", "2026-03-12")
    # T2 loses 3 min on its first leg, and wins them back on its last.
    weekdays = [date(2026, 1, 5) + timedelta(7 * (n // 5) + n % 5) for n in range(40)]
    records = tmp_path / "records.csv"
    records.write_text(
        "date,train,station,arrival_delay_min,departure_delay_min\n"
        + "".join(
            f"{day},{train},{station},{late},{late}\n"
            for day in weekdays
            for train in STARTS
            for station in STATIONS
            for late in [3 * (train == "T2" and station in "BCD")]
        )
    )
    command("add-actuals", "vale", records)
    assert run("vale")[0].status == "stored"

    assert rows(home, "SELECT delays, published_mean_lateness_min FROM results.runs") == [
        ("recorded days", 0.45)
    ]
    assert rows(
        home,
        "SELECT planning_days, held_back_days, forecast_correlation, later_times_share "
        "FROM results.proof",
    ) == [(30, 10, 1, 1)]
    assert rows(home, "SELECT high < 0 FROM results.held_back WHERE figure = 'objective'") == [
        (True,)
    ]
    changes = json.loads(command("changes", "vale", "--json"))
    (change,) = [each for each in changes if "T2" in each["trains"]]
    assert "was late at B on 40 of 40 days" in change["reason"]
    assert change["felt_gain_min"] > 0
    assert "held back from planning" in command("stress", "vale")
    assert "assumed delays" in command("stress", "vale", "--late-chance", "0.3")
    (page,) = (home / "data_curated" / "reports").glob("vale-*.html")
    assert "Lateness on the recorded days" in page.read_text()

    # The last leg is now quicker than published, which only the records allow.
    out = tmp_path / "new.zip"
    command("export", "vale", "--format", "gtfs-update", "--take", change["id"], "--out", out)
    with zipfile.ZipFile(out) as new:
        calls = [line.split(",") for line in new.read("stop_times.txt").decode().splitlines()]
    times = [
        [int(t[:2]) * 60 + int(t[3:5]) for t in call[2:4]] for call in calls if call[0] == "T2"
    ]
    assert times[1][0] - times[0][1] == 13
    assert times[4][0] - times[3][1] == 7
