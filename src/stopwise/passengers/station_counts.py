"""Turns the boardings and alightings at stations into trips between pairs.

Each count of boardings is shared among the counts of alightings that a direct train reaches from
it, by iterative proportional fitting. So counts by the hour keep their direction.
"""

from collections import defaultdict
from itertools import pairwise

import numpy as np
import polars as pl

from stopwise.model.clock import DAY
from stopwise.model.plan import Floats, Ints
from stopwise.model.problem import Problem
from stopwise.passengers.estimating import PAIR, TOLERATED_SHARE, is_one_way
from stopwise.passengers.placing import PLACED

_ROUNDS = 300
# Gates are passed some time before a train leaves and after it arrives, and trains run late. So a
# train also serves a period that it misses, with a weight that falls quickly with the minutes.
_FADE_MIN, _REACH_MIN = 5, 60
_NOON = DAY // 2


def fit_pairs(
    problem: Problem, counts: pl.DataFrame, journeys: pl.DataFrame
) -> tuple[pl.DataFrame, list[str]]:
    """Return the trips in the shape of `PLACED`, and warnings about what had to be assumed.

    `counts` is `PLACED` with a `direction`. No trip is put on a pair without a direct train.
    """
    boarding, alighting = (counts.drop_nulls(end) for end in PAIR)
    notes, is_counted = [], not alighting.is_empty()
    if not is_counted:
        alighting = _return_trips(boarding)
        notes.append(
            "its counts are taken for entries. Since it has no exits, passengers are taken to "
            "return from where they went, and the morning's to do so after noon."
        )
    directions = boarding["direction"].unique(maintain_order=True).to_list()
    if not any(directions) or not all(directions):
        if is_one_way(problem) and _counts_both_ways(problem, journeys, boarding, alighting):
            back = journeys.rename({"origin": "destination", "destination": "origin"})
            journeys = pl.concat([journeys, back.select(journeys.columns)])
            notes.append(
                "its counts are taken to cover both directions, since both ends have both."
            )
        trips, misses = _fit_counts(problem, boarding, alighting, journeys, is_counted)
        return trips, notes + misses

    parts = [pl.DataFrame(schema=PLACED)]
    for direction, trains in _trains_by_direction(problem, counts, directions).items():
        on = boarding.filter(direction=direction)
        off = alighting.filter(direction=direction) if is_counted else alighting
        served = journeys.filter(pl.col("train").is_in(trains))
        if served.is_empty():
            notes.append(
                f"{on['trips'].sum():,.0f} boardings in direction {direction!r} are taken to go "
                "the other way, and are not used on this line."
            )
            continue
        longest = max((problem.trains[i].route for i in served["train"].unique().sort()), key=len)
        ends = " to ".join(problem.stations[m].name for m in (longest[0], longest[-1]))
        trips, misses = _fit_counts(problem, on, off, served, is_counted)
        notes += [f"direction {direction!r} is taken to run as from {ends}.", *misses]
        parts.append(trips)
    return pl.concat(parts), notes


def _by_station(problem: Problem, counts: pl.DataFrame, end: str) -> Floats:
    rows = counts.drop_nulls(end)
    return _sums(rows[end].to_numpy(), rows["trips"].to_numpy(), len(problem.stations))


def _sums(index: Ints, values: Floats, size: int) -> Floats:
    return np.bincount(index, values, size).astype(float)


def _return_trips(boarding: pl.DataFrame) -> pl.DataFrame:
    """Assume the alightings: over the day, as many leave each station as enter it.

    Those of the morning are shared as the entries after noon are.
    """
    trips, is_morning = pl.col("trips"), (pl.col("from_min") < _NOON).fill_null(False)
    days = boarding.group_by(destination="origin", maintain_order=True).agg(
        trips.sum(), later=trips.filter(~is_morning).sum()
    )
    morning, later = boarding.filter(is_morning)["trips"].sum(), days["later"].sum()
    if not (morning and later):
        whole_day = pl.lit(None, pl.Int64)
        return days.select("destination", "trips", from_min=whole_day, to_min=whole_day)
    early = pl.col("later") * min(float(morning) / float(later), 1)
    return pl.concat(
        days.select("destination", trips=share, from_min=pl.lit(start), to_min=pl.lit(end))
        for share, start, end in ((early, 0, _NOON), (trips - early, _NOON, 7 * DAY))
    ).filter(trips > 0)


def _counts_both_ways(
    problem: Problem, journeys: pl.DataFrame, boarding: pl.DataFrame, alighting: pl.DataFrame
) -> bool:
    """Guess whether counts cover both directions, from alightings at the line's first station."""
    if journeys.is_empty():
        return False
    on, off = _by_station(problem, boarding, "origin"), _by_station(problem, alighting, PAIR[1])
    first, last = journeys.select(pl.min("origin"), pl.max("destination")).row(0)
    return bool(off[first] > 0.2 * on[first] and on[last] > 0.2 * off[last])


def _trains_by_direction(
    problem: Problem, counts: pl.DataFrame, directions: list[str]
) -> dict[str, list[int]]:
    """Return the trains that run in each direction, whatever the table calls it.

    Passengers board earlier on their way than they alight. Each route votes by that for all its
    sections, so a short route follows the long ones that share its track.
    """
    surplus = {}
    for direction in directions:
        rows = counts.filter(direction=direction)
        on, off = (_by_station(problem, rows, end) for end in PAIR)
        surplus[direction] = _ratio(on, on.sum()) - _ratio(off, off.sum())
    if len(directions) == 2:  # each is the other's opposite, which tells even without alightings
        one, other = surplus.values()
        surplus = dict(zip(directions, (one - other, other - one), strict=True))
    found = {}
    for direction, boards in surplus.items():
        votes: dict[tuple[int, int], float] = defaultdict(float)
        for route in sorted({tuple(train.route) for train in problem.trains}):
            vote = float(boards[list(route)] @ np.linspace(1, -1, len(route))) * len(route)
            for m, n in pairwise(route):
                votes[m, n] += vote
                votes[n, m] -= vote
        found[direction] = [
            i
            for i, train in enumerate(problem.trains)
            if sum(votes[section] for section in pairwise(train.route)) > 0
        ]
    return found


def _fit_counts(
    problem: Problem,
    boarding: pl.DataFrame,
    alighting: pl.DataFrame,
    journeys: pl.DataFrame,
    is_counted: bool,
) -> tuple[pl.DataFrame, list[str]]:
    """Fit one direction's counts, or both's. `is_counted` is false for assumed alightings."""
    on, off = boarding["trips"].to_numpy(), alighting["trips"].to_numpy()
    total, notes = on.sum(), []
    if is_counted and abs(off.sum() - total) > TOLERATED_SHARE * total:
        notes.append(f"its {off.sum():,.0f} alightings are scaled to its {total:,.0f} boardings.")
    scale = _ratio(total, off.sum())
    cells = _seed(boarding, alighting, journeys)
    i, j, trips = (cells[name].to_numpy(writable=True) for name in ("on", "off", "weight"))
    for _ in range(_ROUNDS):
        trips *= _ratio(off * scale, _sums(j, trips, len(off)))[j]
        trips *= _ratio(on, _sums(i, trips, len(on)))[i]
    pairs = (
        boarding[i]
        .with_columns(destination=alighting["destination"].gather(j), trips=pl.Series(trips))
        .group_by("demand_row", *PAIR, "from_min", "to_min", maintain_order=True)
        .agg(pl.sum("trips"))
        .filter(pl.col("trips") > 1e-9)
    )
    checks = [("boardings", "origin", _by_station(problem, boarding, "origin"), 1e-3)]
    if is_counted:
        wanted = _by_station(problem, alighting, "destination") * scale
        checks.append(("alightings", "destination", wanted, TOLERATED_SHARE * total))
    for what, end, counted, least in checks:
        if (missed := np.maximum(counted - _by_station(problem, pairs, end), 0)).sum() > least:
            notes.append(
                f"{missed.sum():,.0f} {what} fit no direct train and are not used, most of them "
                f"at {problem.stations[missed.argmax()].name}."
            )
    return pairs, notes


def _seed(boarding: pl.DataFrame, alighting: pl.DataFrame, journeys: pl.DataFrame) -> pl.DataFrame:
    """Return the `weight` of the direct trains from each row `on` to each row `off`.

    Boardings that no train links to any alightings in time are linked to those of the whole day.
    """
    starts = boarding.lazy().select("origin", "from_min", "to_min").with_row_index("on")
    ends = alighting.lazy().select("destination", "from_min", "to_min").with_row_index("off")

    def weighed(rides: pl.LazyFrame, time: str) -> pl.LazyFrame:
        early, late = pl.col("from_min") - pl.col(time), pl.col(time) + 1 - pl.col("to_min")
        missed = pl.max_horizontal(early, late, 0)
        weight = pl.col("weight") * (-missed / _FADE_MIN).exp()
        return rides.filter(missed <= _REACH_MIN).with_columns(weight).drop("from_min", "to_min")

    def join(left: pl.LazyFrame, right: pl.LazyFrame, on: str) -> pl.LazyFrame:
        return left.join(right, on=on, maintain_order="left_right")

    rides = journeys.lazy().select(*PAIR, "departure", "arrival", weight=pl.lit(1.0))
    leaving = weighed(join(starts, rides, "origin"), "departure")
    arriving = weighed(join(leaving, ends, "destination"), "arrival")
    timely = arriving.group_by("on", "off", maintain_order=True).agg(pl.sum("weight")).collect()
    trains = rides.group_by(*PAIR, maintain_order=True).agg(pl.sum("weight"))
    others = starts.join(timely.lazy(), on="on", how="anti", maintain_order="left")
    others = join(join(others, trains, "origin"), ends, "destination")
    return pl.concat([timely, others.select(timely.columns).collect()])


def _ratio(wanted: Floats | float, present: Floats | float) -> Floats:
    """Divide `wanted` by `present`, giving zero where nothing is present."""
    return np.asarray(wanted / np.where(np.asarray(present) > 1e-200, present, np.inf))
