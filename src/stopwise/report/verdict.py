"""A run in three sentences: what it gains, where that comes from, and who pays.

These work from the record alone, so that the Prefect summary says what the page says.
"""

from stopwise.analysis.wording import count, listed, number
from stopwise.model.run_record import RunRecord
from stopwise.model.timetable import Call
from stopwise.model.verdict import Verdict
from stopwise.report.calls import visits
from stopwise.schema.analysis import SAVINGS

_NO_GAIN = 1e-6
_PARTS = {
    "averaging": "averaging the published running times",
    "retiming": "re-timing the published stops",
    "stops": "changing stops",
}


def verdict(record: RunRecord, published: Verdict) -> tuple[str, str, str]:
    return _gain(record, published), _sources(record, published), _price(record)


def _gain(record: RunRecord, published: Verdict) -> str:
    solution, saved = record.solution, published.travel - record.verdict.travel
    scores = f"{solution.objective:,.1f} against the published {published.objective:,.1f}"
    if solution.objective - solution.bound < _NO_GAIN:
        proof = "no timetable that keeps the rules scores lower (a gap of 0%)"
    else:
        gap = f"{solution.gap:.2%}" if solution.gap >= 0.0001 else "under 0.01%"
        proof = (
            f"no timetable that keeps the rules scores below {solution.bound:,.1f} (a gap of {gap})"
        )
    if published.objective - solution.objective < _NO_GAIN:
        return f"This run gains nothing: its timetable scores {scores}, and {proof}."
    if saved > 0:
        travel = f"saves {saved:,} min of train travel a day ({saved / published.travel:.1%})"
    else:
        travel = f"adds {-saved:,} min of train travel a day" if saved else "saves no travel time"
    return f"The optimised timetable {travel} and scores {scores}; {proof}."


def _sources(record: RunRecord, published: Verdict) -> str:
    parts = record.analysis[SAVINGS.name].rows_by_key("part", named=True, unique=True)
    effects = [f"{words} {_effect(parts[part]['saved_min'])}" for part, words in _PARTS.items()]
    averaging, planning = effects[0].capitalize(), listed(effects[1:])
    if parts["retiming"]["estimated"]:  # the two parts are then only limits, but their sum is exact
        both = parts["retiming"]["saved_min"] + parts["stops"]["saved_min"]
        planning = (
            f"re-timing with changed stops {_effect(both)} "
            "(no timetable was found for the published stops)"
        )
    if parts["averaging"]["saved_min"]:
        averaging += ", which is not the optimiser's doing"
    gain = published.objective - record.solution.objective
    if _NO_GAIN < gain < parts["averaging"]["saved_objective"] + _NO_GAIN:
        averaging += " and is all of the gain"
    return f"{averaging}; {planning}."


def _effect(saved: int) -> str:
    return f"{'saves' if saved > 0 else 'costs'} {abs(saved):,} min" if saved else "saves nothing"


def _price(record: RunRecord) -> str:
    before, after = record.published, record.solution.timetable
    problem = record.problem
    both = zip(problem.stations, visits(problem, before), visits(problem, after), strict=True)
    losers = [(s.name, len(had), len(has)) for s, had, has in both if len(has) < len(had)]
    costs = []
    if losers:
        name, had, has = max(losers, key=lambda loser: (loser[1] - loser[2], -loser[1]))
        costs.append(
            f"{name} loses trains (from {had} to {has})"
            if len(losers) == 1
            else f"{len(losers)} stations lose trains ({name} most, from {had} to {has})"
        )
    added = [_travel(after.calls[train]) - _travel(calls) for train, calls in before.calls.items()]
    if slower := sum(minutes > 0 for minutes in added):
        trains = count(slower, "train takes", "trains take")
        costs.append(f"{trains} longer (by {'up to ' * (slower > 1)}{max(added)} min)")
    if changes := record.verdict.changes:
        costs.append(count(changes, "stop is", "stops are") + " added or dropped")
    if shift := record.verdict.deviation:
        costs.append(f"departures move by {number(shift)} min in all")
    if not costs:
        return "Every train keeps its stops and its departure, and none takes longer."
    return f"The price: {listed(costs)}."


def _travel(calls: tuple[Call, ...]) -> int:
    return (calls[-1].arrival or 0) - (calls[0].departure or 0)
