"""Reads the JSON replies of two timetable services.

12306 is China Railway's ticket site, with `queryByTrainNo` and `queryTrainInfo`. TDX is Taiwan's
transport data service, with daily and general timetables of high-speed and conventional rail.
"""

from datetime import date
from typing import Any

from stopwise.model.errors import InputError
from stopwise.readers.dates import WEEK, RunningDays, read_service, settle_order
from stopwise.readers.document import Document
from stopwise.readers.formats.call_columns import NO, YES
from stopwise.readers.headers import train_in_name
from stopwise.readers.options import DateOrder, ReadOptions
from stopwise.readers.raw import RawCall, RawStation, Reading, Record, Row
from stopwise.readers.sheet import plain, tidy
from stopwise.readers.times import LONGEST_DAYS, read_cell


def get(value: Any, *path: str) -> Any:
    """Return the value at a path of keys, matched in any letter case, or None if it is missing."""
    for key in path:
        if not isinstance(value, dict):
            return None
        if key in value:
            value = value[key]
        else:
            value = next((v for k, v in value.items() if plain(k) == key.casefold()), None)
    return value


def text(value: Any, *path: str) -> str:
    """Return the text or number at a path of keys as tidied text, or else a blank."""
    found = get(value, *path)
    if isinstance(found, float) and found.is_integer():
        found = int(found)
    return tidy(str(found)) if isinstance(found, str | int | float) else ""


def whole_number(value: Any, key: str) -> int | None:
    """Return the value under a key as a whole number, or None if it is not one."""
    digits = plain(text(value, key))
    return int(digits) if digits.isdecimal() and len(digits) < 9 else None


def read_call(row: Row, station: str, arrival: str, departure: str) -> RawCall:
    """Make a call from a station and two time cells. An unreadable time becomes its fault."""
    call = RawCall(row, station or None)
    try:
        call.arrival, call.departure = read_cell(arrival)[0], read_cell(departure)[0]
    except ValueError as error:
        call.fault = str(error)
    return call


def in_order(calls: list[RawCall], orders: list[int | None]) -> list[RawCall]:
    """Sort calls by their sequence numbers, or keep their order if any number is missing."""
    if None in orders:
        return calls
    return [calls[n] for n in sorted(range(len(calls)), key=lambda n: orders[n] or 0)]


def read_12306(document: Document, options: ReadOptions) -> Reading | None:
    """Read a file of one 12306 reply, or of several in a list or under their trains' numbers."""
    value, numbers = document.json, []
    if isinstance(value, dict) and not _is_reply(value) and any(map(_is_reply, value.values())):
        value, numbers = list(value.values()), list(value)
    is_list = isinstance(value, list) and any(map(_is_reply, value))
    if not is_list and not _is_reply(value) and value != []:
        return None
    reading = Reading("12306")
    position = 1
    for n, reply in enumerate(value if is_list else [value]):
        if entries := _entries(reply):
            reading.records.append(_record_of_12306(document, entries, position))
            position += len(entries)
        elif plain(text(reply, "status")) == "false":
            said = str(get(reply, "messages"))[:100].encode(errors="replace").decode()
            fault = f"the site refused the request ({said}); fetch it again"
            if not is_list:
                raise InputError(fault)
            row = Row.of(document.name, None, position, reply)
            number = text(numbers[n]) if numbers else f"(reply {n + 1})"
            reading.records.append(Record(number, [RawCall(row, None, fault=fault)]))
            position += 1
        else:
            reading.note = "an empty reply, which is the answer for a train that does not run"
    return reading


def _is_reply(value: Any) -> bool:
    has_envelope = get(value, "httpstatus") or get(value, "validateMessagesShowId")
    is_empty = get(value, "data") in ({"data": []}, {"data": None})
    return bool(has_envelope) or is_empty or any(get(e, "station_name") for e in _entries(value))


def _entries(reply: Any) -> list[Any]:
    """Return the calls of a 12306 reply, also if a scraper saved them without their envelope."""
    found = (get(reply, "data", "data"), get(reply, "data"), reply)
    return next((entries for entries in found if isinstance(entries, list)), [])


def _record_of_12306(document: Document, entries: list[Any], first_position: int) -> Record:
    calls = []
    for position, entry in enumerate(entries, first_position):
        cells = entry if isinstance(entry, dict) else {"value": entry}
        row = Row.of(document.name, None, position, cells)
        times = text(entry, "arrive_time"), text(entry, "start_time")
        call = read_call(row, text(entry, "station_name"), *times)
        call.number = text(entry, "station_train_code")
        day = whole_number(entry, "arrive_day_diff")
        call.day = day if day is not None and day < LONGEST_DAYS else None
        calls.append(call)
    calls = in_order(calls, [whole_number(entry, "station_no") for entry in entries])
    terminus = next(filter(None, (text(entry, "end_station_name") for entry in entries)), "")
    last = calls[-1]
    # The terminus may just be spelled differently, so only a dwell there shows a cut-off reply.
    if terminus and last.station != terminus and last.departure not in (None, last.arrival):
        last.fault = f"the reply ends before the train's terminus, {terminus}; fetch it again"
    number = next((call.number for call in calls if call.number), train_in_name(document.stem))
    return Record(number, calls)


def read_tdx(document: Document, options: ReadOptions) -> Reading | None:
    """Read a TDX daily or general timetable, or return None for any other file."""
    value = document.json
    trains = get(value, "TrainTimetables") or ([value] if isinstance(value, dict) else value)
    if not isinstance(trains, list):
        return None
    trains = [_unwrapped(train) for train in trains]
    if not any(get(train, "StopTimes") for train in trains):
        return None
    reading = Reading("TDX", time_zone="Asia/Taipei")
    stations: dict[str, RawStation] = {}
    position = 1
    days = [text(train, "TrainDate") or text(value, "TrainDate") for train in trains]
    order = settle_order(set(days), options.date_order, document.name)
    for train, day in zip(trains, days, strict=True):
        record = _record_of_tdx(document.name, train, day, position, stations)
        try:
            record.service = _running_days(train, value, day, order)
        except ValueError as error:
            record.calls[0].fault = str(error)
        if get(train, "ServiceDay") and not day and not record.service.weekdays:
            reading.note = "trains whose ServiceDay names no day of the week count as not running"
        reading.records.append(record)
        position += len(record.calls)
    reading.stations = list(stations.values())
    return reading


def _record_of_tdx(
    file: str, train: Any, day: str, first: int, stations: dict[str, RawStation]
) -> Record:
    number = text(_info(train), "TrainNo")
    entries = get(train, "StopTimes")
    if not isinstance(entries, list) or not entries:
        row = Row.of(file, None, first, {"train": train})
        return Record(number or "(no number)", [RawCall(row, None, fault="the train has no calls")])
    calls = []
    for position, entry in enumerate(entries, first):
        cells = entry if isinstance(entry, dict) else {"value": entry}
        row = Row.of(file, None, position, {"TrainDate": day, "TrainNo": number, **cells})
        english = text(entry, "StationName", "En")
        name = text(entry, "StationName", "Zh_tw") or english or text(entry, "StationName")
        stations.setdefault(name, RawStation(name, english or None))
        call = read_call(row, name, text(entry, "ArrivalTime"), text(entry, "DepartureTime"))
        call.stops = whole_number(entry, "SuspendedFlag") != 1
        calls.append(call)
    record = Record(number, in_order(calls, [whole_number(e, "StopSequence") for e in entries]))
    if not number:
        record.train, calls[0].fault = "(no number)", "the train's number is missing"
    return record


def _running_days(train: Any, envelope: Any, day: str, order: DateOrder) -> RunningDays:
    """Return a TDX train's date, or else its days of the week. A suspended train runs on no day."""
    if whole_number(_info(train), "SuspendedFlag") == 1:
        return RunningDays()
    if day or (week := get(train, "ServiceDay")) is None:
        return read_service(day, order)
    flags = [plain(text(week, name)) for name in WEEK]
    if not any(flags) or not set(flags) <= {"", *YES, *NO}:
        raise ValueError("ServiceDay needs 1 or 0 for each day from Monday to Sunday")

    def dates(*keys: str) -> list[date]:
        cells = (text(source, key) for source in (train, envelope) for key in keys)
        return [each for cell in cells if cell for each in read_service(cell, order).added]

    first = max(dates("EffectiveDate"), default=date.min)
    # An end that is not after the start is a placeholder, since the timetable is one of a week.
    last = min((d for d in dates("ExpiringDate", "ExpireDate") if d > first), default=date.max)
    return RunningDays(frozenset(n for n, flag in enumerate(flags) if flag in YES), first, last)


def _unwrapped(train: Any) -> Any:
    """Return a train with the keys of its `GeneralTimetable`, if it has one, as its own."""
    inner = get(train, "GeneralTimetable")
    return train | inner if isinstance(inner, dict) else train


def _info(train: Any) -> Any:
    return get(train, "DailyTrainInfo") or get(train, "GeneralTrainInfo") or get(train, "TrainInfo")
