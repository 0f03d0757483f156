"""What the held-back days say of a timetable that was planned on recorded days."""

from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl

from stopwise.evaluation.wording import count
from stopwise.model.plan import Floats, Plan
from stopwise.model.run_record import RunRecord
from stopwise.schema.analysis import HELD_BACK, LATENESS, PROOF
from stopwise.schema.columns import frame_of

if TYPE_CHECKING:
    from stopwise.delays.late_costs import Days
    from stopwise.delays.replay import RecordedReplay


def proof_tables(days: "Days", plan: Plan) -> dict[str, pl.DataFrame]:
    """Return results.held_back, results.proof and results.lateness. Drawn days leave them empty."""
    from stopwise.delays.held_back import rises  # reading a stored run needs no Numba
    from stopwise.delays.replay import RecordedReplay

    arrays = days.events.arrays
    if not (isinstance(days, RecordedReplay) and (recorded := arrays.problem.recorded)):
        return {table.name: frame_of(table) for table in (HELD_BACK, PROOF, LATENESS)}
    earlier = days.on(recorded.planning)
    lateness = _lateness_table(earlier, days, plan)
    forecast = lateness.select(pl.corr("forecast_published_min", "published_min")).item()
    was, now = (earlier.run(each).mean_lateness_min.mean() for each in (arrays.published, plan))
    proof = {
        "planning_days": len(recorded.planning),
        "held_back_days": len(recorded.held_back),
        "first_day": recorded.dates[0],
        "first_held_back_day": recorded.dates[recorded.held_back[0]],
        "last_day": recorded.dates[-1],
        "forecast_correlation": round(forecast, 4) if forecast and np.isfinite(forecast) else None,
        "forecast_published_min": round(float(was), 6),
        "forecast_optimised_min": round(float(now), 6),
    }
    intervals = ((key, *(round(x, 6) for x in rise)) for key, rise in rises(days, plan).items())
    return {
        HELD_BACK.name: frame_of(HELD_BACK, intervals),
        PROOF.name: frame_of(PROOF, [proof | _sources_of_gain(days, plan)]),
        LATENESS.name: lateness,
    }


def _lateness_table(earlier: "RecordedReplay", later: "RecordedReplay", plan: Plan) -> pl.DataFrame:
    """Return each arrival's mean lateness in both timetables, on both sets of days."""
    arrays, (trains, stations) = later.arrays, later.events.visits
    problem, published = arrays.problem, arrays.published

    def means(days: "RecordedReplay", timetable: Plan) -> Floats:
        counted = days.counted(timetable)
        total = (days.minutes_late(timetable) * counted).sum(axis=1, dtype=float)
        with np.errstate(invalid="ignore"):
            return np.asarray(total / counted.sum(axis=1)).round(4)

    before = (arrays.order[trains, stations] - 1).clip(0) + later.events.first[trains]
    frame = pl.DataFrame(
        {
            "train_id": [problem.trains[i].id for i in trains],
            "station_id": [problem.stations[m].id for m in stations],
            "previous_station_id": [problem.stations[m].id for m in stations[before]],
            "arrival_min": published.arrival[trains, stations],
            "forecast_published_min": means(earlier, published),
            "forecast_optimised_min": means(earlier, plan),
            "published_min": means(later, published),
            "optimised_min": means(later, plan),
        }
    ).fill_nan(None)
    known = frame.filter(pl.any_horizontal(pl.selectors.float().is_not_null()))
    return frame_of(LATENESS, known.rows())


def _sources_of_gain(days: "RecordedReplay", plan: Plan) -> dict[str, float | None]:
    """Tell later published times from sooner running, at the stops of both timetables.

    Times count from a train's timetabled first departure, so a shift of the whole train is neither.
    """
    events, published = days.events, days.arrays.published
    counted = days.counted(published) & days.counted(plan)
    shifts = days.shifts(plan)
    start = shifts[2 * events.first + 1][events.visits[0], None]
    real, was = days.replayed(days.network(plan), shifts).real[::2] - start, days.recorded[::2]
    due = shifts[::2, None] - start

    def mean(values: Any) -> float:
        return round(float((values * counted).sum(dtype=float) / max(counted.sum(), 1)), 6)

    before = mean(np.maximum(was, 0))
    gain, by_running = before - mean(np.maximum(real - due, 0)), before - mean(np.maximum(real, 0))
    return {
        "published_later_min": mean(due),
        "really_later_min": mean(real - was),
        "later_times_share": round(1 - min(max(by_running / gain, 0), 1), 4) if gain > 0 else None,
    }


def proof_values(record: RunRecord) -> dict[str, Any] | None:
    """Return a run's row of results.proof with each figure's interval, or None without records."""
    if (proof := record.analysis[PROOF.name]).is_empty():
        return None
    intervals = record.analysis[HELD_BACK.name].rows_by_key("figure", named=True, unique=True)
    return proof.row(0, named=True) | {"intervals": intervals}


def proof_in_words(record: RunRecord) -> list[str]:
    """Return sentences on the held-back days: the gain, its source, and its forecast."""
    if not (proof := proof_values(record)):
        return []
    days = (
        f"the {count(proof['held_back_days'], 'recorded day')} from "
        f"{proof['first_held_back_day']}, which were held back from planning"
    )
    was, now = record.before.mean_lateness_min or 0, record.after.mean_lateness_min or 0
    foreseen = proof["forecast_published_min"]
    forecast = f"The {proof['planning_days']} earlier days forecast {foreseen:.2f} min"
    if not record.change_list:
        sentences = [f"On {days}, mean lateness was {was:.2f} min."]
    else:
        rise = proof["intervals"]["mean_lateness_min"]
        forecast += f" as published and {proof['forecast_optimised_min']:.2f} min as changed"
        sentences = [
            f"On {days}, mean lateness goes from {was:.2f} to {now:.2f} min (a change of "
            f"{rise['low']:+.2f} to {rise['high']:+.2f} min, with 90% confidence).".replace(
                " -", " −"
            ),
            *_sources_in_words(proof),
        ]
    if (correlation := proof["forecast_correlation"]) is not None:
        forecast += (
            f", and by train and station they correlate with the later ones at {correlation:.2f}"
        )
    return [*sentences, f"{forecast}."]


def _sources_in_words(proof: dict[str, Any]) -> list[str]:
    if (share := proof["later_times_share"]) is None:
        return []
    published, really = (
        f"{abs(proof[key]):.1f} min {'later' if proof[key] >= 0 else 'sooner'}"
        for key in ("published_later_min", "really_later_min")
    )
    part = "All" if share == 1 else f"{share:.0%}"
    return [
        f"{part} of that gain is only from publishing later times: the mean arrival is published "
        f"{published}, and really comes {really}."
    ]
