"""The daily timetable of TDX, Taiwan's transport data service: high-speed and conventional rail."""

from typing import Any

from stopwise.readers.dates import read_service, settle_order
from stopwise.readers.document import Document
from stopwise.readers.formats.json_calls import get, in_order, read_call, text, whole_number
from stopwise.readers.options import DateOrder, ReadOptions
from stopwise.readers.reading import RawCall, RawStation, Reading, Record, Row
from stopwise.readers.service import RunningDays


def read(document: Document, options: ReadOptions) -> Reading | None:
    value = document.json
    trains = get(value, "TrainTimetables") or ([value] if isinstance(value, dict) else value)
    if not isinstance(trains, list) or not any(get(train, "StopTimes") for train in trains):
        return None
    reading = Reading("TDX", time_zone="Asia/Taipei")
    stations: dict[str, RawStation] = {}
    position = 1
    days = [text(train, "TrainDate") or text(value, "TrainDate") for train in trains]
    order = settle_order(set(days), options.date_order, document.name)
    for train, day in zip(trains, days, strict=True):
        record = _record(document.name, train, day, position, stations)
        _date(record, train, day, order)
        reading.records.append(record)
        position += len(record.calls)
    reading.stations = list(stations.values())
    return reading


def _record(file: str, train: Any, day: str, first: int, stations: dict[str, RawStation]) -> Record:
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


def _date(record: Record, train: Any, day: str, order: DateOrder) -> None:
    is_cancelled = whole_number(_info(train), "SuspendedFlag") == 1
    try:
        record.service = RunningDays() if is_cancelled else read_service(day, order)
    except ValueError as error:
        record.calls[0].fault = str(error)


def _info(train: Any) -> Any:
    return get(train, "DailyTrainInfo") or get(train, "TrainInfo")
