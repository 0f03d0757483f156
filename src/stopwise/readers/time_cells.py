"""One table's time cells. What `815`, `8.15` or `8:15a` means shows only in the whole table."""

import re
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from typing import Literal

from stopwise.model.clock import DAY
from stopwise.readers.headers import fold
from stopwise.readers.sheet import plain
from stopwise.readers.times import LONGEST_DAYS, read_cell

NOON = DAY // 2
# How a table's plain numbers count: 0815, 8.15, 8.25 hours, or 0.34375 of a day.
NumberStyle = Literal["hhmm", "hh.mm", "hours", "days"]

_NUMBER = re.compile(r"(\d{1,6})(?:[.,](\d+))?", re.ASCII)
_CLOCK = re.compile(
    r"\d ?[:：h时時点點] ?\d|^\D{0,3}\d\d? [0-5]\d(?!\d)|\d\.\d\d ?(?i:[ap]\.?m|uhr)"
)
_HOUR = re.compile(r"(?<![\d.:])(\d\d?)[:.h ]\d\d")
_HALF_DAY = re.compile(
    r"(?<![a-z])([ap])\.? ?m\b|\d ?([ap])\.?$|(上午|午前|早上|凌晨)|(下午|午後|晚上)"
)
_HALF_DAYS = dict.fromkeys(("am", "午前", "上午"), 0) | dict.fromkeys(("pm", "午後", "下午"), NOON)
_SIGN = r"[*†‡§¶#※◆◇■□▲△▼▽●○◎★☆♦✕×⊗¹²³⁰-⁹ª-ªᵃ-ᶻ①-⓿❶-➓]"
_LETTERS = r"(?<![A-Za-z.])(?![aApP]\.? ?[mM])[A-Za-z]{1,2}(?![A-Za-z])"
_MARK = rf"{_SIGN}{{1,3}}|[(\[](?:[A-Za-z]{{1,2}}|\d|{_SIGN})[)\]]|{_LETTERS}\.?"
# A letter O, l or I against the hour is more likely a mistyped digit than a note.
_NOTED = re.compile(rf"((?![OolI]\d)(?:{_MARK}) ?)?(\d.*?)((?: ?(?:{_MARK})){{0,2}})")
_NOTE_INSIDE = re.compile(r"(\d\d)([a-z])([0-5]\d)")


def half_day_of(cell: str) -> int | None:
    """The minutes that a cell such as `p.m.` adds."""
    return _HALF_DAYS.get(fold(cell))


class TimeCells:
    """`notes` collects the marks that were passed over beside times."""

    def __init__(self, cells: Iterable[str]) -> None:
        timed = [plain(cell) for cell in set(cells) if any(map(str.isdigit, cell))]
        self.style = _number_style(timed)
        self.notes: set[str] = set()
        hours = [hour[1] for cell in timed if (hour := _HOUR.search(cell))]
        is_24_hour = any(int(hour) > 12 or hour[0] == "0" for hour in hours)
        marked = sum(bool(_HALF_DAY.search(cell)) for cell in timed)
        self._letters_are_notes = is_24_hour and 2 * marked < len(hours)
        self._parsed = cache(self._parse)

    def read(self, text: str) -> tuple[int | None, bool]:
        """A cell's minutes, if it has any, and whether it marks a pass. Raises ValueError."""
        minutes, passes, note = self._parsed(text)
        if note:
            self.notes.add(note)
        return minutes, passes

    def is_time(self, text: str) -> bool:
        try:
            return self._parsed(text)[0] is not None
        except ValueError:
            return False

    def is_clock(self, text: str) -> bool:
        """Whether it is written as only a time is, unlike `815`. It may still be unreadable."""
        if self.style in ("hh.mm", "hours", "days") and re.search(r"\d[.,]\d", text):
            return self.is_time(text)
        return len(text) < 30 and bool(_CLOCK.search(text))

    def is_usual(self, text: str) -> bool:
        """Whether it is a time of the kind that the table mostly has."""
        return self.is_clock(text) or bool(self.style and self.is_time(text))

    def half_day(self, text: str) -> int | None:
        """0 or `NOON` for a time that says AM or PM itself."""
        mark = None if text[-1:].isdigit() and text.isascii() else _HALF_DAY.search(plain(text))
        if not mark or (mark[2] and self._letters_are_notes):
            return None
        return NOON * bool(mark[4] or "p" in (mark[1], mark[2]))

    def _parse(self, text: str) -> tuple[int | None, bool, str]:
        bare, note = _without_notes(text)
        if note and (self._letters_are_notes or note.lower().rstrip(".") not in ("a", "p")):
            is_unit = note.lower() in ("h", "z") and text.endswith(note)
            if self.style == "hhmm" or not bare.isdigit():  # G1001 is a train
                with suppress(ValueError):
                    return *self._read_bare(bare), "" if is_unit else note
        return *self._read_bare(text), ""

    def _read_bare(self, text: str) -> tuple[int | None, bool]:
        number = _NUMBER.fullmatch(plain(text)) if self.style else None
        if not number:
            return read_cell(text)
        whole, part, value = number[1], number[2] or "", float(number[0].replace(",", "."))
        if self.style == "days" and (value < LONGEST_DAYS or part):
            return round((value if value < LONGEST_DAYS else value % 1) * DAY * 60 + 5) // 60, False
        if self.style == "hours" and value < 48:
            return round(value * 60), False
        with suppress(ValueError):
            if self.style == "hh.mm" and value < 48:  # a number cell shows 8.10 as 8.1
                return read_cell(f"{whole}:{part:0<2}")
            if self.style == "hhmm" and not int(part or 0):  # and 0005 as 5
                return read_cell(whole.zfill(4))
        return read_cell(text)


def _without_notes(text: str) -> tuple[str, str]:
    if inside := _NOTE_INSIDE.fullmatch(text):  # 10s14
        return f"{inside[1]}:{inside[3]}", "" if inside[2] == "h" else inside[2]
    noted = _NOTED.fullmatch(text) if len(text) < 30 else None
    return (noted[2], f"{noted[1] or ''}{noted[3]}".strip()) if noted else (text, "")


def _number_style(timed: list[str]) -> NumberStyle | None:
    """None where most times have a colon, or the like."""
    numbers = [match for cell in timed if (match := _NUMBER.fullmatch(_without_notes(cell)[0]))]
    parted = [(int(n[1]), n[2]) for n in numbers if n[2] and int(n[2])]
    clocks = sum(bool(_CLOCK.search(cell)) for cell in timed)
    long = [whole for whole, part in parted if len(part) > 2]
    if len(long) > clocks and 2 * len(long) >= len(parted):
        return "hours" if 2 * sum(2 < whole < 48 for whole in long) > len(long) else "days"
    short = [int(f"{part:0<2}") for whole, part in parted if whole < 48]
    whole_numbers = sum(len(n[1]) > 2 for n in numbers if not int(n[2] or 0))
    if len(short) > clocks and 2 * len(short) >= whole_numbers:
        past_59 = sum(part > 59 for part in short)
        return "hours" if past_59 > 1 and 4 * past_59 > len(short) else "hh.mm"
    return "hhmm" if whole_numbers > 2 * clocks and 2 * len(numbers) > len(timed) else None
