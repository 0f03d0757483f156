"""Days of the week: `Mon-Fri`, `Sa, Su`, `weekends`, `1111100`, `Mo-Fr`, `周一至周五`, `土休日`."""

import re
from contextlib import suppress


def _abbreviations(week: str, initials: str = "") -> dict[str, int]:
    """`initials` has a dash for a day that has none."""
    names = week.split()
    days = {name[:n]: day for day, name in enumerate(names) for n in range(2, len(name) + 1)}
    return days | {letter: day for day, letter in enumerate(initials) if letter != "-"}


_USUAL = _abbreviations("mondays tuesdays wednesdays thursdays fridays saturdays sundays", "m-w-f")
_USUAL |= {
    name: day
    for names in ("一二三四五六日", "月火水木金土天", "1234567")
    for day, name in enumerate(names)
}
_OTHERS = (
    _abbreviations("montags dienstags mittwochs donnerstags freitags samstags sonntags"),
    _abbreviations("lundis mardis mercredis jeudis vendredis samedis dimanches"),
    _abbreviations("lunes martes miercoles jueves viernes sabados domingos", "lmxjvsd"),
    _abbreviations("lunedi martedi mercoledi giovedi venerdi sabato domenica"),
)
# Holidays are taken for Sundays: no calendar says when the others fall.
_GROUPS = {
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


def read_weekdays(text: str) -> frozenset[int]:
    """Monday is 0. Takes lower-case text without accents; raises ValueError."""
    if re.fullmatch("[01]{7}", text):
        return frozenset(day for day, runs in enumerate(text) if runs == "1")
    if re.fullmatch("[-1][-2][-3][-4][-5][-6][-7]", text):  # a dash holds an idle day's place
        text = text.replace("-", "")
    if re.fullmatch("l?m?x?j?v?s?d?", text) and len(text) > 2:
        text = " ".join(text)
    tokens = _TOKEN.findall(_FILLER.sub(" ", text))
    with suppress(ValueError):
        return _days(tokens, _USUAL)
    readings = set()
    for names in _OTHERS:
        with suppress(ValueError):
            readings.add(_days(tokens, names))
    if len(readings) != 1:  # Di is Dienstag or dimanche
        raise ValueError(f"{text!r} does not name days of the week in one language")
    return readings.pop()


def _days(tokens: list[str], names: dict[str, int]) -> frozenset[int]:
    days: list[int] = []
    through = False
    for token in tokens:
        if token in _GROUPS:
            days += _GROUPS[token]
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
