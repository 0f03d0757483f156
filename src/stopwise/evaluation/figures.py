"""The one evaluation of a timetable, and the key figures by which two timetables are compared."""

from collections.abc import Collection
from typing import TYPE_CHECKING, NamedTuple

from stopwise.arrays import ProblemArrays
from stopwise.evaluation.wording import ASSUMED_DELAYS, ASSUMED_DEMAND, RECORDED_DAYS
from stopwise.model.plan import Plan
from stopwise.model.problem import Problem
from stopwise.model.rules import Rules
from stopwise.model.run_record import RunRecord
from stopwise.model.timetable import Timetable
from stopwise.model.verdict import Figures
from stopwise.schema.analysis import VARIANTS
from stopwise.verifier.check import check

if TYPE_CHECKING:
    from stopwise.delays.late_costs import Days


class KeyFigure(NamedTuple):
    """One of the four figures that `no_worse` guards, and how to show it."""

    key: str  # in `Figures`
    gain: str  # in results.change_list
    name: str
    label: str
    digits: int


FOUR_FIGURES = (
    KeyFigure("travel_min", "travel_gain_min", "travel", "Travel, min", 0),
    KeyFigure("passenger_min", "passenger_gain_min", "passenger minutes", "Passenger minutes", 0),
    KeyFigure("knock_on_min", "knock_on_gain_min", "knock-on delay", "Knock-on delay, min", 1),
    KeyFigure("mean_lateness_min", "lateness_gain_min", "mean lateness", "Mean lateness, min", 3),
)
KNOCK_ON = FOUR_FIGURES[2]
FELT = KeyFigure(
    "felt_min",
    "felt_gain_min",
    "passenger minutes with lateness",
    "Passenger minutes with lateness",
    0,
)
# The figures that results.runs and `--json` give for both timetables.
PAIRED_FIGURES = (
    *("objective", "travel_min", "stops", "dwell_min", "extra_min", "deviation_min", "overtakes"),
    *("passenger_min", "knock_on_min", "mean_lateness_min", "journey_min", "no_journey_trips"),
    "felt_min",
)


def evaluate(
    problem: Problem,
    timetable: Timetable,
    obstacles: Collection[str] = (),
    days: "Days | None" = None,
) -> Figures:
    """Verify any timetable of the problem, valid or not, and return all its figures.

    The trains named in `obstacles` count towards no minutes or stops. Pass the problem's
    `judging_days` as `days` to judge several timetables without making them again.
    """
    from stopwise.delays.late_costs import late_costs  # reading a stored run needs no Numba

    verdict, daily, journeys = check(problem, timetable), {}, {}
    objective, felt = verdict.objective, None
    if not any(fault.rule == "trains" for fault in verdict.faults):
        days = days or judging_days(ProblemArrays.of(problem))
        daily = days.run(plan := Plan.of(problem, timetable))._asdict()
        journeys = journey_figures(problem, plan)
        late = late_costs(days, plan)
        objective = round(objective + late.objective, 6)
        if counts_lateness(problem):
            felt = round((verdict.passenger_min or 0) + late.passenger_min, 6)
    means = {key: round(float(values.mean()), 6) for key, values in daily.items()}
    paths = [path for train, path in timetable.calls.items() if path and train not in obstacles]
    stops = sum(call.stops for path in paths for call in path)
    between = [call for path in paths for call in path[1:-1]]
    return Figures(
        objective=objective,
        travel_min=sum((path[-1].arrival or 0) - (path[0].departure or 0) for path in paths),
        stops=stops,
        dwell_min=sum((call.departure or 0) - (call.arrival or 0) for call in between),
        extra_min=(stops - len(paths)) * (problem.rules.start_extra + problem.rules.stop_extra),
        deviation_min=verdict.deviation,
        overtakes=verdict.overtakes,
        passenger_min=verdict.passenger_min,
        knock_on_min=means.get("knock_on_min"),
        mean_lateness_min=means.get("mean_lateness_min"),
        journey_min=journeys.get("journey_min"),
        no_journey_trips=journeys.get("no_journey_trips"),
        felt_min=felt,
        late_cost=objective - verdict.objective,
        changes=verdict.changes,
        changed_trains=verdict.changed_trains,
        stop_costs=verdict.stop_costs,
        faults=verdict.faults,
        inherited=verdict.inherited,
        daily=daily,
    )


def journey_figures(problem: Problem, plan: Plan) -> dict[str, float]:
    """Return `journey_min` and `no_journey_trips` by name, or neither without demand."""
    from stopwise.passengers.judging import JourneyModel  # reading a stored run needs no Numba

    if not (problem.demand or problem.indirect_demand):
        return {}
    minutes, stranded, _ = JourneyModel(problem).of(plan)
    sums = {"journey_min": minutes.sum(), "no_journey_trips": stranded.sum()}
    return {key: round(float(value), 6) for key, value in sums.items()}


def judging_days(arrays: ProblemArrays) -> "Days":
    """Return the days on which every timetable of the problem is judged.

    They are the recorded days that were held back from planning, or else drawn ones.
    """
    from stopwise.delays.days import SimulatedDays  # reading a stored run needs no Numba
    from stopwise.delays.replay import RecordedReplay

    if recorded := arrays.problem.recorded:
        return RecordedReplay(arrays, recorded.held_back)
    return SimulatedDays(arrays, arrays.problem.delays)


def counts_lateness(problem: Problem) -> bool:
    """Return whether the trips' lateness counts as passengers' time."""
    return bool(problem.rules.lateness_weight and problem.demand)


def key_figures(problem: Problem) -> tuple[KeyFigure, ...]:
    """Return the four figures that `no_worse` guards in this problem."""
    travel, passengers, *delays = FOUR_FIGURES
    return travel, FELT if counts_lateness(problem) else passengers, *delays


def delay_kind(problem: Problem) -> str:
    """Return the words that say what the delay figures rest on."""
    return RECORDED_DAYS if problem.recorded else ASSUMED_DELAYS


def demand_kind(problem: Problem) -> str | None:
    """Return the words that say what passenger minutes rest on, or None without demand."""
    if not problem.demand:
        return None
    return ASSUMED_DEMAND if problem.demand_assumed else "demand table"


def four_figures(record: RunRecord) -> list[tuple[KeyFigure, float, float]]:
    """Return each key figure that the run has, with its published and its new value."""
    both = (
        (f, getattr(record.before, f.key), getattr(record.after, f.key))
        for f in key_figures(record.problem)
    )
    return [(figure, before, after) for figure, before, after in both if before is not None]


def tolerance(figure: KeyFigure, rules: Rules) -> float:
    """Return the minutes by which a figure may rise and still count as level."""
    allowed = dict(zip(("knock_on_min", "mean_lateness_min"), rules.delay_tolerance, strict=True))
    return allowed.get(figure.key, 0) if rules.no_worse else 0


def standing(figure: KeyFigure, before: float, after: float, rules: Rules) -> str:
    """Return "worse", "level" for a rise within the tolerance, or "" if there is no rise."""
    if (rise := round(after - before, 6)) <= 0:
        return ""
    return "worse" if rise > tolerance(figure, rules) else "level"


def worse_on(record: RunRecord) -> list[str]:
    """Return the names of the key figures on which the run is worse than published."""
    return _standing_at(record, "worse")


def level_on(record: RunRecord) -> list[str]:
    """Return the names of the key figures that rise, but by no more than the tolerance."""
    return _standing_at(record, "level")


def _standing_at(record: RunRecord, word: str) -> list[str]:
    rules = record.problem.rules
    return [each[0].name for each in four_figures(record) if standing(*each, rules) == word]


def figure_label(figure: KeyFigure, problem: Problem) -> str:
    """Return a figure's label, with a warning if it rests on assumed demand or assumed delays."""
    assumed = []
    if figure.key in ("passenger_min", "felt_min") and problem.demand_assumed:
        assumed.append(ASSUMED_DEMAND)
    if figure.key not in ("travel_min", "passenger_min") and not problem.recorded:
        assumed.append(ASSUMED_DELAYS)
    return f"{figure.label} ({', '.join(assumed)})" if assumed else figure.label


def summary_rows(record: RunRecord) -> list[tuple[str, float, float, int]]:
    """Return the table that opens a summary: label, published value, new value and decimals."""
    rows = [
        (figure_label(figure, record.problem), before, after, figure.digits)
        for figure, before, after in four_figures(record)
    ]
    was, now = record.before, record.after
    kind = f" ({ASSUMED_DEMAND})" if record.problem.demand_assumed else ""
    if was.felt_min is not None:
        rows.append(
            (
                f"Timetabled passenger minutes{kind}",
                was.passenger_min or 0,
                now.passenger_min or 0,
                0,
            )
        )
    if was.journey_min is not None and now.journey_min is not None:
        # Trips without a journey add no minutes, so more of them would look like a saving.
        if was.no_journey_trips == now.no_journey_trips:
            rows.append((f"Journey minutes{kind}", was.journey_min, now.journey_min, 0))
        if any(stranded := (was.no_journey_trips or 0, now.no_journey_trips or 0)):
            rows.append(("Trips with no journey", *stranded, 0))
    return [*rows, ("Objective", was.objective, now.objective, 1)]


def passenger_gain_range(record: RunRecord) -> list[float] | None:
    """Return the least and the most passenger minutes gained under the variants of the demand."""
    gains = record.analysis[VARIANTS.name]["passenger_gain_min"].to_list()
    return [min(gains), max(gains)] if gains else None


def paired_figures(record: RunRecord) -> dict[str, object]:
    """Return both timetables' figures by column name, such as `stops` and `published_stops`."""
    after = {key: getattr(record.after, key) for key in PAIRED_FIGURES}
    before = {f"published_{key}": getattr(record.before, key) for key in PAIRED_FIGURES}
    return (
        after
        | before
        | {"demand": demand_kind(record.problem), "delays": delay_kind(record.problem)}
    )
