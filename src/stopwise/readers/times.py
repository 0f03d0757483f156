"""Time cells, however people write them. Seconds are dropped, as printed timetables drop them."""

import re
from functools import lru_cache

from stopwise.model.clock import DAY
from stopwise.readers.dates import split_date
from stopwise.readers.sheet import plain, unaccented

_NO_TIME = re.compile(
    r"[-‐‑–—―−ー_.·・…:/\\=*x× ]*|#?n/?a|nan|nat|null|none|\\n|无|無"
    r"|(始发|始發|终到|終到|[起终終][点點])站?"
    r"|origin|source|starts?|ends?|destination|terminus|terminates|始発|終着|終点"
)
_PASS_WORD = (
    r"pass(?:es|ing|age)?|non-?stop|no stop|skip|thru|通[过過]|不停|durch(?:fahrt)?|ohne halt"
    r"|sans arret|sin parada|paso|transito|non ferma"
)
_PASSES = re.compile(rf"[|¦‖│┃∣↓↑⇩⬇→←<>レ✓~⋮⁞ ]+|\(?(?:{_PASS_WORD})\)?|[ilvp通]")
_PASSING_TIME = re.compile(rf"[(\[](.+)[)\]]|(?:{_PASS_WORD}) ?(.+)|(.+?) ?\(?(?:{_PASS_WORD})\)?")
_TIME = re.compile(
    r"(?P<next_day>次日|翌日?|隔日|\+1 )?\s*(?P<before>[上下]午|午[前後]|凌晨|早上|晚上|[ap]m)?\s*"
    r"(?:(?P<hour>\d{1,3})(?:\s*[:.h时時点點]\s*| )(?P<minute>[0-5]\d|\d(?=分))分?"
    r"(?:[:.'][0-5]\d(?:\.\d+)?\"?|[0-5]?\d秒|[.,]\d)?"
    r"|(?P<hhmm>\d{1,2}[0-5]\d|\d\d[0-5]\d[0-5]\d)|(?P<whole>\d{1,2})(?= ?[ap]\.?m))"
    r"(?: ?[13][⁄/][24]|\+(?! ?\d))?"  # the half and quarter minutes of a working timetable
    r"\s*(?:(?P<after>[ap])\.?(?: ?m\.?)?|h|hrs|uhr)?"
    r"\s*(?:[(\[]?(?:\+ ?(?P<days>\d) ?(?:d|days?|天|日)?"
    r"|(?P<day_after>次日|翌日|next day))[)\]]?)?",
    re.ASCII,
)
_ZONE = re.compile(r"(?<=:\d\d)(?: ?z|[+-]\d\d:?\d\d)$")
LONGEST_DAYS = 8


def read_clock(text: str) -> int:
    """Minutes since midnight; a day mark such as +1 adds a day. Raises ValueError."""
    cell = plain(re.sub("[½¼¾]", "", text)).rstrip("*†‡")  # the last are footnote marks
    _, undated = split_date(cell)
    match = _TIME.fullmatch(cell if undated == cell else _ZONE.sub("", undated))
    if not match:
        raise ValueError(f"{text[:40]!r} is not a time; write it as HH:MM, such as 06:05")
    if match["hhmm"]:
        hour, minute = divmod(int(match["hhmm"][:4]), 100)
    else:
        hour, minute = int(match["hour"] or match["whole"]), int(match["minute"] or 0)
    if half := match["before"] or match["after"]:
        afternoon = half in ("p", "pm", "下午", "晚上", "午後")
        if hour > (23 if afternoon else 12):
            raise ValueError(f"{text[:40]!r} is not a time on the 12-hour clock")
        hour = hour % 12 + 12 * afternoon
    if hour >= 24 * LONGEST_DAYS:
        raise ValueError(f"{text[:40]!r} is not a time: no train runs that long")
    days = int(match["days"] or bool(match["next_day"] or match["day_after"]))
    return max(hour * 60 + minute, (hour * 60 + minute) % DAY + days * DAY)


@lru_cache(maxsize=20_000)
def read_cell(text: str) -> tuple[int | None, bool]:
    """A cell's minutes, if it has any, and whether it marks a pass. Raises ValueError."""
    cell = unaccented(plain(text))
    if _NO_TIME.fullmatch(cell):
        return None, False
    if _PASSES.fullmatch(cell):
        return None, True
    if passing := _PASSING_TIME.fullmatch(cell):
        return read_clock(passing[1] or passing[2] or passing[3]), True
    return read_clock(text), False
