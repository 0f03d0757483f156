"""Reads dates and running days, in the many ways that people write them.

Days of the week may look like `Mon-Fri`, `Sa, Su`, `weekends`, `1111100`, `Mo-Fr` or `周一至周五`.
"""

import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import pairwise

from stopwise.readers.limits import Refused
from stopwise.readers.options import DateOrder, setting
from stopwise.readers.sheet import plain, unaccented

WEEK = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
# Feeds that "never end" say 2099 or 9999. `dates` lists no more days than this.
_LONGEST_LISTED_DAYS = 3 * 366


def _abbreviations(week: str, initials: str = "") -> dict[str, int]:
    """Map every abbreviation of a language's day names to the day, with Monday as 0.

    `initials` gives the one-letter forms from Monday on, with a dash for a day that has none.
    """
    names = week.split()
    days = {name[:n]: day for day, name in enumerate(names) for n in range(2, len(name) + 1)}
    return days | {letter: day for day, letter in enumerate(initials) if letter != "-"}


_COMMON_DAY_NAMES = _abbreviations(
    "mondays tuesdays wednesdays thursdays fridays saturdays sundays", "m-w-f"
)
_COMMON_DAY_NAMES |= {
    name: day
    for names in ("一二三四五六日", "月火水木金土天", "1234567")
    for day, name in enumerate(names)
}
_OTHER_LANGUAGES = (
    _abbreviations("montags dienstags mittwochs donnerstags freitags samstags sonntags"),
    _abbreviations("lundis mardis mercredis jeudis vendredis samedis dimanches"),
    _abbreviations("lunes martes miercoles jueves viernes sabados domingos", "lmxjvsd"),
    _abbreviations("lunedi martedi mercoledi giovedi venerdi sabato domenica"),
)
# A word for holidays is read as Sundays, since nothing says when the public holidays fall.
_DAY_GROUPS = {
    name: days
    for days, names in (
        (range(5), "weekday weekdays 工作日 平日 wochentags semaine laborables"),
        (range(6), "werktags feriale feriali"),
        (range(5, 7), "weekend weekends 周末 週末 wochenende"),
        (range(6, 7), "休日 祝 feiertags fetes feries festivos festivo festivi"),
    )
    for name in names.split()
}
_THROUGH = ("-", "–", "~", "〜", "to", "至", "到", "bis", "au", "a", "al")
_FILLER = re.compile(
    r"(?:周|週|星期)(?!末)|曜日?|(?<=祝)日|運転|[,;|、・&/+.()\[\]'\"]"
    r"|\b(?:and|only|on|und|nur|et|du|en|les?|y|de|e|dal|solo)\b"
)
_TOKEN = re.compile(r"[a-z]+|工作日|[平休]日|[周週]末|\S")


_MONTH_STEMS = (
    "jan ene gen, feb fev, mar mrz, apr avr abr, may mai mag, juin jun giu, juil jul lug, "
    "aug aou ago, sep set, oct okt ott, nov, dec dez dic"
)
_MONTHS = {stem: n for n, names in enumerate(_MONTH_STEMS.split(","), 1) for stem in names.split()}
_MONTH = rf"(?:{'|'.join(_MONTHS)})[a-z]*\.?"
_DATE = re.compile(
    r"(?<!\d)(?:(?P<y>\d{4}) ?[-/.年] ?(?P<m>\d\d?) ?[-/.月] ?(?P<d>\d\d?)[日号]?"
    r"|(?P<packed>(?:19|20)\d{6})"
    r"|(?P<a>\d\d?)(?P<mark>[-/.])(?P<b>\d\d?)(?P=mark)(?P<year>\d{4}|\d\d)"
    rf"|(?P<d1>\d\d?)(?:st|nd|rd|th|er| de|\.)?[- /]?(?P<m1>{_MONTH})(?: de)?[-, /]*"
    rf"(?P<y1>\d{{4}}|\d\d)"
    rf"|(?P<m2>{_MONTH})[- ]?(?P<d2>\d\d?)(?:st|nd|rd|th)?[-, ]+(?P<y2>\d{{4}}))(?!\d)",
    re.ASCII,
)
_CLOCK = re.compile(r"[t ]\d\d?:\d\d(:\d\d(\.\d+)?)?( ?[ap]m|z|[+-]\d\d:\d\d)?")
_RANGE = re.compile(r" ?(-+|[–—~〜/至到]|\.\.+|to|until|through|bis|au|al) ?")
_EXCEPT = re.compile(r"\b(?:except|not|ausser|nicht|sauf|excepto|eccetto|escluso)\b")
_ALWAYS = re.compile(
    r"|\*|all|daily|every ?day|每[日天]|毎日|全部|taglich|tgl\.?|tous les jours|quotidien|diario"
    r"|todos los dias|giornaliero|tutti i giorni"
)
_ENOUGH_LETTERS = re.compile(r"[^\0-\x7f]|[A-Za-z]\W*[A-Za-z]\W*[A-Za-z]|[A-Z]-[A-Z]")
_SERIAL = re.compile(r"4\d{4}|5[0-4]\d{3}")  # date cells that lost their format


@dataclass(frozen=True)
class RunningDays:
    """The days on which a train runs.

    These are the `weekdays` from `first` to `last` and the days of the `parts`, plus the `added`
    dates, less the `removed` ones.
    """

    weekdays: frozenset[int] = frozenset()  # Monday is 0
    first: date = date.min
    last: date = date.max
    added: frozenset[date] = frozenset()
    removed: frozenset[date] = frozenset()
    parts: frozenset["RunningDays"] = frozenset()

    @staticmethod
    def union(services: Iterable["RunningDays"]) -> "RunningDays":
        """Return the days on which any of these services runs."""
        parts = frozenset(services)
        return next(iter(parts)) if len(parts) == 1 else RunningDays(parts=parts)

    def runs_on(self, day: date) -> bool:
        if day in self.added:
            return True
        if day in self.removed:
            return False
        if self.first <= day <= self.last and day.weekday() in self.weekdays:
            return True
        return any(part.runs_on(day) for part in self.parts)

    def dates(self) -> set[date]:
        """Return the dates on which the train runs, or only the added ones if it has no range."""
        days = {day for part in self.parts for day in part.dates()}
        if self.first != date.min:
            span = min((self.last - self.first).days, _LONGEST_LISTED_DAYS)
            days.update(self.first + timedelta(n) for n in range(span + 1))
        return set(filter(self.runs_on, days)) | self.added

    def a_day_earlier(self) -> "RunningDays":
        """Return the days before those on which the train runs."""

        def before(day: date) -> date:
            return day if day in (date.min, date.max) else day - timedelta(1)

        return RunningDays(
            frozenset((day - 1) % 7 for day in self.weekdays),
            before(self.first),
            before(self.last),
            frozenset(map(before, self.added)),
            frozenset(map(before, self.removed)),
            frozenset(part.a_day_earlier() for part in self.parts),
        )


EVERY_DAY = RunningDays(weekdays=frozenset(range(7)))


def read_service(text: str, order: DateOrder = "dmy") -> RunningDays:
    """Read a cell of running days, or raise ValueError.

    The cell may hold dates, ranges, weekdays or a word such as "daily", and exceptions after a word
    such as "except".
    """
    cell = unaccented(plain(text))
    if _ALWAYS.fullmatch(cell):
        return EVERY_DAY
    if _SERIAL.fullmatch(cell):
        return RunningDays(added=frozenset({date(1899, 12, 30) + timedelta(int(cell))}))
    running, *resting = _EXCEPT.split(_CLOCK.sub("", cell), maxsplit=1)
    running = running.strip()
    if resting and not running:
        running = "daily"
    try:
        days, weekdays = _dates_and_weekdays(running, order)
        removed, rest_days = (
            _dates_and_weekdays(resting[0], order) if resting else (set(), frozenset())
        )
        if (not days and not weekdays) or text == "SO":  # "Saturdays only", or German Sunday
            raise ValueError
    except ValueError:
        raise ValueError(
            f"{text[:60]!r} is not a date or running days; write 2026-01-02, Mon-Fri or ALL"
        ) from None
    weekdays = (weekdays or EVERY_DAY.weekdays) - rest_days
    if not days:
        return RunningDays(weekdays, removed=frozenset(removed))
    if len(days) == 1:  # a weekday beside one date only describes it
        return RunningDays(added=frozenset(days - removed))
    return RunningDays(added=frozenset(day for day in days - removed if day.weekday() in weekdays))


def read_week(text: str) -> RunningDays | None:
    """Return a cell's running days if it plainly names days of the week, or else None.

    This is for cells under no header, so `Mon-Fri` counts, but `SA` and `12` do not.
    """
    if not _ENOUGH_LETTERS.search(text) or re.search(r"\d", text):
        return None
    try:
        return read_service(text[:200]) if any(map(str.isalpha, text)) else None
    except ValueError:
        return None


def settle_order(cells: Iterable[str], given: DateOrder | None, where: str) -> DateOrder:
    """Decide whether a table writes the day or the month first in dates such as 01/02/2026.

    The `given` setting wins. Otherwise the table's other dates must show the order, or the snapshot
    is refused with a message that names the table by `where`.
    """
    if given:
        return given
    found = [m for cell in cells for m in _DATE.finditer(plain(cell)) if m["a"]]
    day_first = any(int(m["a"]) > 12 or (m["mark"] == "." and int(m["b"]) <= 12) for m in found)
    month_first = any(int(m["b"]) > 12 for m in found)
    open_dates = [m[0] for m in found if int(m["a"]) != int(m["b"])]
    if day_first == month_first and open_dates:
        raise Refused(
            f"{where} has the date {min(open_dates)}, and its dates do not show whether the day "
            f"or the month comes first. Set {setting('date_order')} to dmy or mdy."
        )
    return "mdy" if month_first else "dmy"


def split_date(text: str) -> tuple[str, str]:
    """Split a cell such as `2026-01-02 06:05` into its date and its time. The date may be blank."""
    match = _DATE.match(text)
    if not match or ":" not in text[match.end() :]:
        return "", text
    return match[0], text[match.end() :].lstrip("t, ")


def date_in_name(name: str) -> date | None:
    """Return the last date in a file's path that is written year first, or None."""
    found = [match for match in _DATE.finditer(name) if match["y"] or match["packed"]]
    try:
        return _date(found[-1], "dmy") if found else None
    except ValueError:
        return None


def _dates_and_weekdays(text: str, order: DateOrder) -> tuple[set[date], frozenset[int]]:
    """Return the dates and the weekdays that the text names, with its ranges filled in."""
    matches = list(_DATE.finditer(text))
    days = {_date(match, order) for match in matches}
    for start, end in pairwise(matches):
        if _RANGE.fullmatch(text[start.end() : end.start()]):
            first, last = _date(start, order), _date(end, order)
            if not 0 <= (last - first).days <= 3660:
                raise ValueError
            days.update(first + timedelta(n) for n in range((last - first).days))
    words = re.sub(f"\0(?:{_RANGE.pattern})\0|\0", " ", _DATE.sub("\0", text))
    words = words.strip(" ,;|、()[]'\"")
    if _ALWAYS.fullmatch(words):
        return days, EVERY_DAY.weekdays if words else frozenset()
    return days, _read_weekdays(words)


def _date(match: re.Match[str], order: DateOrder) -> date:
    if match["packed"]:
        return date.fromisoformat(match["packed"])
    if match["y"]:
        return date(int(match["y"]), int(match["m"]), int(match["d"]))
    if match["a"]:
        first, second, year = int(match["a"]), int(match["b"]), int(match["year"])
        day, month = (first, second) if order == "dmy" else (second, first)
    else:
        day, year = int(match["d1"] or match["d2"]), int(match["y1"] or match["y2"])
        name = match["m1"] or match["m2"]
        month = _MONTHS.get(name[:4]) or _MONTHS[name[:3]]
    return date(year + 2000 if year < 100 else year, month, day)


def _read_weekdays(text: str) -> frozenset[int]:
    """Return the days of the week that the text names, with Monday as 0, or raise ValueError.

    The text must be in lower case and without accents.
    """
    if re.fullmatch("[01]{7}", text):
        return frozenset(day for day, runs in enumerate(text) if runs == "1")
    if re.fullmatch("[-1][-2][-3][-4][-5][-6][-7]", text):  # as in 12345--
        text = text.replace("-", "")
    if re.fullmatch("l?m?x?j?v?s?d?", text) and len(text) > 2:
        text = " ".join(text)
    tokens = _TOKEN.findall(_FILLER.sub(" ", text))
    with suppress(ValueError):
        return _weekdays_in(tokens, _COMMON_DAY_NAMES)
    readings = set()
    for names in _OTHER_LANGUAGES:
        with suppress(ValueError):
            readings.add(_weekdays_in(tokens, names))
    if len(readings) != 1:  # "Di" could be Dienstag or dimanche
        raise ValueError(f"{text!r} does not name days of the week in one language")
    return readings.pop()


def _weekdays_in(tokens: list[str], names: dict[str, int]) -> frozenset[int]:
    """Read day names, groups of days and ranges with one language's names, or raise ValueError."""
    days: list[int] = []
    through = False
    for token in tokens:
        if token in _DAY_GROUPS:
            days += _DAY_GROUPS[token]
        elif token in _THROUGH and days:
            through = True
        elif token not in names:
            raise ValueError(token)
        elif through:
            days += [(days[-1] + n) % 7 for n in range((names[token] - days[-1]) % 7 + 1)]
            through = False
        else:
            days.append(names[token])
    return frozenset(days)
