"""The cautious guess at demand."""

import polars as pl
import pytest

from stopwise.passengers import assuming
from stopwise.passengers.assuming import cautious_guess, flat_guess
from stopwise.settings.load import parse_settings


def journeys(departures, ride=30, pairs=1):
    rows = [
        (train, 0, n + 1, leaves, leaves + ride, 1 + n)
        for train, leaves in enumerate(departures)
        for n in range(pairs)
    ]
    columns = "train", "origin", "destination", "departure", "arrival", "size"
    return pl.DataFrame(rows, columns, orient="row")


def loads(departures, **options):
    guess = cautious_guess(journeys(departures, **options), 600)
    return dict(zip(departures, 3 * guess["trips"][: len(departures)], strict=True))


HOURLY = list(range(5 * 60, 24 * 60, 60))


def test_a_third_of_the_trips_has_each_width_and_none_lies_far_beyond_the_day():
    assert cautious_guess(journeys([660, 780]), 600).drop("origin", "destination").rows() == [
        *[(650, 675, 200), (765, 790, 200), (650, 690, 200), (750, 790, 200)],
        *[(650, 720, 200), (720, 790, 200)],
    ]


def test_the_peaks_are_the_service_s_own():
    busy = loads(sorted([*HOURLY, *range(19 * 60 + 10, 20 * 60, 10), 18 * 60 + 45]))
    assert busy[8 * 60] == busy[12 * 60] < busy[19 * 60] / 2
    assert sum(busy.values()) == pytest.approx(600 * len(busy), abs=0.1)


def test_an_even_service_gets_commuting_peaks_only_if_its_rides_are_short():
    short, long = loads(HOURLY), loads(HOURLY, ride=120)
    assert short[8 * 60] == short[17 * 60] > 2 * short[12 * 60] > 2 * short[23 * 60]
    assert long[8 * 60] == long[12 * 60] > long[23 * 60]


def test_a_large_network_keeps_its_rows_few_and_its_shares_among_pairs(monkeypatch):
    monkeypatch.setattr(assuming, "_MOST_SPLIT", 2 * len(HOURLY))
    rides = journeys(HOURLY, pairs=11)
    cautious, flat = cautious_guess(rides, 600), flat_guess(rides, 600)
    assert cautious.height == flat.height + 4 * len(HOURLY)
    by_pair = [
        g.group_by("destination").sum().sort("destination")["trips"] for g in (cautious, flat)
    ]
    assert by_pair[0].to_list() == pytest.approx(by_pair[1].to_list(), abs=0.2)
    widths = cautious.filter(pl.col("destination") < 10)
    assert {30, 60, 120} <= set(widths["to_min"] - widths["from_min"])


@pytest.mark.parametrize("format", [1, 2, 3])
def test_only_format_3_guesses_cautiously_and_guards_passengers(format):
    settings = parse_settings(f'format = {format}\nstations = ["A", "B"]', "line.toml", "line")
    expected = ("cautious", True) if format == 3 else ("flat", False)
    assert (settings.demand.guess, settings.rules.passenger_guard) == expected
