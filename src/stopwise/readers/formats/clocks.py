"""What a table's times show only train by train: AM and PM, or that they are no times of day."""

import re
from itertools import pairwise

from stopwise.model.clock import DAY
from stopwise.readers.reading import NotATimetable, RawCall, Record
from stopwise.readers.times import NOON, TimeCells

# For a call's arrival and departure: 0 for AM, NOON for PM, and None where the source says neither.
Marks = tuple[int | None, int | None]
NO_CLOCK = "they may count minutes or seconds. Write each as a time of day, HH:MM"
_LONGEST_STEP_BACK = 60  # a mistake for the checks to find, not half a day's journey


def settle_half_days(calls: list[tuple[RawCall, Marks]]) -> None:
    """On a 12-hour clock, a time without AM or PM is the nearest after the one before it."""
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
    """What the user should know about how the times were read. Raises NotATimetable."""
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
    """Print sets PM in bold, which no table keeps."""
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
