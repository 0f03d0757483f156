"""Puts a record's times on one clock that runs past 24:00, with or without day marks."""

from stopwise.model.clock import DAY
from stopwise.readers.reading import RawCall

# A time that steps back has passed midnight if that makes a leg or a dwell no longer than these.
# Any other step back is left as it is, for the derivation to reject.
_LONGEST_LEG = 16 * 60
_LONGEST_DWELL = 6 * 60


def settle_times(calls: list[RawCall]) -> None:
    """Complete each call's times, carry them over midnight, and blank the two unused ends."""
    for call in calls:
        if call.fault is None and call.station is None:
            call.fault = "the station is missing"
        if call.fault is None and call.stops and call.arrival is None and call.departure is None:
            call.fault = "the call has no time"
        if call.fault:
            call.arrival = call.departure = None
        elif call.arrival is None or call.departure is None:
            call.arrival = call.departure = call.departure if call.arrival is None else call.arrival
    if len(calls) > 1:
        calls[0].arrival, calls[-1].departure = calls[0].departure, calls[-1].arrival
    _carry(calls)
    if len(calls) > 1:
        calls[0].arrival = calls[-1].departure = None


def _carry(calls: list[RawCall]) -> None:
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
    if time >= earlier:
        return time
    gap = (time - earlier) % DAY
    return earlier + gap if gap <= longest else earlier + gap - DAY
