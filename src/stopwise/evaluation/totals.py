"""A run's headline figures, published and optimised."""

import json
from collections import Counter
from collections.abc import Collection
from typing import NamedTuple
from weakref import WeakKeyDictionary

from stopwise.evaluation.wording import ASSUMED_DEMAND
from stopwise.model.problem import Problem
from stopwise.model.run_record import RunRecord
from stopwise.model.timetable import Timetable
from stopwise.model.verdict import Verdict
from stopwise.schema.analysis import STRESS
from stopwise.verifier.check import check


class KeyFigure(NamedTuple):
    key: str  # in `Totals`
    gain: str  # in results.change_list
    name: str
    label: str
    digits: int


# What `no_worse` guards.
FOUR_FIGURES = (
    KeyFigure("travel_min", "travel_gain_min", "travel", "Travel, min", 0),
    KeyFigure("passenger_min", "passenger_gain_min", "passenger minutes", "Passenger minutes", 0),
    KeyFigure("knock_on_min", "knock_on_gain_min", "knock-on delay", "Knock-on delay, min", 1),
    KeyFigure("mean_lateness_min", "lateness_gain_min", "mean lateness", "Mean lateness, min", 3),
)


class Totals(NamedTuple):
    """As in results.totals: minutes and stops are the planned trains'."""

    objective: float
    travel_min: int
    stops: int
    dwell_min: int
    extra_min: int
    deviation_min: int
    overtakes: int
    passenger_min: float | None
    knock_on_min: float
    mean_lateness_min: float | None


class BothTotals(NamedTuple):
    published: Totals
    optimised: Totals
    demand: str | None  # see `demand_kind`

    def four_figures(self) -> list[tuple[KeyFigure, float, float]]:
        """Each with its published and optimised value, but for those that the run lacks."""
        both = (
            (f, getattr(self.published, f.key), getattr(self.optimised, f.key))
            for f in FOUR_FIGURES
        )
        return [(figure, before, after) for figure, before, after in both if before is not None]

    def worse_on(self) -> list[str]:
        return [figure.name for figure, before, after in self.four_figures() if after > before]

    def label(self, figure: KeyFigure) -> str:
        is_assumed = figure.key == "passenger_min" and self.demand == ASSUMED_DEMAND
        return f"{figure.label} ({ASSUMED_DEMAND})" if is_assumed else figure.label

    def rows(self) -> list[tuple[str, float, float, int]]:
        """The table that a summary opens with: label, published, optimised, decimals."""
        four = [(self.label(f), was, now, f.digits) for f, was, now in self.four_figures()]
        return [*four, ("Objective", self.published.objective, self.optimised.objective, 1)]

    def as_json(self) -> dict[str, object]:
        published = {f"published_{key}": value for key, value in self.published._asdict().items()}
        return self.optimised._asdict() | published | {"demand": self.demand}


_verdicts: WeakKeyDictionary[RunRecord, Verdict] = WeakKeyDictionary()


def published_verdict(record: RunRecord) -> Verdict:
    """On a large network this takes seconds, so it is done once for a record."""
    if record not in _verdicts:
        _verdicts[record] = check(record.problem, record.published)
    return _verdicts[record]


def totals_of(record: RunRecord) -> BothTotals:
    return BothTotals(
        _totals(record, "published", published_verdict(record)),
        _totals(record, "optimised", record.verdict),
        demand_kind(record.problem),
    )


def demand_kind(problem: Problem) -> str | None:
    """What stands beside each figure of passenger minutes."""
    if not problem.demand:
        return None
    return ASSUMED_DEMAND if problem.demand_assumed else "demand table"


def demand_note(settings_json: str) -> str:
    """What line.toml says of the demand, to be shown beside passenger figures; or nothing."""
    return str(json.loads(settings_json)["demand"]["note"])


def obstacle_share(
    problem: Problem, published: Timetable, obstacles: Collection[str]
) -> Counter[str]:
    """What the obstacles add to a verdict's figures, which is the same in every timetable."""
    share, rules = Counter[str](), problem.rules
    for calls in (published.calls[train] for train in obstacles):
        stops = sum(call.stops for call in calls)
        share.update(
            travel=(calls[-1].arrival or 0) - (calls[0].departure or 0),
            stops=stops,
            dwell=sum((call.departure or 0) - (call.arrival or 0) for call in calls[1:-1]),
            extra=(stops - 1) * (rules.start_extra + rules.stop_extra),
        )
    return share


def _totals(record: RunRecord, timetable: str, verdict: Verdict) -> Totals:
    share = obstacle_share(record.problem, record.published, record.obstacles)
    delays = record.analysis[STRESS.name].filter(timetable=timetable).row(0, named=True)
    return Totals(
        objective=verdict.objective,
        travel_min=verdict.travel - share["travel"],
        stops=verdict.stops - share["stops"],
        dwell_min=verdict.dwell - share["dwell"],
        extra_min=verdict.extra - share["extra"],
        deviation_min=verdict.deviation,
        overtakes=verdict.overtakes,
        passenger_min=verdict.passenger_min,
        knock_on_min=delays["knock_on_min"],
        mean_lateness_min=delays["mean_lateness_min"],
    )
