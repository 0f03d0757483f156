"""Reads a table with one row for each call, and groups its rows into trains."""

import re
from collections import Counter, defaultdict
from dataclasses import dataclass
from functools import cache, partial
from itertools import pairwise

from stopwise.model.clock import DAY
from stopwise.readers.dates import read_service, settle_order, split_date
from stopwise.readers.document import Document
from stopwise.readers.formats.call_columns import DAY_MARK, NO, YES, CallLayout, find_layout
from stopwise.readers.headers import fold, is_total, train_in_name, train_number
from stopwise.readers.limits import Refused
from stopwise.readers.options import ReadOptions, setting
from stopwise.readers.raw import CUT_OFF, RawCall, Reading, Record, Row, keyed, keys_for
from stopwise.readers.sheet import Sheet, cell_at, has_digit, plain
from stopwise.readers.time_zones import offset_name, start_on_its_day, utc_offset
from stopwise.readers.times import Marks, TimeCells, check_clock, half_day_of, settle_half_days

_LONGEST_LEG = 12 * 60  # minutes, across a change of number or of date
_USUAL_LEG = 90  # minutes


_NUMBER = re.compile(r"\d{1,9}(?:\.0*)?", re.ASCII)


@dataclass(slots=True)
class CallRow:
    """A call, with the cells of its row that show which train it belongs to."""

    call: RawCall
    train: str
    dates: str
    trip: str
    order: int | None = None
    half_days: Marks = (None, None)
    offsets: tuple[int, ...] = ()  # from UTC in minutes, of those of its times that have one

    @property
    def time(self) -> int | None:
        return self.call.arrival if self.call.departure is None else self.call.departure

    @property
    def offset(self) -> int:
        return self.offsets[-1] if self.offsets else 0


Group = list[CallRow]


def read(document: Document, sheet: Sheet, options: ReadOptions) -> Reading | None:
    """Read a sheet as a table of calls, or return None if it is not one."""
    where = f"{document.name}, sheet {sheet.name}" if sheet.name else document.name
    layout = find_layout(sheet, options, where)
    if layout is None:
        return None
    reading = Reading("call table")
    time_columns = [layout.columns.get(field) for field in ("arrival", "departure", "time")]
    times = TimeCells(cell_at(cells, c) for _, cells in sheet.rows for c in time_columns)
    entries = _entries(document.name, sheet, layout, times, reading)
    if "train" not in layout.columns:
        _require_one_train(entries, layout, where)
        is_named_sheet = sheet.name and not re.match(
            r"sheet|工作表|tabelle|feuil|hoja|foglio|シート", plain(sheet.name)
        )
        name = sheet.name if len(document.sheets) > 1 and is_named_sheet else None
        for entry in entries:
            entry.train = train_in_name(name or document.stem)
    order = settle_order({entry.dates for entry in entries}, options.date_order, where)
    service_of = cache(partial(read_service, order=order))
    groups = _group_records(entries, document.stem)
    converted = _onto_one_clock(groups)
    for group in groups:
        settle_half_days([(entry.call, entry.half_days) for entry in group])
        if not {"arrival", "departure"} & layout.columns.keys():
            _pair_times([entry.call for entry in group])
        record = Record(group[0].train or "(no number)", [entry.call for entry in group])
        try:
            record.service = service_of(group[0].dates)
        except ValueError as error:
            group[0].call.fault = f'{error}, or give `dates` as "" in {setting("columns")}'
        start_on_its_day(record)
        reading.records.append(record)
    notes = converted + check_clock(reading.records, times)
    reading.note = "; ".join(notes) if reading.records else "it has a header and no calls"
    return reading


def _entries(
    file: str, sheet: Sheet, layout: CallLayout, times: TimeCells, reading: Reading
) -> list[CallRow]:
    """Return the rows that are calls, and add titles and notes to `reading.other_rows`."""
    keys = keys_for(layout.header)
    entries: list[CallRow] = []
    heading = ("", "")  # a train and its dates, on a row of their own above its calls
    for index, (position, cells) in enumerate(sheet.rows):
        if index == layout.header_index:
            continue
        row = Row.of(file, sheet.name, position, keyed(cells, keys))
        fields = layout.fields(cells)
        fields["train"] = train_number(fields["train"])
        is_last = index + 1 == len(sheet.rows)
        is_cut = is_last and sheet.cut_off
        if is_cut and entries and entries[-1].train.startswith(cells[0] or "\n"):
            fields["train"] = entries[-1].train
        elif index < layout.header_index or _is_note(fields, cells, layout, is_last):
            reading.other_rows.append(row)
            if index > layout.header_index and fields["train"] and not fields["station"]:
                heading = (fields["train"], fields["dates"])
            continue
        call = _call(row, fields, times)
        if is_cut:
            call.fault = CUT_OFF
        elif layout.header and any(cells[len(layout.header) :]):
            call.fault = "the row has more cells than the header; quote a cell with a comma"
        order = plain(fields["order"])
        offsets = utc_offset(fields["arrival"]), utc_offset(fields["departure"])
        entries.append(
            CallRow(
                call,
                train=fields["train"] or heading[0],
                dates=fields["dates"] or heading[1] or _date_of(fields),
                trip=fields["trip"],
                order=int(float(order)) if _NUMBER.fullmatch(order) else None,
                half_days=_half_days(fields, times),
                offsets=tuple(offset for offset in offsets if offset is not None),
            )
        )
        heading = ("", "")
    return entries


def _is_note(fields: dict[str, str], cells: list[str], layout: CallLayout, is_last: bool) -> bool:
    """Return whether a row is a heading, remark, total or repeated header, not a damaged call."""
    times = fields["arrival"] + fields["departure"]
    if has_digit(times):
        return False
    station = fields["station"]
    if not station:
        return not fields["order"].isdigit() or is_total(cells[0].split(" ")[0])
    if fold(station) == fold(cell_at(layout.header, layout.columns["station"])):
        return True
    return sum(map(bool, cells)) == 1 and (is_last or station.startswith("#"))


def _date_of(fields: dict[str, str]) -> str:
    """Return the date in a row's time cell, or a blank if it is only a program's day zero."""
    time = fields["departure"] or fields["arrival"]
    day = split_date(plain(time))[0] if len(time) > 11 else ""
    return "" if day.startswith(("1899", "1900", "1970")) else day


def _call(row: Row, fields: dict[str, str], times: TimeCells) -> RawCall:
    call = RawCall(row, fields["station"] or None, number=fields["train"])
    try:
        call.arrival, passes_in = times.read(fields["arrival"])
        call.departure, passes_out = times.read(fields["departure"])
    except ValueError as error:
        call.fault = str(error)
        return call
    call.stops = not (passes_in or passes_out)
    for field, passing in (("stops", NO), ("passes", YES)):
        if flag := plain(fields[field]):
            call.stops = call.stops and flag not in passing
            if flag not in YES and flag not in NO:
                call.fault = f"{flag[:40]!r} does not say whether the train stops; write 1 or 0"
    if fields["day"] and (mark := DAY_MARK.fullmatch(plain(fields["day"]))):
        call.day = int(mark[1] or mark[2] in "次翌")
    return call


def _half_days(fields: dict[str, str], times: TimeCells) -> Marks:
    """Return a row's AM or PM for arrival and departure. An AM/PM column marks the first time."""
    arrival, departure = times.half_day(fields["arrival"]), times.half_day(fields["departure"])
    if not fields["half_day"] or (half := half_day_of(fields["half_day"])) is None:
        return arrival, departure
    return (half, departure) if times.is_time(fields["arrival"]) else (arrival, half)


def _onto_one_clock(groups: list[Group]) -> list[str]:
    """Convert times with UTC offsets to the commonest offset of their train's date.

    Each date has its own, so that a table may span a change to summer time. Returns any warning.
    """
    offsets: dict[str, Counter[int]] = defaultdict(Counter)
    for group in groups:
        offsets[group[0].dates].update(offset for entry in group for offset in entry.offsets)
    clocks = set()
    for group in groups:
        if len(counts := offsets[group[0].dates]) < 2:
            continue
        [(usual, _)] = counts.most_common(1)
        clocks.add(offset_name(usual))
        for entry in (each for each in group if each.offsets):
            if entry.call.arrival is not None:
                entry.call.arrival += usual - entry.offsets[0]
            if entry.call.departure is not None:
                entry.call.departure += usual - entry.offsets[-1]
    note = f"its times have different offsets, and are converted to {' or '.join(sorted(clocks))}"
    return [note] if clocks else []


def _pair_times(calls: list[RawCall]) -> None:
    """Read a station's two rows as arrival and departure, in a table with one time to a row."""
    for first, second in pairwise(calls):
        if first.station == second.station:
            first.departure, second.arrival = second.departure, first.arrival


def _require_one_train(entries: list[CallRow], layout: CallLayout, where: str) -> None:
    """Refuse a table without a train column if it evidently lists more than one train."""
    calls = {
        (entry.call.station, entry.dates, entry.call.departure)
        for entry in entries
        if entry.call.station
    }
    if len(calls) > len({(station, dates) for station, dates, _ in calls}) + 1:
        raise Refused(
            f"{where} calls at the same stations several times, but none of its headers "
            f"({', '.join(layout.header[:12])}) is known as the train's. "
            f"Name that column with {setting('columns')}."
        )


def _group_records(entries: Group, file_stem: str) -> list[Group]:
    """Group a table's rows into records, each with one train's calls in running order."""
    if 3 * sum(not entry.train for entry in entries) > len(entries):
        blocks = _by_first_row(entries)
    else:
        by_train = _by_train(entries)
        is_mixed = sum(a.train != b.train for a, b in pairwise(entries)) >= 2 * len(by_train)
        blocks = [run for group in by_train for run in _listings(group, is_mixed)]
    return _join_renumbered([_in_order(block) for block in blocks], file_stem)


def _by_first_row(entries: Group) -> list[Group]:
    """Group the rows of a table that names each train only on its first row."""
    blocks: list[Group] = []
    for entry in entries:
        if entry.train or not blocks:
            blocks.append([])
        blocks[-1].append(entry)
    for entry in blocks[0] if blocks and not blocks[0][0].train else ():
        entry.call.fault = "the train's number is missing"
    return blocks


def _by_train(entries: Group) -> list[Group]:
    """Group the rows by train and running days, wherever they stand in the table."""
    groups: dict[tuple[str, str], Group] = {}
    folded = {train: plain(train).replace(" ", "") for train in {e.train for e in entries}}
    previous: CallRow | None = None
    key = ("", "")
    for entry in entries:
        if not entry.train and previous and _follows(previous, entry):
            entry.train = previous.train
        elif not entry.train:
            entry.call.fault = "the train's number is missing"
        train = entry.trip or folded[entry.train]
        # A row keeps its train's date if it has none, or the next one after midnight.
        goes_on = previous and train == key[0] and entry.dates != key[1]
        if not (goes_on and previous and _keeps_date(groups[key], previous, entry)):
            key = (train, entry.dates)
        groups.setdefault(key, []).append(entry)
        previous = entry
    return list(groups.values())


def _keeps_date(group: Group, previous: CallRow, entry: CallRow) -> bool:
    """Return whether a row with no date, or a new one, continues the train of the row before."""
    if not entry.dates:
        return True
    start, now = group[0].time, entry.time
    is_new_station = all(entry.call.station != other.call.station for other in group[-200:])
    is_past_midnight = start is not None and now is not None and now % DAY < start
    return is_new_station and is_past_midnight and _follows(previous, entry)


def _listings(group: Group, is_mixed: bool) -> list[Group]:
    """Split a train's rows wherever it is listed again from its first station.

    `is_mixed` says that the table interleaves its trains, so that the order of rows means nothing.
    """
    runs: list[Group] = [[group[0]]]
    for previous, entry in pairwise(group):
        first = runs[-1][0]
        if entry.order is not None and first.order is not None and previous.order is not None:
            again = entry.order == first.order < previous.order
        else:
            again = entry.call.station == first.call.station != previous.call.station and (
                entry.call.arrival is None
                or entry.time == first.time
                or previous.call.departure is None
            )
        if again and entry is not group[-1]:
            runs.append([])
        runs[-1].append(entry)
    if is_mixed and group[0].order is None:
        return [_by_time(run) for run in runs]
    return runs


def _in_order(block: Group) -> Group:
    """Put one train's rows in running order."""
    if all(entry.order is not None for entry in block):
        block = sorted(block, key=lambda entry: entry.order or 0)
    # A table in the line's order of stations lists the other direction's trains backwards.
    first, last = block[0].call, block[-1].call
    is_backwards = first.departure is None and last.arrival is None
    return block[::-1] if is_backwards and None not in (first.arrival, last.departure) else block


def _by_time(run: Group) -> Group:
    """Sort one train's rows by time of day, starting after the longest gap between two times."""
    times = [entry.time for entry in run]
    if None in times:
        return run
    ordered = sorted(run, key=lambda entry: (entry.time or 0) - entry.offset)
    clock = [(entry.time or 0) - entry.offset for entry in ordered]
    start = max(range(len(run)), key=lambda n: (clock[n] - clock[n - 1]) % DAY)
    return ordered if (ordered[-1].time or 0) >= DAY else ordered[start:] + ordered[:start]


def _follows(last: CallRow, entry: CallRow) -> bool:
    """Return whether `entry` can be the same train's next call after `last`."""
    if last.call.departure is None or entry.call.arrival is None:
        return False
    in_order = last.order is None or entry.order == last.order + 1
    leg = (entry.call.arrival - entry.offset) - (last.call.departure - last.offset)
    return in_order and leg % DAY <= _LONGEST_LEG


def _join_renumbered(blocks: list[Group], file_stem: str) -> list[Group]:
    """Join groups of rows that the table shows to be one train under changing numbers."""
    counts_calls = 3 * sum(block[0].order in (0, 1) for block in blocks) >= len(blocks)
    joined: list[Group] = []
    for block in blocks:
        before = joined[-1] if joined else []
        if before and not block[0].trip and _follows(before[-1], block[0]):
            is_counted = counts_calls and block[0].order is not None
            is_named = bool(before[0].train) and plain(before[0].train) in plain(file_stem)
            stations = {entry.call.station for entry in before}
            goes_on = all(entry.call.station not in stations for entry in block)
            if goes_on and (is_counted or is_named or _are_halves(before, block)):
                before += block
                continue
        joined.append(block)
    return joined


def _are_halves(first: Group, second: Group) -> bool:
    """Return whether the first group lacks a terminus and the second, soon after, an origin."""
    gap = ((second[0].call.arrival or 0) - (first[-1].call.departure or 0)) % DAY
    is_whole = first[0].call.arrival is None and second[-1].call.departure is None
    return is_whole and second[0].order is None and gap <= _USUAL_LEG
