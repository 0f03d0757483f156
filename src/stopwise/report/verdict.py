"""A run in words: its verdict, its cautions, and a Markdown summary of both.

They need only the run's record, so the terminal, Prefect and the HTML report all say the same.
"""

import re

from stopwise.evaluation.changes import change_summaries
from stopwise.evaluation.figures import (
    delay_kind,
    demand_kind,
    four_figures,
    level_on,
    passenger_gain_range,
    summary_rows,
    worse_on,
)
from stopwise.evaluation.passenger_checks import advice_on_counts, passenger_cautions
from stopwise.evaluation.proof import proof_in_words
from stopwise.evaluation.stress import fragility, is_more_fragile
from stopwise.evaluation.wording import (
    ASSUMED_DELAYS,
    ASSUMED_DEMAND,
    count,
    difference,
    listed,
    number,
    percent_change,
    saving_range,
)
from stopwise.model.run_record import RunRecord
from stopwise.model.timetable import Call
from stopwise.model.verdict import Figures
from stopwise.passengers.first_arrival import passenger_totals
from stopwise.report.figures.service import longest_wait, visits
from stopwise.schema.analysis import BOUNDARIES, PAIR_PASSENGERS, PASSENGERS, SAVINGS, STRESS
from stopwise.schema.curated import REJECTED_ROWS

_NOTABLE_WAIT = 60  # minutes by which a station's longest wait grows
_NOTABLE_SHARE = 0.01  # of the passengers' hours, or of their trips
_NO_GAIN = 1e-6  # a smaller difference between objectives is rounding
_PARTS = {
    "averaging": "averaging the published running times",
    "retiming": "re-timing the published stops",
    "stops": "changing stops",
}
_CHANGES_SHOWN = 10
_MARKUP = re.compile(r"[\\`*_\[\]<>|&~$#!@]|:(?=//)|(?<=www)\.")


def verdict(record: RunRecord) -> tuple[str, ...]:
    """Return sentences on what the run gains, by how many changes, from what, and at what price."""
    if record.change_list == ():
        return (
            "This run gains nothing: its result is the published timetable.",
            *proof_in_words(record),
            *_inherited(record),
        )
    note = record.settings.demand_note
    return (
        _gain(record),
        *_changes(record),
        *proof_in_words(record),
        *_range(record),
        *_sources(record),
        _price(record),
        *_inherited(record),
        *([note] if note and demand_kind(record.problem) else []),
    )


def cautions(record: RunRecord) -> list[str]:
    """Return the warnings that go with the verdict, such as of longer waits for a train."""
    stress, rules = record.analysis[STRESS.name], record.problem.rules
    found = [fragility(stress, rules)] if is_more_fragile(stress, rules) else []
    found += _long_waits(record)
    found += _passenger_minutes(record) if demand_kind(record.problem) else _passenger_hours(record)
    found += passenger_cautions(record)
    if record.interrupted:
        found.append("The optimiser was stopped early; this is the best timetable it had by then.")
    if (rejected := record.curated[REJECTED_ROWS.name]).height:
        reasons = "; ".join(rejected["reason"].unique(maintain_order=True))
        found.append(
            f"Both timetables leave out {count(rejected.height, 'rejected row')} of the source, "
            f"with the trains that they belong to ({reasons})."
        )
    return found


def summary_markdown(record: RunRecord) -> str:
    """Return the run's verdict, figures and first changes as Markdown, for its Prefect artifact."""
    table = ["| | Published | Optimised | Change |", "|---|--:|--:|--:|"]
    for name, before, after, digits in summary_rows(record):
        change = difference(before, after, digits)
        table.append(f"| {name} | {number(before, digits)} | {number(after, digits)} | {change} |")
    changes = enumerate(change_summaries(record)[:_CHANGES_SHOWN], 1)
    scenario = f", scenario {record.scenario}" if record.scenario else ""
    blocks = [
        f"## {_escape(f'{record.line}, snapshot {record.snapshot}{scenario}')}",
        _escape(advice_on_counts(record) or ""),
        f"> {_escape(record.note)}" if record.note else "",
        _escape(" ".join(verdict(record))),
        *(f"**Warning.** {_escape(caution)}" for caution in cautions(record)),
        "\n".join(table),
        "\n".join(f"{rank}. {_escape(' '.join(words))}" for rank, words in changes),
        "\n".join(f"- {_escape(line)}" for line in _details(record)),
    ]
    return "\n\n".join(filter(None, blocks)) + "\n"


def _long_waits(record: RunRecord) -> list[str]:
    """Warn if the longest wait for a train grows by an hour or more at any station."""
    problem, grown = record.problem, []
    both = visits(record, record.published), visits(record, record.timetable)
    for station, had, has in zip(problem.stations, *both, strict=True):
        if (old := longest_wait(had)) and (new := longest_wait(has)):
            before, after = old[1] - old[0], new[1] - new[0]
            if after - before >= _NOTABLE_WAIT:
                grown.append((after - before, before, after, station.name))
    if not grown:
        return []
    _, before, after, name = max(grown)
    where = f"{len(grown)} stations, most at {name}" if len(grown) > 1 else name
    return [
        f"The longest wait for a train grows by an hour or more at {where}: "
        f"from {before} to {after} min. A station's max_wait limits it."
    ]


def _passenger_minutes(record: RunRecord) -> list[str]:
    """Warn if the problem's passengers lose a notable share of their time."""
    before, after = _passenger_time(record.before), _passenger_time(record.after)
    if after - before <= _NOTABLE_SHARE * before:
        return []
    return [
        f"Passengers lose {(after - before) / 60:,.0f} hours a day ({demand_kind(record.problem)})."
    ]


def _passenger_time(figures: Figures) -> float:
    """Return the passenger minutes, with lateness where that counts."""
    return figures.felt_min or figures.passenger_min or 0


def _passenger_hours(record: RunRecord) -> list[str]:
    """Warn if passengers lose time or direct trains under the first-arrival model."""
    if (passengers := record.analysis[PASSENGERS.name]).is_empty():
        return []
    before, after = passenger_totals(passengers).to_dicts()
    losses = []
    hours = after["compared_hours"] - before["compared_hours"]
    if hours > _NOTABLE_SHARE * before["compared_hours"]:
        losses.append(f"they wait and ride {hours:,.0f} hours longer a day")
    stranded = after["no_train_trips"] - before["no_train_trips"]
    if stranded > _NOTABLE_SHARE * before["trips"]:
        losses.append(f"{stranded:,.0f} more trips have no direct train")
    note = record.settings.demand_note
    return [f"Passengers lose: {', and '.join(losses)}. {note}".strip()] if losses else []


def _gain(record: RunRecord) -> str:
    """Return the sentence that compares the run's result with the published timetable."""
    before, after = record.before, record.after
    scores = f"{after.objective:,.1f} against the published {before.objective:,.1f}"
    if record.problem.rules.minimise == "lateness":
        was, now = before.mean_lateness_min or 0, after.mean_lateness_min or 0
        share = f" ({percent_change(was, now)})" if was else ""
        return (
            f"This run minimised the mean lateness on {delay_kind(record.problem)}, to {now:.3f} "
            f"min against the published {was:.3f}{share}. It did not minimise the objective, which "
            f"is {scores}."
        )
    if before.objective - after.objective < _NO_GAIN:
        return f"This run gains nothing: its timetable scores {scores}, and {_proof(record)}."
    effects = [_saving(before.travel_min, after.travel_min, "min of train travel")]
    if before.passenger_min is not None and after.passenger_min is not None:
        hours = _passenger_time(before) / 60, _passenger_time(after) / 60
        remarks = [_assumed(record)]
        if before.felt_min is not None:
            remarks.append(f"a minute late counts {record.problem.rules.lateness_weight:g}")
        effects.insert(0, _saving(*hours, "passenger hours", ", ".join(filter(None, remarks))))
    return f"The optimised timetable {listed([*effects, f'scores {scores}'])}; {_proof(record)}."


def _saving(before: float, after: float, what: str, remark: str = "") -> str:
    """Return a phrase such as "saves 40 min of train travel a day (1.2%)"."""
    if before == after:
        return f"saves no {what.removeprefix('min of ')}" + (f" ({remark})" if remark else "")
    saved = abs(before - after)
    share = f"{saved / before:.{1 if saved >= before / 1000 else 2}%}" if before else ""
    amount = number(saved, 0 if saved >= 10 or saved == int(saved) else 1)
    remarks = ", ".join(filter(None, (share, remark)))
    return f"{'saves' if after < before else 'adds'} {amount} {what} a day ({remarks})"


def _assumed(record: RunRecord) -> str:
    """Return the words that mark assumed demand, or "" if the run's demand is not assumed."""
    return ASSUMED_DEMAND if demand_kind(record.problem) == ASSUMED_DEMAND else ""


def _proof(record: RunRecord) -> str:
    """Return a clause on how close to optimal the bound proves the result to be."""
    if not (solution := record.optimiser):
        return "no bound was proven"
    if not record.has_useful_bound:
        return "the proven bound is too loose to say how much more could be gained"
    if solution.objective - solution.bound < _NO_GAIN:
        return "no timetable that keeps the rules scores lower (a gap of 0%)"
    gap = f"{solution.gap:.2%}" if solution.gap >= 0.0001 else "under 0.01%"
    return f"no timetable that keeps the rules scores below {solution.bound:,.1f} (a gap of {gap})"


def _changes(record: RunRecord) -> list[str]:
    """Say how many changes the run makes, and whether any figure is worse than published."""
    if not (changes := record.change_list):
        return []
    trains = f"{record.after.changed_trains:,} of the {count(len(record.planned_trains), 'train')}"
    names = [figure.name for figure, _, _ in four_figures(record)]
    if worse := worse_on(record):
        judged = f"worse than published on {listed(worse)}"
    else:
        judged = f"no worse than published on {listed(names, 'or')}"
    words = f"It makes {count(len(changes), 'change')} to {trains}, and is {judged}."
    if not record.problem.recorded:
        words += f" The delay figures rest on {ASSUMED_DELAYS}."
    if level := level_on(record):
        rise = "are level: they rise" if level[1:] else "is level: it rises"
        words += f" {listed(level).capitalize()} {rise} by no more than the delay tolerance."
    return [words]


def _range(record: RunRecord) -> list[str]:
    """Say how much the passengers' gain depends on when they wish to leave."""
    if not any(gains := passenger_gain_range(record) or ()):
        return []
    loads = ", and flatter and more peaked loads," if record.problem.demand_assumed else ""
    before, after = record.before, record.after
    lateness = _passenger_time(before) - _passenger_time(after)
    lateness -= (before.passenger_min or 0) - (after.passenger_min or 0)
    saved = saving_range([(gain + lateness) / 60 for gain in gains], "passenger hours a day")
    return [f"With narrower and wider wishes of when to leave{loads} it {saved}."]


def _sources(record: RunRecord) -> list[str]:
    """Say how much of the travel time saved comes from averaging, re-timing and changing stops."""
    parts = record.analysis[SAVINGS.name].rows_by_key("part", named=True, unique=True)
    effects = [f"{words} {_effect(parts[part]['saved_min'])}" for part, words in _PARTS.items()]
    averaging, planning = effects[0].capitalize(), listed(effects[1:])
    if parts["retiming"]["estimated"]:  # the two parts are then only limits, but their sum is exact
        both = parts["retiming"]["saved_min"] + parts["stops"]["saved_min"]
        planning = (
            f"re-timing with changed stops {_effect(both)} "
            "(no timetable was found for the published stops)"
        )
    if not record.settings.averages_running_times:
        if not any(part["saved_min"] for part in parts.values()):
            return []
        return [f"Of the trains' minutes, {planning}; none comes from averaging running times."]
    if parts["averaging"]["saved_min"]:
        averaging += ", which is not the optimiser's doing"
    gain = record.before.objective - record.after.objective
    if _NO_GAIN < gain < parts["averaging"]["saved_objective"] + _NO_GAIN:
        averaging += " and is all of the gain"
    return [f"{averaging}; {planning}."]


def _effect(saved: int) -> str:
    return f"{'saves' if saved > 0 else 'costs'} {abs(saved):,} min" if saved else "saves nothing"


def _price(record: RunRecord) -> str:
    """Return the sentence on who loses: passengers, stations, and slower or shifted trains."""
    before, after = record.published, record.timetable
    both = zip(record.problem.stations, visits(record, before), visits(record, after), strict=True)
    losers = [(s.name, len(had), len(has)) for s, had, has in both if len(has) < len(had)]
    pairs, costs = record.analysis[PAIR_PASSENGERS.name], []
    if worse := (
        pairs["optimised_passenger_min"] - pairs["published_passenger_min"] >= 0.001
    ).sum():
        remark = f" ({ASSUMED_DEMAND})" if _assumed(record) else ""
        remark += "" if record.after.felt_min is None else " by the timetable, before lateness"
        costs.append(
            f"passengers lose on {worse:,} of {count(pairs.height, 'pair')} of stations{remark}"
        )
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
        costs.append(f"{trains} longer (by {'up to ' if slower > 1 else ''}{max(added)} min)")
    if changes := record.after.changes:
        costs.append(count(changes, "stop is", "stops are") + " added or dropped")
    if shift := record.after.deviation_min:
        costs.append(f"departures move by {number(shift)} min in all")
    if not costs:
        return "Every train keeps its stops and its departure, and none takes longer."
    return f"The price: {listed(costs)}."


def _inherited(record: RunRecord) -> list[str]:
    """Say how many conflicts the run keeps from the published timetable, if any."""
    if not (conflicts := len(record.after.inherited)):
        return []
    found = count(conflicts, "conflict")
    return [f"The run inherits {found} between trains that stay as published, and adds none."]


def _travel(calls: tuple[Call, ...]) -> int:
    """Return a train's minutes from its first departure to its last arrival."""
    return (calls[-1].arrival or 0) - (calls[0].departure or 0)


def _details(record: RunRecord) -> list[str]:
    """Return the bullet points that end the Markdown summary."""
    lines = []
    if saved := dict(record.analysis[BOUNDARIES.name].select("boundaries", "saved_min").rows()):
        lines.append(
            f"Saved with through trains held: {number(saved['held'])} min; "
            f"with them free: {number(saved['free'])} min."
        )
    if not is_more_fragile(stress := record.analysis[STRESS.name], record.problem.rules):
        lines.append(fragility(stress, record.problem.rules))
    # The first-arrival passenger model is quoted only if the problem has no demand of its own.
    if (passengers := record.analysis[PASSENGERS.name]).height and not record.problem.demand:
        before, after = passenger_totals(passengers).to_dicts()
        lines.append(
            f"Passenger hours: {after['compared_hours']:,.0f} against "
            f"{before['compared_hours']:,.0f} published; trips with no train: "
            f"{after['no_train_trips']:,.0f} against {before['no_train_trips']:,.0f}. "
            f"{record.settings.demand_note}"
        )
    passed = int(record.checks["passed"].sum())
    lines.append(f"{passed} of {count(record.checks.height, 'data check')} passed.")
    return [*lines, *record.warnings, *record.notes]


def _escape(text: str) -> str:
    """Escape users' text so that it cannot make Markdown tags, links, emphasis or new blocks."""
    return _MARKUP.sub(lambda mark: f"&#{ord(mark[0])};", " ".join(text.split()))
