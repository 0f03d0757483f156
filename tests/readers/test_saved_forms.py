"""However a table is saved, it reads as the clean one does."""

import re
from datetime import datetime, time, timedelta

import pytest

from stopwise.model.errors import InputError
from support.sources import CALLS, GRID, TABLE, calls_of, cells_of, workbook, zipped

FULL_WIDTH = str.maketrans("0123456789:", "０１２３４５６７８９：")


def with_times(spell):
    return lambda text: re.sub(r"(\d\d):(\d\d)", lambda m: spell(int(m[1]), int(m[2])), text)


def with_cells(convert):
    def rows(text):
        return [
            [convert(time.fromisoformat(cell)) if ":" in cell else cell for cell in row]
            for row in cells_of(text)
        ]

    return lambda text: workbook(Sheet1=rows(text))


FORMS = {
    "clean": lambda text: text,
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.replace(",", "\t").encode("utf-16"),
    "UTF-16 with no mark": lambda text: text.encode("utf-16-be"),
    "semicolons": lambda text: text.replace(",", ";"),
    "Excel's hint": lambda text: "sep=;\n" + text.replace(",", ";"),
    "Windows line ends": lambda text: text.replace("\n", "\r\n"),
    "old Mac line ends": lambda text: text.replace("\n", "\r"),
    "no last line end": str.strip,
    "title": lambda text: "Valley line, winter 2026\nPrinted 2026-01-02 09:30,,\n\n" + text,
    "footnote": lambda text: text + "\nSource: the operator",
    "empty rows": lambda text: text.replace("\n", "\n,,,\n\n"),
    "empty first column": lambda text: re.sub(r"(?m)^(?=.)", ",", text),
    "padding": lambda text: text.replace(",", "\xa0 ,\u3000 "),
    "quotes": lambda text: re.sub(r"[^,\n]+", r'"\g<0>"', text),
    "upper-case headers": lambda text: re.sub(r"\b[a-z_]+\b", lambda m: m[0].upper(), text),
    "zero kept by a formula": lambda text: text.replace("0803", '="0803"'),
    "6:05": with_times(lambda h, m: f"{h}:{m:02}"),
    "06:05:00": with_times(lambda h, m: f"{h:02}:{m:02}:00"),
    "0605": with_times(lambda h, m: f"{h:02}{m:02}"),
    "6.05": with_times(lambda h, m: f"{h}.{m:02}"),
    "6:05 PM": with_times(lambda h, m: f"{h % 12 or 12}:{m:02} {'AP'[h // 12]}M"),
    "6:05p": with_times(lambda h, m: f"{h % 12 or 12}:{m:02}{'ap'[h // 12]}"),
    "24:02": with_times(lambda h, m: f"{h or 24}:{m:02}"),
    "00:02+1": with_times(lambda h, m: f"{h:02}:{m:02}{'' if h else ' (+1)'}"),
    "full width": with_times(lambda h, m: f"{h:02}:{m:02}".translate(FULL_WIDTH)),
    "fractions of a day": with_times(lambda h, m: f"{(h * 60 + m) / 1440:.6f}"),
    "text cells": lambda text: workbook(Sheet1=text),
    "time cells": with_cells(lambda at: at),
    "duration cells": with_cells(lambda at: timedelta(hours=at.hour or 24, minutes=at.minute)),
    "number cells": with_cells(lambda at: at.hour * 100 + at.minute),
    "date and time cells": with_cells(
        lambda at: datetime.combine(datetime(2026, 1, 2 if at.hour else 3), at)
    ),
    "zip": lambda text: zipped({"a/t.csv": text, "__MACOSX/a/._t.csv": b"\0\5"}),
}


@pytest.mark.parametrize("text", [TABLE, GRID], ids=["table", "grid"])
@pytest.mark.parametrize("form", FORMS)
def test_a_saved_form_reads_as_the_clean_file(read, form, text):
    assert calls_of(read(FORMS[form](text))) == CALLS


@pytest.mark.parametrize("header", ["train,stop_no,station,arrival,departure", None])
@pytest.mark.parametrize(
    ("encoding", "names", "own_header"),
    [
        ("gb18030", ("武汉", "长沙南", "广州南"), "车次,站序,站名,到站时间,出发时间"),
        ("gb18030", ("南港", "板橋", "左營"), "車次,站序,車站,到達時間,發車時間"),
        ("big5", ("南港", "板橋", "左營"), "車次,站序,車站,到達時間,發車時間"),
        ("cp1252", ("Zürich", "Besançon", "Saint-Étienne"), "Train No.,Seq,Stop,Arr.,Dep."),
    ],
)
def test_a_legacy_encoding_is_recognised(read, encoding, names, own_header, header):
    text = (header or own_header) + TABLE[TABLE.index("\n") :]
    for old, new in zip(("Alder", "NA", "Cedar"), names, strict=True):
        text = text.replace(old, new)
    assert calls_of(read(text.encode(encoding))) == calls_of(read(text))
    assert tuple(read(text.encode(encoding)).calls["station"][:3]) == names


def test_an_encoding_in_doubt_names_the_setting_that_settles_it(read):
    data = TABLE.replace("Alder", "Москва").encode("cp1251")
    with pytest.raises(InputError, match=r"timetable.csv is not UTF-8.*`encoding`"):
        read(data)
    assert read(data, encoding="cp1251").calls["station"][0] == "Москва"
    with pytest.raises(InputError, match="not klingon text"):
        read(data, encoding="klingon")


def test_a_damaged_character_in_utf8_is_located(read):
    data = TABLE.replace("Alder", "武汉武汉").encode().replace(b"13:01", b"13:01\xe9")
    with pytest.raises(InputError, match="line 4 has a damaged character"):
        read(data)
