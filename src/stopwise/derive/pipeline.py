"""Runs the steps that derive one line or network from one snapshot."""

from dataclasses import replace
from datetime import date
from typing import Literal, NamedTuple

import polars as pl

from stopwise.derive.curated import Curated, describing_tables, train_sections
from stopwise.derive.indicators import derive_indicators
from stopwise.derive.infrastructure.running import Detours, derive_running
from stopwise.derive.infrastructure.shown import shown_by
from stopwise.derive.rules.assembly import assemble
from stopwise.derive.rules.demand import with_demand
from stopwise.derive.rules.recorded import with_recorded_days
from stopwise.derive.rules.transfers import StatedTies
from stopwise.derive.traffic import Traffic, derive_traffic
from stopwise.derive.trains.ledger import Ledger
from stopwise.derive.trains.listings import planned_day, source_positions
from stopwise.derive.trains.off_line import check_names, reject_calls
from stopwise.derive.trains.selection import Selection
from stopwise.passengers.table import DemandTable
from stopwise.readers.raw import RawSnapshot
from stopwise.schema.columns import frame_of
from stopwise.schema.curated import DEMAND, PUBLISHED_FAULTS, TRAIN_SECTIONS
from stopwise.settings.line import LineSettings
from stopwise.settings.names import date_in, day_by_rule
from stopwise.verifier.check import check


class Traced(NamedTuple):
    """The published trains placed on the track, and what became of the source's rows."""

    traffic: Traffic
    day: date | None  # None where the source names no dates
    position: dict[str, int]  # each station's index, by the source's name for it
    ledger: Ledger
    warnings: list[str]


def trace_trains(raw: RawSnapshot, settings: LineSettings, snapshot_name: str) -> Traced:
    """Find the day's trains, fit their running times and place them on the track.

    This is the first half of `derive_line`, before any rule is made. `snapshot_name` is the date
    from which `service_day` is worked out. Raises InputError if no train is left; whether too many
    were rejected is for the data checks to say.
    """
    day, warnings = planned_day(raw, settings.service_day, snapshot_name)
    position, notes = source_positions(raw, settings)
    ledger = Ledger(raw)
    found = Selection(raw, settings, day, position, ledger)
    layout, listings = found.layout, found.listings
    check_names(raw, listings, position, settings, ledger)
    detours = Detours(found.planned, listings, position, layout, settings.checks.parallel_misfit)
    running, planned, obstacles = derive_running(
        found.planned, found.obstacles, layout, detours, settings, ledger
    )
    reject_calls(planned, settings, ledger)
    shown = shown_by(raw.calls, position)
    traffic = derive_traffic(
        planned, obstacles, running, shown, layout, listings, StatedTies(raw, day), settings
    )
    return Traced(traffic, day, position, ledger, warnings + notes)


def derive_line(
    raw: RawSnapshot, settings: LineSettings, snapshot_name: str, demand: DemandTable | None = None
) -> Curated:
    """Return the curated tables, the problem and the published timetable of one snapshot.

    `snapshot_name` is the date from which `service_day` is worked out. `demand` is the snapshot's
    passenger table; without one, demand is assumed where the goal needs it.
    """
    traffic, day, position, ledger, warnings = trace_trains(raw, settings, snapshot_name)
    planned, running = traffic.planned, traffic.running
    frames, rejections = ledger.close(planned)
    stations = settings.station_settings()
    indicators = derive_indicators(
        planned,
        running.class_of,
        traffic.station_ids,
        [station.level for station in stations],
        settings.service,
        every_pair=traffic.railway.layout.is_line,
    )
    name = "-".join(filter(None, (settings.line, snapshot_name, settings.scenario)))
    problem, published, limits, pinned, unused = assemble(name, traffic, indicators, settings)
    warnings += [*rejections, *traffic.warnings, *unused]
    calls = zip(settings.stations, indicators.stop_counts["stopping_trains"], strict=True)
    if unserved := [name for name, trains in calls if not trains]:
        warnings.append(f"No published train calls at {', '.join(unserved)}.")
    without_demand = problem = problem.with_rules(transfer=settings.transfer)

    aliases = {name: settings.stations[m] for name, m in (position | settings.positions()).items()}
    problem, frames[DEMAND.name], remarks = with_demand(
        problem,
        published,
        demand,
        aliases,
        use=_use_of_demand(settings),
        day=day or _day_of_demand(settings, snapshot_name),
        source=raw,
        other_stations=settings.other_stations,
        strict=settings.format >= 3,
        **settings.demand.model_dump(exclude={"use", "note"}),
    )
    if any(seats is not None for seats in problem.seats) and not problem.has_counted_demand:
        warnings.append(
            "`seats` in line.toml is not used, since loads are known only from passenger counts. "
            "Put them in the snapshot's folder as demand.csv."
        )
    # The demand is left out: it adds no fault here, and its minutes take long to count.
    verdict = check(without_demand if problem.demand else problem, published)
    faults = enumerate((*verdict.faults, *verdict.inherited), 1)
    frames[PUBLISHED_FAULTS.name] = frame_of(
        PUBLISHED_FAULTS, ((n, *fault, n > len(verdict.faults)) for n, fault in faults)
    )
    frames |= indicators.frames() | describing_tables(raw, position, traffic, problem, stations)
    return Curated(
        frames=frames,
        problem=problem,
        published=published,
        warnings=(*raw.warnings, *warnings, *remarks),
        service_day=day,
        time_zone=settings.time_zone or raw.time_zone,
        pinned=pinned,
        obstacles=frozenset(train.id for train in traffic.obstacles),
        left_out=tuple(ledger.left_out),
        fit=running.quality(planned),
        limits=limits,
        railway=traffic.railway,
    )


def planned_on_records(curated: Curated, records: pl.DataFrame, settings: LineSettings) -> Curated:
    """Return the derived line with recorded days in place of assumed delays, given enough."""
    problem, warnings = with_recorded_days(curated.problem, records, settings.rules.lateness_weight)
    frames = {
        **curated.frames,
        TRAIN_SECTIONS.name: frame_of(TRAIN_SECTIONS, train_sections(problem)),
    }
    return replace(curated, problem=problem, frames=frames, warnings=(*curated.warnings, *warnings))


def _day_of_demand(settings: LineSettings, snapshot_name: str) -> date | None:
    """Return the day that `service_day` asks for, which picks the demand of undated trains."""
    wanted, filed = settings.service_day, date_in(snapshot_name)
    if not wanted:
        return None
    return date_in(wanted) or (filed and day_by_rule(wanted, filed))


def _use_of_demand(settings: LineSettings) -> Literal["passengers", "rules", "report"]:
    """Return what the demand is used for, as `with_demand` names it."""
    rules = settings.rules
    if settings.format > 1 or settings.goal != "trains" or rules.weight_passenger or rules.no_worse:
        return "passengers"
    return "rules" if settings.demand.use else "report"
