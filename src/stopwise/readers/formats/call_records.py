"""Sorts a call table's rows into records: one train, as the source lists it once."""

from dataclasses import dataclass
from itertools import pairwise

from stopwise.model.clock import DAY
from stopwise.readers.formats.clocks import Marks
from stopwise.readers.reading import RawCall
from stopwise.readers.sheet import plain

_LONGEST_LEG = 12 * 60  # across a change of number or of date
_USUAL_LEG = 90


@dataclass(slots=True)
class CallRow:
    call: RawCall
    train: str
    dates: str
    trip: str
    order: int | None = None
    half_days: Marks = (None, None)

    @property
    def time(self) -> int | None:
        return self.call.arrival if self.call.departure is None else self.call.departure


Group = list[CallRow]


def group_records(entries: Group, file_stem: str) -> list[Group]:
    if 3 * sum(not entry.train for entry in entries) > len(entries):
        blocks = _blocks(entries)
    else:
        by_train = _by_train(entries)
        is_mixed = sum(a.train != b.train for a, b in pairwise(entries)) >= 2 * len(by_train)
        blocks = [run for group in by_train for run in _listings(group, is_mixed)]
    return _join_renumbered([_in_order(block) for block in blocks], file_stem)


def _blocks(entries: Group) -> list[Group]:
    """The train stands on its first row only, as under merged cells."""
    blocks: list[Group] = []
    for entry in entries:
        if entry.train or not blocks:
            blocks.append([])
        blocks[-1].append(entry)
    for entry in blocks[0] if blocks and not blocks[0][0].train else ():
        entry.call.fault = "the train's number is missing"
    return blocks


def _by_train(entries: Group) -> list[Group]:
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
    if not entry.dates:
        return True
    start, now = group[0].time, entry.time
    is_new_station = all(entry.call.station != other.call.station for other in group[-200:])
    is_past_midnight = start is not None and now is not None and now % DAY < start
    return is_new_station and is_past_midnight and _follows(previous, entry)


def _listings(group: Group, is_mixed: bool) -> list[Group]:
    """Split where a train is listed again from its first station."""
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
    if all(entry.order is not None for entry in block):
        block = sorted(block, key=lambda entry: entry.order or 0)
    # A table in the line's order of stations lists the other direction's trains backwards.
    first, last = block[0].call, block[-1].call
    is_backwards = first.departure is None and last.arrival is None
    return block[::-1] if is_backwards and None not in (first.arrival, last.departure) else block


def _by_time(run: Group) -> Group:
    """Rows sorted by station say nothing of a train's order. It starts after its longest gap."""
    times = [entry.time for entry in run]
    if None in times:
        return run
    ordered = sorted(run, key=lambda entry: entry.time or 0)
    clock = [entry.time or 0 for entry in ordered]
    start = max(range(len(run)), key=lambda n: (clock[n] - clock[n - 1]) % DAY)
    return ordered if clock[-1] >= DAY else ordered[start:] + ordered[:start]


def _follows(last: CallRow, entry: CallRow) -> bool:
    """Whether the row reads as the same train's next call."""
    if last.call.departure is None or entry.call.arrival is None:
        return False
    in_order = last.order is None or entry.order == last.order + 1
    return in_order and (entry.call.arrival - last.call.departure) % DAY <= _LONGEST_LEG


def _join_renumbered(blocks: list[Group], file_stem: str) -> list[Group]:
    """Join G1 and G2 where the table shows that the second goes on from the first."""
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
    """One has an origin and no terminus; the other, soon after, a terminus and no origin."""
    gap = ((second[0].call.arrival or 0) - (first[-1].call.departure or 0)) % DAY
    is_whole = first[0].call.arrival is None and second[-1].call.departure is None
    return is_whole and second[0].order is None and gap <= _USUAL_LEG
