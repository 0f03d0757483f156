"""Reads times of day, in the many ways that people write them, and carries them past midnight.

Some forms are clear from one cell. Others, such as `815`, `8.15` or `8:15a`, become clear only from
the whole table or the whole train. Seconds are dropped, as in printed timetables.
"""

import re
from collections.abc import Iterable
from contextlib import suppress
from functools import cache, lru_cache
from itertools import pairwise
from typing import Literal

from stopwise.model.clock import DAY
from stopwise.readers.dates import split_date
from stopwise.readers.headers import fold
from stopwise.readers.raw import NotATimetable, RawCall, Record
from stopwise.readers.sheet import has_digit, plain, unaccented
from stopwise.readers.time_zones import OFFSET

# The forms of a single cell: no time, a pass, a pass with its time, and a time.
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

LONGEST_DAYS = 8  # no train runs this long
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

# Footnote marks, which may stand before, after or inside a time.
_SIGN = r"[*†‡§¶#※◆◇■□▲△▼▽●○◎★☆♦✕×⊗¹²³⁰-⁹ª-ªᵃ-ᶻ①-⓿❶-➓]"
_LETTERS = r"(?<![A-Za-z.])(?![aApP]\.? ?[mM])[A-Za-z]{1,2}(?![A-Za-z])"
_MARK = rf"{_SIGN}{{1,3}}|[(\[](?:[A-Za-z]{{1,2}}|\d|{_SIGN})[)\]]|{_LETTERS}\.?"
# A letter O, l or I against the hour is more likely a mistyped digit than a note.
_NOTED = re.compile(rf"((?![OolI]\d)(?:{_MARK}) ?)?(\d.*?)((?: ?(?:{_MARK})){{0,2}})")
_NOTE_INSIDE = re.compile(r"(\d\d)([a-z])([0-5]\d)")


# A time that steps back has passed midnight if that makes a leg or a dwell no longer than these.
# Any other step back is left as it is, for the derivation to reject.
_LONGEST_LEG = 16 * 60
_LONGEST_DWELL = 6 * 60


# For a call's arrival and departure: 0 for AM, NOON for PM, and None where the source says neither.
Marks = tuple[int | None, int | None]
NO_CLOCK = "they may count minutes or seconds. Write each as a time of day, HH:MM"
_LONGEST_STEP_BACK = 60  # minutes; so short a step back is a mistake, not 11 hours of travel


def read_clock(text: str) -> int:
    """Return a time as minutes since midnight, or raise ValueError. A `+1` adds a day."""
    cell = plain(re.sub("[½¼¾]", "", text)).rstrip("*†‡")  # *, † and ‡ mark footnotes
    _, undated = split_date(cell)
    match = _TIME.fullmatch(cell if undated == cell else OFFSET.sub("", undated))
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
        hour = hour % 12 + (12 if afternoon else 0)
    if hour >= 24 * LONGEST_DAYS:
        raise ValueError(f"{text[:40]!r} is not a time: no train runs that long")
    days = int(match["days"] or bool(match["next_day"] or match["day_after"]))
    return max(hour * 60 + minute, (hour * 60 + minute) % DAY + days * DAY)


@lru_cache(maxsize=20_000)
def read_cell(text: str) -> tuple[int | None, bool]:
    """Return a cell's minutes or None, and whether it marks a pass; or raise ValueError."""
    cell = unaccented(plain(text))
    if _NO_TIME.fullmatch(cell):
        return None, False
    if _PASSES.fullmatch(cell):
        return None, True
    if passing := _PASSING_TIME.fullmatch(cell):
        return read_clock(passing[1] or passing[2] or passing[3]), True
    return read_clock(text), False


def half_day_of(cell: str) -> int | None:
    """Return 0 for a cell that only says AM, `NOON` for one that only says PM, or else None."""
    return _HALF_DAYS.get(fold(cell))


class TimeCells:
    """Reads one table's time cells, in the style that the table as a whole shows.

    `style` says what plain numbers mean, and is None if the table writes times like 06:05. `notes`
    collects the footnote marks that were ignored beside times.
    """

    def __init__(self, cells: Iterable[str]) -> None:
        timed = [plain(cell) for cell in set(cells) if has_digit(cell)]
        self.style = _number_style(timed)
        self.notes: set[str] = set()
        hours = [hour[1] for cell in timed if (hour := _HOUR.search(cell))]
        is_24_hour = any(int(hour) > 12 or hour[0] == "0" for hour in hours)
        marked = sum(bool(_HALF_DAY.search(cell)) for cell in timed)
        self._letters_are_notes = is_24_hour and 2 * marked < len(hours)
        self._parsed = cache(self._parse)

    def read(self, text: str) -> tuple[int | None, bool]:
        """Return a cell's minutes or None, and whether it marks a pass; or raise ValueError."""
        minutes, passes, note = self._parsed(text)
        if note:
            self.notes.add(note)
        return minutes, passes

    def is_time(self, text: str) -> bool:
        """Return whether the cell can be read as a time."""
        try:
            return self._parsed(text)[0] is not None
        except ValueError:
            return False

    def is_clock(self, text: str) -> bool:
        """Return whether the cell has a form that only times have, even if it is unreadable.

        `06:75` has such a form. `815` has not, since it could be a train's number.
        """
        if self.style in ("hh.mm", "hours", "days") and re.search(r"\d[.,]\d", text):
            return self.is_time(text)
        return len(text) < 30 and bool(_CLOCK.search(text))

    def is_usual(self, text: str) -> bool:
        """Return whether the cell looks like a time, or is a time in the table's number style."""
        return self.is_clock(text) or bool(self.style and self.is_time(text))

    def half_day(self, text: str) -> int | None:
        """Return 0 or `NOON` for a time that is marked AM or PM, or else None."""
        mark = None if text[-1:].isdigit() and text.isascii() else _HALF_DAY.search(plain(text))
        if not mark or (mark[2] and self._letters_are_notes):
            return None
        return NOON if mark[4] or "p" in (mark[1], mark[2]) else 0

    def _parse(self, text: str) -> tuple[int | None, bool, str]:
        """Return a cell's minutes, whether it marks a pass, and the footnote mark beside it."""
        bare, note = _without_notes(text)
        if note and (self._letters_are_notes or note.lower().rstrip(".") not in ("a", "p")):
            is_unit = note.lower() in ("h", "z") and text.endswith(note)
            if self.style == "hhmm" or not bare.isdigit():  # G1001 is a train, not a noted 10:01
                with suppress(ValueError):
                    return *self._read_bare(bare), "" if is_unit else note
        return *self._read_bare(text), ""

    def _read_bare(self, text: str) -> tuple[int | None, bool]:
        """Read a cell that has no footnote mark, taking plain numbers in the table's style."""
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
            if self.style == "hhmm" and not int(part or 0):  # a number cell shows 0005 as 5
                return read_cell(whole.zfill(4))
        return read_cell(text)


def _without_notes(text: str) -> tuple[str, str]:
    """Split a cell into its time and the footnote marks around it."""
    if inside := _NOTE_INSIDE.fullmatch(text):  # 10s14
        return f"{inside[1]}:{inside[3]}", "" if inside[2] == "h" else inside[2]
    noted = _NOTED.fullmatch(text) if len(text) < 30 else None
    return (noted[2], f"{noted[1] or ''}{noted[3]}".strip()) if noted else (text, "")


def _number_style(timed: list[str]) -> NumberStyle | None:
    """Return what a table's plain numbers mean, or None if most of its times look like 06:05."""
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


def settle_times(calls: list[RawCall]) -> None:
    """Put one train's calls, in place, on a clock that runs past 24:00.

    A call with one time gets it for both, and a stop with no time or no station gets a fault. The
    first arrival and the last departure become None.
    """
    for call in calls:
        if call.fault is None and call.station is None:
            call.fault = "the station is missing"
        if call.fault is None and call.stops and call.arrival is None and call.departure is None:
            call.fault = "the call has no time"
        if call.fault:
            call.arrival = call.departure = None
        elif call.arrival is None or call.departure is None:
            call.arrival = call.departure = call.departure if call.arrival is None else call.arrival
            seconds = call.arrival_seconds or call.departure_seconds
            call.arrival_seconds = call.departure_seconds = seconds
    if len(calls) > 1:
        calls[0].arrival, calls[-1].departure = calls[0].departure, calls[-1].arrival
    _carry_past_midnight(calls)
    if len(calls) > 1:
        calls[0].arrival = calls[-1].departure = None
    for call in calls:
        if call.arrival is not None and call.departure is not None:
            call.arrival, call.arrival_seconds = round_dwell_down(
                60 * call.arrival + call.arrival_seconds,
                60 * call.departure + call.departure_seconds,
            )


def round_dwell_down(arrival: int, departure: int) -> tuple[int, int]:
    """Return the minute to use for an arrival, and the seconds by which the true time is later.

    Both times are in seconds, and the departure's minute is its own. Dropping the seconds of both
    would make an 18 s stop last a minute by chance, and that minute could then be "saved". So a
    stop keeps only its whole minutes, and the rest goes to the leg before it, which is never cut.
    """
    minute = departure // 60 - (departure - arrival) // 60 if departure > arrival else arrival // 60
    return minute, arrival - 60 * minute


def _carry_past_midnight(calls: list[RawCall]) -> None:
    """Add days to the times after midnight, by the source's day marks or where times step back."""
    first_day = calls[0].day or 0
    latest = 0
    for call in calls:
        if call.arrival is None or call.departure is None:
            continue
        arrival = call.arrival
        # Where midnight falls during the dwell, sources differ on which time the mark is for.
        if call.day is not None and call.departure >= arrival:
            arrival = max(arrival, arrival % DAY + (call.day - first_day) * DAY)
        call.arrival = _after(latest, arrival, _LONGEST_LEG)
        call.departure = latest = _after(call.arrival, call.departure, _LONGEST_DWELL)


def _after(earlier: int, time: int, longest: int) -> int:
    """Move `time` to the day on which it follows `earlier` by at most `longest` minutes.

    If there is no such day, the result lies before `earlier`, and deriving rejects the train.
    """
    if time >= earlier:
        return time
    gap = (time - earlier) % DAY
    return earlier + gap if gap <= longest else earlier + gap - DAY


def settle_half_days(calls: list[tuple[RawCall, Marks]]) -> None:
    """Turn one train's 12-hour times into 24-hour times, in place.

    A time without AM or PM is put in the half of the day that lets it follow on from its neighbour.
    """
    if all(marks == (None, None) for _, marks in calls):
        return
    events = [
        (call, event, time, mark)
        for call, marks in calls
        for event, mark in zip(("arrival", "departure"), marks, strict=True)
        if (time := getattr(call, event)) is not None
    ]
    marked = [n for n, (*_, mark) in enumerate(events) if mark is not None]
    if not marked or any(time >= NOON + 60 and mark is None for *_, time, mark in events):
        return
    for sign, part in (1, events[marked[0] :]), (-1, events[marked[0] :: -1]):
        last = 0
        for call, event, time, mark in part:
            if mark is None:
                step = (sign * (time - last) + _LONGEST_STEP_BACK) % NOON - _LONGEST_STEP_BACK
                last = (last + sign * step) % DAY
            else:
                last = time - time % DAY + time % NOON + mark
            setattr(call, event, last)


def check_clock(records: list[Record], times: TimeCells) -> list[str]:
    """Return warnings about how a table's times were read.

    Raise NotATimetable if its numbers are evidently not times of day.
    """
    calls = [call for record in records for call in record.calls]
    faults = [call for call in calls if re.match(r"'\d+' is not a time", call.fault or "")]
    if len(faults) > max(1, len(calls) / (10 if times.style == "hhmm" else 2)):
        cell = str(faults[0].fault).split(" is not a time")[0]
        raise NotATimetable(
            f"its numbers, such as {cell} in row {faults[0].row.position}, are no clock times; "
            f"{NO_CLOCK}"
        )
    starts = [record.calls[0].departure for record in records]
    if len(starts) > 1 and set(starts) == {0}:
        raise NotATimetable(f"every train starts at 0, so its times are no clock times; {NO_CLOCK}")
    notes = []
    if times.style == "hours":
        notes.append("its times are read as hours with decimals, so 8.5 is 08:30")
    if times.notes:
        marks = ", ".join(sorted(times.notes)[:8])
        notes.append(f"the marks beside its times ({marks}) are ignored, and each is a stop")
    return notes + _unmarked_afternoons(records)


def _unmarked_afternoons(records: list[Record]) -> list[str]:
    """Warn of a 12-hour clock without AM and PM, and reject its trains that pass noon or midnight.

    Printed timetables often show PM only by bold type, which is lost in a table.
    """
    timed = [[(c, c.departure) for c in r.calls if c.departure is not None] for r in records]
    hours = {time // 60 for calls in timed for _, time in calls}
    if not hours <= set(range(1, 13)):
        return []
    cure = "add AM or PM to the times, or a row of them under the train numbers"
    for calls in timed:
        for (_, earlier), (call, later) in pairwise(calls):
            if earlier >= NOON - 60 and later < 4 * 60:
                call.fault = f"the train passes noon or midnight on a 12-hour clock; {cure}"
    starts = [calls[0][1] // 60 for calls in timed if calls]
    wraps = any(earlier >= 10 and later <= 4 for earlier, later in pairwise(starts))
    note = f"it seems to use a 12-hour clock, but all its times are read as before 13:00; {cure}"
    return [note] if wraps or (len(records) > 1 and hours >= {1, 12}) else []
