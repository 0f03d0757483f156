"""Days of the week: `Mon-Fri`, `Sa, Su`, `weekends`, `1111100`, `12345`, `周一至周五`."""

import re

_ENGLISH = ("mondays", "tuesdays", "wednesdays", "thursdays", "fridays", "saturdays", "sundays")
_DAYS = {name[:n]: day for day, name in enumerate(_ENGLISH) for n in range(2, len(name) + 1)}
_DAYS |= {"m": 0, "w": 2, "f": 4, "天": 6}
_DAYS |= {name: day for names in ("一二三四五六日", "1234567") for day, name in enumerate(names)}
_GROUPS = {
    range(5): ("weekday", "weekdays", "工作日", "平日"),
    range(5, 7): ("weekend", "weekends", "周末", "週末"),
}
_THROUGH = ("-", "–", "~", "to", "至", "到")
_FILLER = re.compile(r"(?:周|週|星期)(?!末)|\b(?:and|only|on)\b|[,;|、&/+.()\[\]'\"]")
_TOKEN = re.compile(r"[a-z]+|工作日|平日|[周週]末|\S")


def read_weekdays(text: str) -> frozenset[int]:
    """Monday is 0. Takes lower-case text; raises ValueError."""
    if re.fullmatch("[01]{7}", text):
        return frozenset(day for day, runs in enumerate(text) if runs == "1")
    if re.fullmatch("[-1][-2][-3][-4][-5][-6][-7]", text):  # a dash holds an idle day's place
        text = text.replace("-", "")
    days: list[int] = []
    through = False
    for token in _TOKEN.findall(_FILLER.sub(" ", text)):
        if group := next((span for span, names in _GROUPS.items() if token in names), None):
            days += group
        elif token in _THROUGH and days:
            through = True
        elif token not in _DAYS:
            raise ValueError(f"{token!r} is not a day of the week")
        elif through:
            days += [(days[-1] + n) % 7 for n in range((_DAYS[token] - days[-1]) % 7 + 1)]
            through = False
        else:
            days.append(_DAYS[token])
    return frozenset(days)
