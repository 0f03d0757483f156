"""The words that head a timetable's columns, in each language that Stopwise reads."""

import re
from collections.abc import Sequence
from functools import lru_cache

from stopwise.readers.sheet import plain, unaccented


def _words(text: str) -> tuple[str, ...]:
    return tuple(text.split())


def _times(*stems: str) -> tuple[str, ...]:
    """Combine each stem with the usual prefixes and suffixes, as in `scheduledarrivaltime`."""
    prefixes = ("", "scheduled", "sched", "planned", "public")
    return tuple(a + stem + b for a in prefixes for stem in stems for b in ("", "time", "at"))


# Each field's headers in English, Chinese, German, French, Spanish, Italian and Japanese.
# They are written as `fold` returns them, with the surest first.
WORDS = {
    "train": _words(
        "train trainnumber trainnum trainnr traincode stationtraincode trainno trainid trains "
        "tripshortname headcode 车次 車次 车次号 車次號 列车车次 列車車次 车次编号 车号 車號 列车 "
        "列車 列车号 班次 servicenumber serviceno tripnumber tripno runnumber trainname trip "
        "tripid service run serviceid 列车编号 列車編號 zug zugnummer zugnr fahrtnummer "
        "numerodetrain numerodutrain numerotrain ndetrain ndutrain ntrain nodetrain nodutrain "
        "notrain tren numerodetren nodetren notren ntren treno numerotreno numerodeltreno ntreno "
        "notreno 列車番号 列番 number"
    ),
    "station": _words(
        "station stationname stopname stations 站名 车站 車站 车站名 車站名 车站名称 車站名稱 "
        "站点 站點 站点名称 停靠站 经停站 經停站 途经站 停靠车站 停靠車站 站 callingpoint "
        "callingat location locationname stn stop halt place stationcode stationid stopid 停站 "
        "bahnhof bahnhofe bahnhofsname haltestelle betriebsstelle bhf gare gares nomdelagare "
        "nomgare arret estacion estaciones parada stazione stazioni fermata localita 駅 駅名 "
        "停車駅 name"
    ),
    "arrival": _times("arrival", "arrive", "arrives", "arriving", "arr", "arrivals")
    + _words(
        "timearr timearrival timeofarrival timein sta 到站时间 到站時間 到达时间 到達時間 "
        "抵達時間 到达时刻 到達時刻 到站时刻 进站时间 到时 到時 到点 到點 到达 到達 抵達 到 到站 "
        "ankunft ankunftszeit ank an arrivee heuredarrivee heurearrivee llegada horadellegada "
        "horallegada arrivo oradiarrivo oraarrivo orariodiarrivo orarioarrivo 到着 到着時刻 "
        "到着時間 着時刻 着 in"
    ),
    "departure": _times("departure", "depart", "departs", "departing", "dep", "dept", "departures")
    + _times("leave", "leaves")
    + _words(
        "timedep timedeparture timeofdeparture timeout std starttime 出发时间 出發時間 发车时间 "
        "發車時間 开车时间 開車時間 离站时间 離站時間 离开时间 出站时间 出发时刻 出發時刻 "
        "发车时刻 发时 發時 开时 开点 開點 发点 出发 出發 发车 發車 开车 開車 离站 離站 发 發 开 "
        "開 发站 abfahrt abfahrtszeit abfahrtzeit abf ab heurededepart heuredepart salida "
        "horadesalida horasalida partenza oradipartenza orapartenza orariodipartenza "
        "orariopartenza 出発 出発時刻 出発時間 発車 発車時刻 発時刻 発 out"
    ),
    "time": _words(
        "time scheduledtime 时间 時間 时刻 時刻 zeit uhrzeit heure horaire hora ora orario"
    ),
    "half_day": _words("ampm 午前午後"),
    "order": _words(
        "stopsequence stopno stopnumber stoporder stopseq stopindex callno callorder sequence seq "
        "seqno sequenceno order 站序 站次 停靠顺序 停靠順序 顺序 順序 stationno stationorder 序号 "
        "序號 停站序号 reihenfolge lfdnr haltnr ordre rang orden secuencia ordine progressivo "
        "sequenza 停車順 駅順 順番"
    ),
    "stops": _words(
        "stops stopping stopshere isstop calls stop 是否停车 是否停靠 是否停車 停靠 停车 "
        "halt arret parada fermata 停車"
    ),
    "passes": _words("pass passes passing ispass nonstop 通过 通過 是否通过"),
    "day": _words(
        "arrivedaydiff dayoffset daydiff arrivalday dayno daymark day 天数 天數 第几天 日次"
    ),
    "dates": _words(
        "servicedate servicedates traindate rundate runningdates operatingdate operatingdates "
        "traveldate date dates serviceday servicedays runningdays operatingdays daysofoperation "
        "runson runs days day 运行日期 運行日期 开行日期 開行日期 行駛日期 行駛日 发车日期 "
        "出发日期 乘车日期 日期 datum verkehrstage verkehrstag tage jours jour "
        "joursdecirculation circulation fecha dias diasdecirculacion frecuencia data giorni "
        "periodicita 運転日 運行日 日付"
    ),
    "trip": _words("tripid recordid runid journeyid trainuid"),
    "latitude": _words("latitude lat stoplat 纬度 緯度 breite latitud latitudine"),
    "longitude": _words("longitude lon lng long stoplon 经度 經度 経度 lange longitud longitudine"),
}
_RANKS = {field: {word: n for n, word in enumerate(words)} for field, words in WORDS.items()}
_NUMBER_IN_NAME = re.compile(r"(?<![A-Za-z\d])[A-Za-z]{0,3}\d{1,5}[A-Za-z]?(?![A-Za-z\d])")
_DATE_IN_NAME = re.compile(r"(19|20)\d\d[-_.]?[01]\d[-_.]?[0-3]\d")
_REMARK = re.compile(
    r"kms?|pk|kilomet\w*|miles?|mileage|dist(ance|anz|anza|ancia)?(km)?|entfernung|zones?|fares?"
    r"|plat(forms?)?|tracks?|gleis|voie|quai|via|anden|binario|code|no|nr|n|id|seq|order|numero"
    r"|nummer|notes?|line|route|linie|ligne|linea|class|klasse|cars|seats|号|号数|番号|\w{0,2}番線"
    r"|\w{0,2}キロ|里程|公里|站序|序号|站台"
)
_DURATION = re.compile(
    r"(total|journey|travel|running|trip)(time|duration)\w*|duration|fahrzeit|reisezeit|dauer"
    r"|duree|duracion|durata|所要時間|历时|歷時|全程\w*"
)
# How a column's times are written, after its header. Minutes and seconds are no times of day.
_CLOCK_UNIT = re.compile(
    r"(?:[\s,:/_-]+(?:in )?(?:24 ?-?h(?:rs?|ours?)?(?: clock)?|h|hrs|uhr|local(?: time)?|utc|gmt)"
    r"|[\s,:/_-]*(?:in )?(?:hh?[:._]?mm(?:[:._]?ss)?|[时時]:?分))+\W*$"
)
_TOTAL = re.compile(
    "(grand|sub)?(totals?|totale|totaux|sum|summe|gesamt|insgesamt)|[合总總小][计計]"
)


@lru_cache(maxsize=20_000)
def fold(header: str) -> str:
    """Reduce a header to lower-case letters and digits, so that `Train No.` equals `TRAIN #`."""
    return re.sub(r"[\W_]+", "", unaccented(plain(header)).replace("#", "no"))


def is_remark(title: str, cells: Sequence[str] = ()) -> bool:
    """Return whether a row or column holds platforms, distances, journey times or the like.

    `cells` are the cells under the title. A title such as `Miles` over times such as 06:05 is taken
    for a station.
    """
    words = spellings(title)[:2]
    if any(map(_DURATION.fullmatch, words)):
        return True
    return any(map(_REMARK.fullmatch, words)) and not any(":" in cell for cell in cells)


def is_total(cell: str) -> bool:
    """Return whether the cell is a word for a total or subtotal."""
    return bool(_TOTAL.fullmatch(fold(cell)))


@lru_cache(maxsize=4096)
def spellings(header: str) -> tuple[str, ...]:
    """Return the folded forms under which a header is looked up.

    They are the whole header, the header without remarks in brackets or a unit such as hh:mm, and
    the non-Latin and Latin parts of a bilingual one.
    """
    bare = fold(_CLOCK_UNIT.sub("", re.sub(r"[(\[][^(\[]*", "", plain(header[:200]))))
    return fold(header), bare, re.sub("[a-z]", "", bare), re.sub("[^a-z0-9]", "", bare)


def rank(header: str, field: str) -> int | None:
    """Return the header's place among the field's words, where 0 is the surest, or None."""
    ranks = _RANKS[field]
    return next((ranks[word] for word in spellings(header) if word in ranks), None)


def means(header: str, field: str) -> bool:
    """Return whether the header is a known word for the field."""
    return rank(header, field) is not None


def train_number(cell: str) -> str:
    """Return a train's number without the `.0` that a spreadsheet may have added."""
    return cell[:-2] if cell.endswith(".0") and cell[:-2].isdigit() else cell


def train_in_name(stem: str) -> str:
    """Return the train number in a file's name, such as `G1001` in `2016-10-01_G1001_stops`.

    A name that holds no number, or several, is returned whole.
    """
    numbers = _NUMBER_IN_NAME.findall(_DATE_IN_NAME.sub(" ", stem))
    return numbers[0] if len(numbers) == 1 else stem
