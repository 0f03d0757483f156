"""Finds a demand table's form and columns, and gives every form's rows in one shape."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from stopwise.readers.headers import WORDS, fold, is_total
from stopwise.readers.sheet import Sheet, cell_at
from stopwise.readers.small_table import find_columns

Form = Literal["periods", "pairs", "matrix", "counts"]

_HEADERS = {
    "origin": "origin originstation originname originid originstopid fromstation fromstop "
    "fromstopid entry entrystation entrystations boardingstation quelle startbahnhof origine "
    "garededepart origen 起点 起點 起站 进站 進站 出发站 出發站 発駅 乗車駅 出発駅",
    "destination": "destination dest destinationstation destinationname destinationid "
    "destinationstopid tostation tostop tostopid exit exitstation exitstations alightingstation "
    "ziel zielbahnhof garedarrivee destino destinazione 终点 終點 迄站 出站 到达站 到達站 着駅 "
    "降車駅 到着駅",
    "boardings": "boardings boarding boardingpassengers ons on entries tapins einsteiger montees "
    "montants subidas saliti 上车人数 上車人數 进站人数 進站人數 进站量 乗車人員 乗車人数 乗車",
    "alightings": "alightings alighting alightingpassengers offs off exits tapouts aussteiger "
    "descentes descendants bajadas discesi 下车人数 下車人數 出站人数 出站人數 出站量 降車人員 "
    "降車人数 降車",
    "trips": "trips passengers tripcount numberoftrips ridership riders journeys pax count demand "
    "volume flow fahrgaste reisende fahrten anzahl voyageurs voyages passagers viajeros viajes "
    "pasajeros passeggeri viaggiatori viaggi 人次 人数 人數 客流 客流量 人員",
    "from": "from start starttime fromtime periodstart von beginn de debut desde inicio da dalle "
    "inizio 开始 開始 开始时间 開始時間",
    "to": "to end until endtime totime periodend bis nach ende a vers fin hasta alle fine 结束 "
    "結束 终止 終了 结束时间 結束時間",
    "hour": "hour hourofday entryhour period timeperiod timeband timeslot time datetime timestamp "
    "stunde uhrzeit zeit heure tranchehoraire hora ora fasciaoraria 时段 時段 小时 小時 時間帯 "
    "时间 時間 時",
    "date": " ".join((*WORDS["dates"], "daytype dayofweek weekday tagtyp wochentag 曜日")),
    "station": " ".join(WORDS["station"]),
}
_WORDS = {field: words.split() for field, words in _HEADERS.items()}
_BLANK = dict.fromkeys(_WORDS, "")
_GATE_COLUMNS = ("date", "hour", "origin", "destination", "trips")
_GATE_ROW = re.compile(r"\d{4}-\d\d-\d\d,\d\d?,[^,]+,[^,]+,\d+")
_EMPTY_PAIR = re.compile(r"[-–—.·x×\\/]*", re.IGNORECASE)


@dataclass(frozen=True)
class DemandLayout:
    form: Form
    header: list[str]
    columns: dict[str, int]  # of a matrix: where the stations down its side are, and their role
    body: list[tuple[int, list[str]]]

    def entries(self) -> Iterator[tuple[int, dict[str, str]]]:
        """A row number and cells by field, for each count of trips.

        Boardings are trips without a destination, and alightings trips without an origin.
        """
        for number, cells in self.body:
            fields = _BLANK | {field: cell_at(cells, c) for field, c in self.columns.items()}
            if any(map(is_total, cells)):
                continue
            if self.form == "matrix":
                across = "destination" if "origin" in self.columns else "origin"
                for column in range(max(self.columns.values()) + 1, len(self.header)):
                    name, trips = self.header[column], cell_at(cells, column)
                    if not is_total(name) and not _EMPTY_PAIR.fullmatch(trips):
                        yield number, fields | {across: name, "trips": trips}
            elif self.form == "counts":
                for count, end in ("boardings", "origin"), ("alightings", "destination"):
                    if not _EMPTY_PAIR.fullmatch(fields[count]):
                        yield number, fields | {end: fields["station"], "trips": fields[count]}
            else:
                yield number, fields

    def unused_titles(self) -> list[str]:
        used = self.columns.values()
        return [title for column, title in enumerate(self.header) if title and column not in used]


def find_demand_layout(sheet: Sheet) -> DemandLayout | None:
    if _GATE_ROW.fullmatch(",".join(sheet.rows[0][1])):  # gate exports often have no header
        columns = {field: column for column, field in enumerate(_GATE_COLUMNS)}
        return DemandLayout("pairs", list(_GATE_COLUMNS), columns, sheet.rows)
    for find in _list_under, _matrix_under:
        for index, (_, header) in enumerate(sheet.rows[:50]):
            if found := find(header, sheet.rows[index + 1 : index + 1001]):
                body = [row for row in sheet.rows[index + 1 :] if _is_data(row[1], header)]
                return DemandLayout(found[0], header, found[1], body)
    return None


def _is_data(cells: list[str], header: list[str]) -> bool:
    """Not the header again, nor a footnote."""
    filled = [cell for cell in cells if cell]
    return cells != header and not (len(filled) == 1 and re.match(r"[#*`]|.*[: ]", filled[0]))


def _list_under(header: list[str], _: object) -> tuple[Form, dict[str, int]] | None:
    columns = find_columns(header, _WORDS)
    if columns.keys() >= {"station", "boardings", "alightings"}:
        return "counts", {f: c for f, c in columns.items() if f not in ("origin", "destination")}
    for end, word in ("origin", "from"), ("destination", "to"):
        if end not in columns and word in columns:  # then they name stations, not times
            columns[end] = columns.pop(word)
            columns |= _second_pair(header, columns, word)
    if not columns.keys() >= {"origin", "destination", "trips"}:
        return None
    return "periods" if columns.keys() >= {
        "from",
        "to",
    } and "date" not in columns else "pairs", columns


def _second_pair(header: list[str], taken: dict[str, int], field: str) -> dict[str, int]:
    """`from,to,start,end` has both kinds."""
    free = ["" if column in taken.values() else title for column, title in enumerate(header)]
    return find_columns(free, {field: _WORDS[field]})


def _matrix_under(
    header: list[str], body: list[tuple[int, list[str]]]
) -> tuple[Form, dict[str, int]] | None:
    """The stations across the top stand down the side too."""
    for side in range(min(3, len(header) - 2)):
        across = [fold(title) for title in header[side + 1 :] if title and not is_total(title)]
        down = Counter(fold(cell_at(cells, side)) for _, cells in body)
        if len(across) > 1 and 2 * sum(name in down for name in across) >= len(across):
            corner = find_columns(re.split(r"[/\\]", header[side])[:1], _WORDS)
            is_turned = bool(corner.keys() & {"destination", "to"})
            periods = {field: _WORDS[field] for field in ("hour", "date")}
            role = "destination" if is_turned else "origin"
            return "matrix", find_columns(header[:side], periods) | {role: side}
    return None
