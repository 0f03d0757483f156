"""Replies of 12306, China Railway's ticket site: `queryByTrainNo` and `queryTrainInfo`."""

from typing import Any

from stopwise.model.errors import InputError
from stopwise.readers.document import Document
from stopwise.readers.formats.json_calls import get, in_order, read_call, text, whole_number
from stopwise.readers.headers import train_in_name
from stopwise.readers.options import ReadOptions
from stopwise.readers.reading import Reading, Record, Row

_LONGEST_DAYS = 8


def read(document: Document, options: ReadOptions) -> Reading | None:
    """One reply to a file, or several: in a list, or under their trains' numbers."""
    value = document.json
    if isinstance(value, dict) and not _is_reply(value):
        value = list(value.values()) if any(map(_is_reply, value.values())) else value
    is_list = isinstance(value, list) and any(map(_is_reply, value))
    if not is_list and not _is_reply(value) and value != []:
        return None
    reading = Reading("12306")
    position = 1
    for reply in value if is_list else [value]:
        if entries := _entries(reply):
            reading.records.append(_record(document, entries, position))
            position += len(entries)
        elif get(reply, "status") is False and not is_list:
            said = str(get(reply, "messages"))[:100].encode(errors="replace").decode()
            raise InputError(f"the site refused the request ({said}); fetch it again")
        else:
            reading.note = "an empty reply, which is the answer for a train that does not run"
    return reading


def _is_reply(value: Any) -> bool:
    has_envelope = get(value, "httpstatus") or get(value, "validateMessagesShowId")
    is_empty = get(value, "data") in ({"data": []}, {"data": None})
    return bool(has_envelope) or is_empty or any(get(e, "station_name") for e in _entries(value))


def _entries(reply: Any) -> list[Any]:
    """The calls, also where a scraper has kept them without their envelope."""
    found = (get(reply, "data", "data"), get(reply, "data"), reply)
    return next((entries for entries in found if isinstance(entries, list)), [])


def _record(document: Document, entries: list[Any], first_position: int) -> Record:
    calls = []
    for position, entry in enumerate(entries, first_position):
        cells = entry if isinstance(entry, dict) else {"value": entry}
        row = Row.of(document.name, None, position, cells)
        times = text(entry, "arrive_time"), text(entry, "start_time")
        call = read_call(row, text(entry, "station_name"), *times)
        call.number = text(entry, "station_train_code")
        day = whole_number(entry, "arrive_day_diff")
        call.day = day if day is not None and day < _LONGEST_DAYS else None
        calls.append(call)
    calls = in_order(calls, [whole_number(entry, "station_no") for entry in entries])
    terminus = next(filter(None, (text(entry, "end_station_name") for entry in entries)), "")
    last = calls[-1]
    # Only a dwell at the last call shows a cut: the terminus may merely be spelled otherwise.
    if terminus and last.station != terminus and last.departure not in (None, last.arrival):
        last.fault = f"the reply ends before the train's terminus, {terminus}; fetch it again"
    number = next((call.number for call in calls if call.number), train_in_name(document.stem))
    return Record(number, calls)
