"""Boardings and alightings by station, turned into pairs by iterative proportional fitting."""

import numpy as np
import polars as pl

from stopwise.demand.spreading import PAIR, is_one_way
from stopwise.model.plan import Floats
from stopwise.model.problem import Problem

_ROUNDS = 300
_TOLERATED_SHARE = 0.02


def fit_pairs(
    problem: Problem, counts: pl.DataFrame, journeys: pl.DataFrame
) -> tuple[pl.DataFrame, list[str]]:
    """The day's totals are fitted, and each row of boardings is shared among the destinations.

    The fit starts from each pair's direct trains, so it puts no trip on a pair that has none.
    """
    size = len(problem.stations)
    boarding, alighting = (counts.drop_nulls(end) for end in PAIR)
    boardings, alightings = (
        np.bincount(rows[end].to_numpy(), rows["trips"].to_numpy(), size).astype(float)
        for rows, end in zip((boarding, alighting), PAIR, strict=True)
    )
    seed = np.zeros((size, size))
    np.add.at(seed, tuple(journeys[end].to_numpy() for end in PAIR), 1)
    warnings = []
    if is_one_way(problem) and _counts_both_ways(seed, boardings, alightings):
        seed += seed.T
        warnings.append("its counts are taken to cover both directions, since both ends have both.")

    total, alighted = boardings.sum(), alightings.sum()
    if abs(alighted - total) > _TOLERATED_SHARE * total:
        warnings.append(f"its {alighted:,.0f} alightings are scaled to its {total:,.0f} boardings.")
    alightings *= _ratio(total, alighted)
    trips = _fit(seed, boardings, alightings)
    for counted, fitted, what, least in (
        (boardings, trips.sum(axis=1), "boardings", 1e-6),
        (alightings, trips.sum(axis=0), "alightings", _TOLERATED_SHARE * total),
    ):
        if (missed := np.maximum(counted - fitted, 0)).sum() > least:
            warnings.append(
                f"{missed.sum():,.0f} {what} fit no direct train and are not used, most of them "
                f"at {problem.stations[missed.argmax()].name}."
            )

    shares = trips * _ratio(1, boardings)[:, None]
    m, n = np.nonzero(shares > 1e-9)
    by_pair = pl.DataFrame({"origin": m, "destination": n, "share": shares[m, n]})
    pairs = boarding.drop("destination").join(by_pair, on="origin", maintain_order="left_right")
    return pairs.with_columns(pl.col("trips") * pl.col("share")).select(counts.columns), warnings


def _counts_both_ways(seed: Floats, boardings: Floats, alightings: Floats) -> bool:
    """In one direction, nobody alights where no train arrives, or boards where none leaves."""
    first, last = np.flatnonzero(seed.any(axis=1))[0], np.flatnonzero(seed.any(axis=0))[-1]
    return bool(
        alightings[first] > 0.2 * boardings[first] and boardings[last] > 0.2 * alightings[last]
    )


def _fit(seed: Floats, boardings: Floats, alightings: Floats) -> Floats:
    """Ends on the boardings, so that they are met wherever they can be."""
    trips = seed * (boardings > 0)[:, None]
    for _ in range(_ROUNDS):
        trips *= _ratio(alightings, trips.sum(axis=0))
        trips *= _ratio(boardings, trips.sum(axis=1))[:, None]
    return trips


def _ratio(wanted: Floats | float, present: Floats | float) -> Floats:
    return np.asarray(wanted / np.where(np.asarray(present) > 1e-200, present, np.inf))
