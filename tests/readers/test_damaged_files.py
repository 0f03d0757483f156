"""Whatever happens to a file, reading gives a sound result or a clear error."""

import io
import json
import random
import re
import zipfile

import pytest

from stopwise.model.errors import InputError
from support.sources import FEED, GRID, TABLE, reply_12306, reply_tdx, workbook, zipped

pytestmark = pytest.mark.slow
JUNK = [
    *'",; \n\t\0|-{]<:²٣武\ud800',
    *("", "9999999999999", "-1", "1e999", "nan", "99:99", "station", "train", "arr"),
    *("0000-00-00", "01/02/2026", "9999-12-31"),
]
VALUES = [None, True, -1, 1e300, 10**30, "", "x", "²", "\ud800", [], [1], {}, {"data": 1}]
DATED = TABLE.replace("departure", "departure,day,date,stops").replace(
    ",06:05", ",06:05,1,2026-01-02 to 2026-01-09 Mon-Fri,1"
)
FULL_FEED = FEED | {
    "calendar_dates.txt": "service_id,date,exception_type\nweek,20260106,2\n",
    "frequencies.txt": "trip_id,start_time,end_time,headway_secs\nt1,07:00:00,08:00:00,1800\n",
}


def damage(rng, content):
    data = content.encode() if isinstance(content, str) else content
    for _ in range(rng.randint(1, 3)):
        at, lines = rng.randint(0, len(data)), data.splitlines(keepends=True)
        words = re.split(rb"([,\n\"<>])", data)
        junk = rng.choice(JUNK).encode(errors="surrogatepass")
        words[rng.randrange(len(words))] = junk
        data = rng.choice(
            [
                data[:at],
                data[:at] + data[at + rng.randint(1, 20) :],
                data[:at] + rng.randbytes(1) + data[at + 1 :],
                data[:at] + junk + data[at:],
                b"".join(rng.choices(lines, k=len(lines))),
                *[b"".join(words)] * 3,
            ]
        )
    return data


def damage_value(rng, value):
    if rng.random() < 0.05:
        return rng.choice(VALUES)
    if isinstance(value, dict):
        return {key: damage_value(rng, inner) for key, inner in value.items()}
    return [damage_value(rng, inner) for inner in value] if isinstance(value, list) else value


def damage_one(rng, files):
    name = rng.choice(sorted(files))
    return files | {name: damage(rng, files[name])}


def members(data):
    archive = zipfile.ZipFile(io.BytesIO(data))
    return {name: archive.read(name) for name in archive.namelist()}


WORKBOOK = members(workbook(Calls=DATED, Grid=GRID.replace("G2", "G4")))
SOURCES = {
    "table": lambda rng: damage(rng, DATED),
    "UTF-16 table": lambda rng: damage(rng, TABLE.encode("utf-16")),
    "grid": lambda rng: damage(rng, GRID),
    "workbook": lambda rng: {"t.xlsx": damage(rng, zipped(WORKBOOK))},
    "workbook's parts": lambda rng: {"t.xlsx": zipped(damage_one(rng, WORKBOOK))},
    "GTFS": lambda rng: damage_one(rng, FULL_FEED),
    "GTFS zip": lambda rng: {"t.zip": damage(rng, zipped(FULL_FEED))},
    "12306": lambda rng: damage(rng, reply_12306("G2", day_marks=True)),
    "12306's values": lambda rng: json.dumps(damage_value(rng, json.loads(reply_12306("G2")))),
    "TDX": lambda rng: damage(rng, reply_tdx()),
    "TDX's values": lambda rng: json.dumps(damage_value(rng, json.loads(reply_tdx()))),
}


def is_read(read, files):
    try:
        raw = read(files)
    except InputError as error:
        assert re.search(r"\.(csv|txt|xlsx|zip)", str(error).encode().decode()), "names no file"
        return False
    assert set(raw.calls["row_id"]) == set(raw.rows["row_id"])
    assert raw.files["row_count"].sum() == raw.rows.height
    assert raw.calls.filter(raw.calls["fault"].is_null())["station"].null_count() == 0
    for day in raw.dates()[:1]:
        assert raw.records_on(day)
    return True


@pytest.mark.parametrize("source", SOURCES)
def test_a_damaged_file_gives_a_result_or_a_clear_error(read, source):
    outcomes = [is_read(read, SOURCES[source](random.Random(seed))) for seed in range(150)]
    assert set(outcomes) == {True, False}, "the damage is too light or too heavy to test much"
