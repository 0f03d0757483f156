"""Turns the boardings and alightings at each call of a train into trips between pairs."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

import numpy as np
import polars as pl

from stopwise.model.clock import DAY
from stopwise.model.errors import InputError
from stopwise.model.plan import Floats
from stopwise.model.problem import Problem
from stopwise.passengers.estimating import TOLERATED_SHARE
from stopwise.passengers.names import StationMatch
from stopwise.passengers.placing import PLACED, off_the_line
from stopwise.passengers.table import DemandRow
from stopwise.readers.dates import EVERY_DAY, RunningDays
from stopwise.readers.raw import RawSnapshot
from stopwise.settings.names import fold

# Those counted on a train chose it over its neighbours, so they wish to leave near its time.
_WISH_WITHIN_MIN = 30
_MOST_NAMED = 10


class _Call(NamedTuple):
    station: int
    time: int
    boards: bool = True
    alights: bool = True
    order: int | None = None


@dataclass
class _Timetable:
    """The source's trains, including those that are not planned."""

    calls: dict[int, list[_Call]]  # by record, for the records that run on the planned day
    records: dict[str, list[int]]  # by train number or trip id; empty if it runs on other days only
    numbers: dict[int, str]


def fit_trains(
    problem: Problem,
    file: str,
    rows: list[DemandRow],
    match: StationMatch,
    source: RawSnapshot | None,
    day: date | None,
) -> tuple[pl.DataFrame, list[str]]:
    """Return the trips in the shape of `PLACED`, fitted within each train, and any warnings.

    A train is fitted over its whole run, so those who ride on past the line's end are not taken to
    alight there. One that was counted on several days gets their mean.
    """
    timetable = _timetable(source, day, match)
    runs: dict[tuple[str, RunningDays], list[DemandRow]] = defaultdict(list)
    for row in rows:
        runs[row.train, row.days].append(row)
    notes, attraction = [], None
    if not any(row.destination for row in rows):
        attraction = np.zeros(1 + max([*match.index.values(), *match.of_source.values()]))
        np.add.at(attraction, [match.index[row.origin] for row in rows], [r.trips for r in rows])
        notes.append("it has no alightings, so stations are taken to draw as many as board there.")

    by_train: dict[int | str, list[tuple[list[DemandRow], list[_Call]]]] = defaultdict(list)
    missing: dict[str, float] = defaultdict(float)
    for (train, days), counts in runs.items():
        records = timetable.records.get(_key(train))
        record = _likeliest(records or [], timetable, counts, match)
        published = [] if record is None else timetable.calls[record]
        is_of_other_days = records == [] and days == EVERY_DAY
        calls = [] if is_of_other_days else _own_calls(counts, match, published) or published
        if not calls:
            missing[train] += sum(row.trips for row in counts if row.origin)
        elif record is None:  # its name may change by the day, but its first call does not
            by_train[f"{calls[0][:2]} {calls[-1].station}"].append((counts, calls))
        else:
            by_train[record].append((counts, calls))
    if not by_train:
        raise InputError(
            f"{file} counts no train that runs on the planned day: it has {_some(list(missing))}. "
            "Use the timetable's train numbers or trip ids, or add a column `departure`."
        )
    if missing:
        notes.append(
            f"{sum(missing.values()):,.0f} boardings are on trains that the planned day does not "
            f"have, and are not used: {_some(list(missing))}."
        )
    trips, misses = _fit_all(list(by_train.values()), match, attraction)
    notes += misses + _uncounted(problem, timetable, {r for r in timetable.calls if r in by_train})
    is_on_line = pl.max_horizontal("origin", "destination") < len(problem.stations)
    if (beyond := trips.filter(~is_on_line)).height:
        notes.append(off_the_line(*beyond.select(pl.sum("trips"), pl.min("demand_row")).row(0)))
    return trips.filter(is_on_line), notes


def _key(train: str) -> str:
    return fold(train).lstrip("0")


def _some(trains: list[str]) -> str:
    more = f" and {len(trains) - _MOST_NAMED} more" if len(trains) > _MOST_NAMED else ""
    return ", ".join(trains[:_MOST_NAMED]) + more


def _timetable(source: RawSnapshot | None, day: date | None, match: StationMatch) -> _Timetable:
    found = _Timetable({}, {}, {})
    if source is None:
        return found
    stops = source.calls.filter("stops", pl.col("station").is_not_null())
    running = stops.filter(pl.col("record").is_in(source.records_on(day))) if day else stops
    time = pl.coalesce("departure_min", "arrival_min")
    calls = running.select("record", "station", time, "boards", "alights").drop_nulls()
    for record, station, *rest in calls.iter_rows():
        found.calls.setdefault(record, []).append(_Call(match.of_source[station], *rest))
    for record, number in stops.select("record", "number").unique(maintain_order=True).iter_rows():
        found.numbers.setdefault(record, number)
        trip = source.trips.get(record)
        trip_id = trip.trip_id if trip else ""
        for name in filter(None, (number, trip_id)):
            records = found.records.setdefault(_key(name), [])
            if record in found.calls:
                records.append(record)
    return found


def _likeliest(
    records: list[int], timetable: _Timetable, counts: list[DemandRow], match: StationMatch
) -> int | None:
    """Return the record, of several with one number, that calls at most of the counted stations."""
    counted = {match.index[row.origin or row.destination] for row in counts if row.trips}
    return max(
        records,
        key=lambda record: sum(call.station in counted for call in timetable.calls[record]),
        default=None,
    )


def _own_calls(counts: list[DemandRow], match: StationMatch, published: list[_Call]) -> list[_Call]:
    """Return a train's calls as the table times them, or none if it does not.

    These are the times at which the passengers were counted, even if the train has moved since.
    """
    listed = {call.station: call for call in published}
    calls = {}
    for row in counts:
        m = match.index[row.origin or row.destination]
        if row.start is not None:
            calls[m, row.order] = listed.get(m, _Call(m, 0))._replace(
                time=row.start, order=row.order
            )
        elif row.trips and published:
            return []
    times = [call.time for call in calls.values()]
    if len(set(times)) < 2:  # one time for the whole train is no time of a call
        return []
    found = list(calls.values())
    if max(times) - min(times) > DAY / 2:  # the clock starts again at midnight
        found = [c._replace(time=c.time + DAY) if c.time < DAY / 2 else c for c in found]
    found.sort(key=lambda call: (call.order or 0, call.time))
    days = round((published[0].time - found[0].time) / DAY) if published else 0
    return [call._replace(time=call.time + DAY * max(days, 0)) for call in found]


def _fit_all(
    trains: list[list[tuple[list[DemandRow], list[_Call]]]],
    match: StationMatch,
    attraction: Floats | None,
) -> tuple[pl.DataFrame, list[str]]:
    """Fit each run of each train, and return the mean day's trips with any warnings.

    `attraction` weighs the stations as destinations, where no alightings were counted.
    """
    placed, total, uneven = [], 0.0, 0.0
    unfitted: dict[str, float] = defaultdict(float)
    for runs in trains:
        days = len({counts[0].days for counts, _ in runs})
        for counts, calls in runs:
            on, off = _by_call(counts, calls, match)
            if attraction is None:
                trips = _ride(on, off * on.sum() / max(off.sum(), 1e-9), calls)
                uneven += abs(trips.sum(axis=0) - off).sum() / days
            else:
                draw = [(attraction[call.station] + 1e-6) * call.alights for call in calls]
                later = np.triu(np.tile(draw, (len(calls), 1)), 1)
                trips = on[:, None] * later / np.maximum(later.sum(axis=1), 1e-12)[:, None]
            boarded = sum(row.trips for row in counts if row.origin)
            total += boarded / days
            if boarded - trips.sum() > 1e-6:
                unfitted[counts[0].train] += (boarded - trips.sum()) / days
            for i, j in np.argwhere(trips > 1e-9).tolist():
                (m, time), n = calls[i][:2], calls[j].station
                wish = max(time - _WISH_WITHIN_MIN, 0), time + _WISH_WITHIN_MIN
                if m != n:
                    placed.append((counts[0].row, m, n, *wish, trips[i, j] / days))
    notes = []
    if (lost := sum(unfitted.values())) >= 0.5:
        worst = sorted(unfitted, key=lambda train: -unfitted[train])
        notes.append(
            f"{lost:,.0f} boardings are where their train takes nobody on, and are not used. They "
            f"are on {_some(worst)}."
        )
    if uneven > TOLERATED_SHARE * total:
        notes.append(f"its alightings are changed by {uneven:,.0f} to fit each train's boardings.")
    return pl.DataFrame(placed, schema=PLACED, orient="row"), notes


def _by_call(counts: list[DemandRow], calls: list[_Call], match: StationMatch) -> Floats:
    """Return the boardings and the alightings at each call that allows them, as two rows."""
    on_and_off, visits = np.zeros((2, len(calls))), defaultdict(list)
    for place, call in enumerate(calls):
        visits[call.station].append(place)
    for row in counts:
        places = visits[match.index[row.origin or row.destination]]
        places = [p for p in places if calls[p].order in (None, row.order)] or places
        if row.origin and (open_ := [p for p in places if calls[p].boards]):
            on_and_off[0, open_[0]] += row.trips
        elif row.destination and (open_ := [p for p in places if p and calls[p].alights]):
            on_and_off[1, open_[-1]] += row.trips
    return on_and_off


def _ride(on: Floats, off: Floats, calls: list[_Call]) -> Floats:
    """Return the trips from call to call, if all on board are equally likely to alight.

    Where the counts agree, this is what iterative proportional fitting would reach. Whoever is
    left alights at the last call that sets down.
    """
    trips, aboard = np.zeros((len(on), len(on))), np.zeros(len(on))
    last = max((place for place, call in enumerate(calls) if call.alights), default=0)
    for place in range(last + 1):
        share = 1 if place == last else min(off[place] / max(aboard.sum(), 1e-9), 1)
        trips[:, place] = aboard * share
        aboard *= 1 - share
        aboard[place] = on[place]
    return trips


def _uncounted(problem: Problem, timetable: _Timetable, counted: set[int]) -> list[str]:
    """Return a warning about the planned trains without a count, whose stops would look unused."""
    numbers = {timetable.numbers[record] for record in counted}
    without = set(timetable.numbers.values()) - numbers
    trains = [t.id for t in problem.trains if not t.fixed and t.id in without]
    if not trains or not counted:
        return []
    return [
        f"{len(trains)} planned trains have no count under their number, so their stops may look "
        f"unused: {_some(trains)}."
    ]
