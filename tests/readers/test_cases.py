"""Small inputs, each with a fault that was met in a real source."""

from pathlib import Path

import pytest

from stopwise.model.errors import InputError
from stopwise.passengers.table import read_demand
from stopwise.readers.snapshot import read_snapshot
from support.sources import calls_of

CASES = Path(__file__).with_name("cases")


@pytest.mark.parametrize(
    ("case", "starts", "calls", "travel", "dwell"),
    [
        ("am-pm-row", [7, 9, 14, 17, 19, 21], 30, 342, 0),
        ("half-minute", range(6, 12), 26, 334, 28),
        ("note-letter", range(6, 12), 26, 334, 0),
        ("space-time", range(6, 12), 26, 334, 0),
        ("stations-across", range(6, 12), 26, 334, 0),
        ("xlsx-decimal", range(6, 12), 26, 334, 0),
        ("then-every", range(6, 14), 40, 456, 0),
    ],
)
def test_a_printed_timetable(case, starts, calls, travel, dwell):
    trains = list(calls_of(read_snapshot(CASES / case)).values())
    assert sorted(train[0][2] for train in trains) == [60 * hour for hour in starts]
    assert {(train[0][0], train[-1][0]) for train in trains} == {("Arlen", "Eskby")}
    assert sum(map(len, trains)) == calls
    assert sum(train[-1][1] - train[0][2] for train in trains) == travel
    assert sum(left - came for train in trains for _, came, left in train[1:-1]) == dwell


@pytest.mark.parametrize(
    ("case", "message"),
    [
        ("minutes-as-clock", "'60' in row 3, are no clock times; they may count minutes"),
        ("settings-sheet-as-stations", "departures.csv: its numbers, such as 21600, .* seconds"),
    ],
)
def test_numbers_that_are_no_times_are_refused(case, message):
    with pytest.raises(InputError, match=message):
        read_snapshot(CASES / case)


@pytest.mark.parametrize(
    ("case", "trips"),
    [("demand-decimal-comma", [1200, 350.5]), ("demand-dot-thousands", [1200, 2600])],
)
def test_numbers_of_trips(case, trips):
    assert [row.trips for row in read_demand(CASES / case).rows] == trips
