"""Times, dates and running days in single cells."""

from datetime import date, timedelta

import pytest

from stopwise.readers.dates import read_service
from stopwise.readers.times import read_clock


@pytest.mark.parametrize(
    ("text", "minutes"),
    [
        ("12:05 AM", 5),
        ("12:05 p.m.", 725),
        ("6 pm", 1080),
        ("下午6:05", 1085),
        ("6h05", 365),
        ("6时05分", 365),
        ("06:05:59", 365),
        ("060500", 365),
        ("06:05*", 365),
        ("次日 00:10", 1450),
        ("24:10+1", 1450),
        ("2026-01-02T06:05:00+08:00", 365),
    ],
)
def test_a_time(text, minutes):
    assert read_clock(text) == minutes


@pytest.mark.parametrize(
    "text", ["", "6", "6:5", "6:60", "13:05 AM", "-6:05", "999:00", "2026-01-02"]
)
def test_not_a_time(text):
    with pytest.raises(ValueError, match="not a time"):
        read_clock(text)


@pytest.mark.parametrize(
    "text",
    [
        "2026-03-04",
        "2026/3/4",
        "20260304",
        "2026年3月4日",
        "２０２６－０３－０４",
        "4.3.2026",
        "04/03/26",
        "4 March 2026",
        "04-Mar-26",
        "Wed, March 4th, 2026",
        "2026-03-04 00:00:00",
        "2026-03-04T00:00:00Z",
        "46085",
    ],
)
def test_a_date(text):
    assert read_service(text, "dmy").dates() == {date(2026, 3, 4)}


@pytest.mark.parametrize(
    ("text", "days"),
    [
        ("ALL", "2345678"),
        ("2026-03-02|2026-03-05", "25"),
        ("2026-03-03 to 2026-03-05, 2026-03-08", "3458"),
        ("20260301-20260331 Sa, Su", "78"),
        ("Mon–Fri", "23456"),
        ("Fri-Mon", "2678"),
        ("weekends", "78"),
        ("daily except Sat", "234568"),
        ("Mo-We except 2026-03-03", "24"),
        ("1010000", "24"),
        ("1-3---7", "248"),
        ("周一至周三", "234"),
    ],
)
def test_running_days(text, days):
    week = [date(2026, 3, 2) + timedelta(n) for n in range(7)]
    assert "".join(str(day.day) for day in week if read_service(text).runs_on(day)) == days


@pytest.mark.parametrize("text", ["sometimes", "2026-13-01", "2026-03-05 to 2026-03-01", "4 March"])
def test_not_running_days(text):
    with pytest.raises(ValueError, match="not a date or running days"):
        read_service(text)
