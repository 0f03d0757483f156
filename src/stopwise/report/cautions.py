"""What someone who reads only the verdict must not miss."""

from stopwise.analysis.passengers import passenger_totals
from stopwise.analysis.stress import fragility, is_more_fragile
from stopwise.analysis.totals import BothTotals, demand_note
from stopwise.analysis.wording import count
from stopwise.model.run_record import RunRecord
from stopwise.report.calls import longest_wait, visits
from stopwise.schema.analysis import PASSENGERS, STRESS
from stopwise.schema.curated import REJECTED_ROWS

_NOTABLE_WAIT = 60  # minutes by which a station's longest wait grows
_NOTABLE_SHARE = 0.01  # of the passengers' hours, or of their trips


def cautions(record: RunRecord, totals: BothTotals) -> list[str]:
    stress = record.analysis[STRESS.name]
    found = [fragility(stress)] if is_more_fragile(stress) else []
    found += _long_waits(record)
    found += _passenger_minutes(totals) if totals.demand else _passenger_hours(record)
    if record.solution.interrupted:
        found.append("The optimiser was stopped early; this is the best timetable it had by then.")
    if (rejected := record.curated[REJECTED_ROWS.name]).height:
        reasons = "; ".join(rejected["reason"].unique(maintain_order=True))
        found.append(
            f"Both timetables leave out {count(rejected.height, 'rejected row')} of the source, "
            f"with the trains that they belong to ({reasons})."
        )
    return found


def _long_waits(record: RunRecord) -> list[str]:
    problem, grown = record.problem, []
    both = visits(record, record.published), visits(record, record.solution.timetable)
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


def _passenger_minutes(totals: BothTotals) -> list[str]:
    before, after = totals.published.passenger_min or 0, totals.optimised.passenger_min or 0
    if after - before <= _NOTABLE_SHARE * before:
        return []
    return [f"Passengers lose {(after - before) / 60:,.0f} hours a day ({totals.demand})."]


def _passenger_hours(record: RunRecord) -> list[str]:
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
    note = demand_note(record.settings_json)
    return [f"Passengers lose: {', and '.join(losses)}. {note}".strip()] if losses else []
