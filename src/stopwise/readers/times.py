"""Time cells, however people write them. Seconds are dropped, as printed timetables drop them."""

import re
from collections.abc import Iterable
from functools import lru_cache

from stopwise.model.clock import DAY
from stopwise.readers.dates import split_date
from stopwise.readers.sheet import plain

_NO_TIME = re.compile(
    r"[-‐‑–—―−ー_.·・…:/\\=*x× ]*|#?n/?a|nan|nat|null|none|\\n|无|無"
    r"|(始发|始發|终到|終到|[起终終][点點])站?"
    r"|origin|source|starts?|ends?|destination|terminus|terminates"
)
_PASS_WORD = r"pass(?:es|ing)?|non-?stop|no stop|skip|thru|通[过過]|不停"
_PASSES = re.compile(rf"[|¦‖│┃∣↓↑⇩⬇→←<>レ✓~⋮⁞ ]+|\(?(?:{_PASS_WORD})\)?|[lvp通]")
_PASSING_TIME = re.compile(rf"[(\[](.+)[)\]]|(?:{_PASS_WORD}) ?(.+)|(.+?) ?\(?(?:{_PASS_WORD})\)?")
_TIME = re.compile(
    r"(?P<next_day>次日|翌日|隔日|\+1 )?\s*(?P<before>上午|下午|凌晨|早上|晚上|[ap]m)?\s*"
    r"(?:(?P<hour>\d{1,3})\s*[:.h时時点點]\s*(?P<minute>[0-5]\d)分?(?:[:.][0-5]\d(?:\.\d+)?)?"
    r"|(?P<hhmm>\d{1,2}[0-5]\d|\d\d[0-5]\d[0-5]\d)|(?P<whole>\d{1,2})(?= ?[ap]\.?m))"
    r"\s*(?:(?P<after>[ap])\.?(?: ?m\.?)?|h|hrs|uhr)?"
    r"\s*(?:[(\[]?(?:\+ ?(?P<days>\d) ?(?:d|days?|天|日)?"
    r"|(?P<day_after>次日|翌日|next day))[)\]]?)?",
    re.ASCII,
)
_ZONE = re.compile(r"(?<=:\d\d)(?: ?z|[+-]\d\d:?\d\d)$")
_DECIMAL = re.compile(r"\d{1,5}(?:[.,](\d+))?", re.ASCII)
_LONGEST_DAYS = 8


def read_clock(text: str) -> int:
    """Minutes since midnight; a day mark such as +1 adds a day. Raises ValueError."""
    cell = plain(text).rstrip("*†‡")  # footnote marks
    _, undated = split_date(cell)
    match = _TIME.fullmatch(cell if undated == cell else _ZONE.sub("", undated))
    if not match:
        raise ValueError(f"{text[:40]!r} is not a time; write it as HH:MM, such as 06:05")
    if match["hhmm"]:
        hour, minute = divmod(int(match["hhmm"][:4]), 100)
    else:
        hour, minute = int(match["hour"] or match["whole"]), int(match["minute"] or 0)
    if half := match["before"] or match["after"]:
        afternoon = half in ("p", "pm", "下午", "晚上")
        if hour > (23 if afternoon else 12):
            raise ValueError(f"{text[:40]!r} is not a time on the 12-hour clock")
        hour = hour % 12 + 12 * afternoon
    if hour >= 24 * _LONGEST_DAYS:
        raise ValueError(f"{text[:40]!r} is not a time: no train runs that long")
    days = int(match["days"] or bool(match["next_day"] or match["day_after"]))
    return max(hour * 60 + minute, (hour * 60 + minute) % DAY + days * DAY)


@lru_cache(maxsize=20_000)
def read_cell(text: str) -> tuple[int | None, bool]:
    """A cell's minutes, if it has any, and whether it marks a pass. Raises ValueError."""
    cell = plain(text)
    if _NO_TIME.fullmatch(cell):
        return None, False
    if _PASSES.fullmatch(cell):
        return None, True
    if passing := _PASSING_TIME.fullmatch(cell):
        return read_clock(passing[1] or passing[2] or passing[3]), True
    return read_clock(text), False


class TimeCells:
    """Reads one table's time cells. What a bare number means shows only in the table as a whole."""

    def __init__(self, cells: Iterable[str]) -> None:
        timed = [plain(cell) for cell in set(cells) if any(map(str.isdigit, cell))]
        numbers = [match for cell in timed if (match := _DECIMAL.fullmatch(cell))]
        # Time cells that lost their format are fractions of a day.
        self._fractions = 2 * sum(len(n[1] or "") > 2 for n in numbers) > len(numbers)
        # 0005 in a number cell is 5.
        hhmm = sum(len(n[0]) in (3, 4) and n[0].isdigit() for n in numbers)
        self._lost_zeros = 2 * hhmm > len(timed)

    def read(self, text: str) -> tuple[int | None, bool]:
        if self._fractions and _DECIMAL.fullmatch(text):
            days = float(text.replace(",", "."))
            if days < _LONGEST_DAYS or "." in text:
                return round(
                    (days if days < _LONGEST_DAYS else days % 1) * DAY * 60 + 5
                ) // 60, False
        return read_cell(text.zfill(4) if self._lost_zeros and text.isdigit() else text)

    def is_time(self, text: str) -> bool:
        try:
            return self.read(text)[0] is not None
        except ValueError:
            return False
