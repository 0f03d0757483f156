"""The words that head a demand table's columns, and the units and titles that go with them."""

import re
from collections.abc import Mapping

from stopwise.readers.document import find_columns
from stopwise.readers.headers import WORDS, fold, is_total
from stopwise.readers.sheet import plain, unaccented

_DAY_TYPES = "daytype daytypename typeofday dayofweek weekday tagtyp wochentag 曜日"
_HEADERS = {
    "origin": "origin originstation originname originid originstopid fromstation fromstop "
    "fromstopid entry entrystation entrystations boardingstation quelle startbahnhof origine "
    "garededepart origen 起点 起點 起站 进站 進站 出发站 出發站 発駅 乗車駅 出発駅",
    "destination": "destination dest destinationstation destinationname destinationid "
    "destinationstopid tostation tostop tostopid exit exitstation exitstations alightingstation "
    "ziel zielbahnhof garedarrivee destino destinazione 终点 終點 迄站 出站 到达站 到達站 着駅 "
    "降車駅 到着駅",
    "boardings": "boardings boarding boardingpassengers ons on entries tapins einsteiger montees "
    "montants subidas subidos saliti "
    "boarding1 上车人数 上車人數 进站人数 進站人數 进站量 乗車人員 乗車人数 乗車",
    "alightings": "alightings alighting alightingpassengers offs off exits tapouts aussteiger "
    "descentes descendants bajadas bajados discesi "
    "alighting1 下车人数 下車人數 出站人数 出站人數 出站量 降車人員 "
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
    "时间 時間 時 horario",
    "date": " ".join((*WORDS["dates"], _DAY_TYPES)),
    "station": " ".join(WORDS["station"]),
    "direction": "direction directionid dir bound richtung sens sentido direzione 方向 上下",
    "season": "season rating saison temporada stagione",
    "year": "year jahr annee ano anno 年 年度",
    "month": "month monat mois mes mese 月",
}
FIELD_WORDS = {field: words.split() for field, words in _HEADERS.items()}
# These also head columns that count trains or passengers, or that name a calendar.
_NO_TRAIN = ("trains", "number", "service", "serviceid")
# The further columns of counts by train, with those of TIDES and GTFS-ride.
TRAIN_WORDS = {
    "train": [*(word for word in WORDS["train"] if word not in _NO_TRAIN), "tripidperformed"],
    "order": ["tripstopsequence", *WORDS["order"]],
    "departure": [
        *("scheduledeparturetime", "servicedeparturetime", "stoptime"),
        *(word for word in WORDS["departure"] if word != "out"),
        "actualdeparturetime",
    ],
    "arrival": [
        *("schedulearrivaltime", "servicearrivaltime"),
        *(word for word in WORDS["arrival"] if word != "in"),
        "actualarrivaltime",
    ],
    "boardings_2": ["boarding2"],
    "alightings_2": ["alighting2"],
}
# In a header of several words, the first of these fields that has one of its words wins.
_BY_ONE_WORD = ("date", "hour", "boardings", "alightings", "origin", "destination", "trips")
_VAGUE = frozenset(("day", "days", "weekday", "data", "runs", "period", "name", "place"))
_CODE = frozenset(("id", "code", "codigo", "codice", "no", "nr", "number", "nummer", "uic"))
_UNITS = {
    1e6: r"\bmillions?\b|\bmio\b|\bmillones\b|\bmilioni\b|百万",
    1e4: r"[万萬]人|\([万萬]\)",
    1e3: r"\bthousands\b|\(thousand\b|(?<![\d,.])(?:1[,. ]?)?000s?\)|\b(?:1,?)?000s\b|'000"
    r"|(?:\bx|×|\bin) ?1[,. ]?000\b|\(k\)|\btsd\b|\btausend\b|\bmilliers\b|\b(?:en|de) miles\b"
    r"|\bmiles de\b|\bmigliaia\b|千人|\(千\)",
    1e2: r"\bhundreds\b|百人",
}
_LONGER_THAN_A_DAY = re.compile(r"\b(annual|yearly|monthly|weekly|(per|a) (year|month|week))\b")
_ACROSS = re.compile(r"->|→|\b(columns?|across|spalten?|colonnes?|columnas?)\b")
_DOWN = re.compile(r"↓|\b(rows?|down|zeilen?|filas?)\b")
_ENDS = {
    "origin": {*FIELD_WORDS["origin"], "origins", "entries"},
    "destination": {*FIELD_WORDS["destination"], "destinations", "exits"},
}
OTHER_END = {"origin": "destination", "destination": "origin"}


def words_of(text: str) -> list[str]:
    """Split a header such as `VIAJEROS_SUBIDOS` or `AvgBoardings` into lower-case words."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text[:200])
    return re.findall(r"[^\W_]+", unaccented(plain(spaced)))


def long_headers(header: list[str], taken: Mapping[str, int]) -> dict[str, list[int]]:
    """Return the columns that may hold each missing field, by single words, the likeliest first."""
    found: dict[str, list[int]] = {}
    for column, title in enumerate(header):
        field = None if column in taken.values() else _field_by_words(words_of(title))
        if field and field not in taken:
            found.setdefault(field, []).append(column)

    def doubt(column: int) -> tuple[bool, bool]:
        words = words_of(header[column])
        return not _CODE.isdisjoint(words), not any(map(is_total, words))

    return {field: sorted(columns, key=doubt) for field, columns in found.items()}


def _field_by_words(words: list[str]) -> str | None:
    telling = set(words) - _VAGUE - ({"on", "off"} - set(words[-1:]))
    fields = [f for f in (*_BY_ONE_WORD, "station") if not telling.isdisjoint(FIELD_WORDS[f])]
    if "time" in words and {"entry", "start", "departure", "slot", "band"}.isdisjoint(words):
        return "hour" if "period" in words else None  # such as a travel time
    if fields[:2] in (["origin", "trips"], ["destination", "trips"]):  # such as "entry count"
        return "boardings" if fields[0] == "origin" else "alightings"
    counts = [field for field in fields if field in ("boardings", "alightings", "trips")]
    return next(iter(counts or fields), None)


def count_named(cell: str) -> str | None:
    """Return "boardings" or "alightings" if the cell is a word for one, such as `Exit`."""
    for count, words in ("boardings", ("entry", "in")), ("alightings", ("exit", "out")):
        if fold(cell) in (*FIELD_WORDS[count], *words):
            return count
    return None


def unit_in(text: str) -> float:
    """Return the passengers that one stands for under a header or title, such as 1,000."""
    text = plain(text[:300]).replace("_", " ")
    return next((unit for unit, words in _UNITS.items() if re.search(words, text)), 1)


def is_longer_than_a_day(text: str) -> bool:
    """Return whether a header or title says that the counts are of a week, a month or a year."""
    words = words_of(text)
    is_daily = not {"day", "daily", "weekday"}.isdisjoint(words)
    return not is_daily and bool(_LONGER_THAN_A_DAY.search(" ".join(words)))


def ends_in(text: str) -> list[str]:
    """Return "origin" or "destination" for each word of the text that means one."""
    return [end for word in words_of(text) for end, words in _ENDS.items() if word in words]


def end_of_rows(cell: str, is_over_side: bool) -> str | None:
    """Return the end of a trip that a matrix's rows hold, if a title or corner cell says so.

    A bare word describes the rows if it stands over the stations at the side, and else the columns.
    """
    text = plain(cell[:300])
    for part in re.split(r"[,;/\\|.]|\band\b", text):
        ends, is_across, is_down = set(ends_in(part)), _ACROSS.search(part), _DOWN.search(part)
        if len(ends) == 1 and bool(is_across) != bool(is_down):
            return OTHER_END[ends.pop()] if is_across else ends.pop()
    first = re.split(r"[/\\]", text)[:1]
    for end, word in ("origin", "from"), ("destination", "to"):
        names = [*FIELD_WORDS[end], f"{end}s", f"{end}stations", *FIELD_WORDS[word]]
        if find_columns(first, {end: names}):
            return end if is_over_side else OTHER_END[end]
    return None
