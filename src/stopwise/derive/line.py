"""Derives everything about one line from one snapshot."""

import polars as pl

from stopwise.demand.rules import add_demand
from stopwise.demand.table import place_demand
from stopwise.derive.assembly import assemble
from stopwise.derive.curated import Curated
from stopwise.derive.day import planned_day
from stopwise.derive.ledger import Ledger
from stopwise.derive.running import derive_running
from stopwise.derive.selection import select_trains
from stopwise.derive.strays import reject_strays
from stopwise.derive.tables import published_tables
from stopwise.readers.raw import RawSnapshot
from stopwise.schema.curated import DEMAND, PUBLISHED_FAULTS
from stopwise.schema.frames import conform, frame_of
from stopwise.settings.line import LineSettings
from stopwise.verifier.check import check


def derive_line(
    raw: RawSnapshot, settings: LineSettings, snapshot_name: str, demand: pl.DataFrame | None = None
) -> Curated:
    """Raises InputError where no train is left. Too many rejected ones are for the checks."""
    day, warnings = planned_day(raw, settings.service_day, snapshot_name)
    ledger = Ledger(raw)
    running = derive_running(select_trains(raw, settings, day, ledger), settings, ledger)
    reject_strays(running.trains, settings, ledger)
    frames, rejections = ledger.close(running.trains)

    name = "-".join(filter(None, (settings.line, snapshot_name, settings.scenario)))
    assembled = assemble(name, running, settings)
    problem, published = assembled.problem, assembled.published
    warnings += rejections + assembled.warnings
    served = {m for train in running.trains for m in train.positions}
    if unserved := [name for m, name in enumerate(settings.stations) if m not in served]:
        warnings.append(f"No published train calls at {', '.join(unserved)}.")

    aliases = {name: settings.stations[m] for name, m in settings.positions().items()}
    trips, notes = place_demand(problem, demand, aliases)
    warnings += notes
    placed = assembled.placed
    start = placed if placed and check(problem, placed).valid else None
    if settings.demand.use:
        rules = settings.demand.model_dump(include={"trips_per_train", "weight"})
        problem, start, notes = add_demand(problem, published, trips, start, **rules)
        warnings += notes

    faults = check(problem, published).faults
    frames |= published_tables(raw, running, problem, settings)
    frames[DEMAND.name] = conform(DEMAND, trips)
    frames[PUBLISHED_FAULTS.name] = frame_of(
        PUBLISHED_FAULTS, ((n, *fault) for n, fault in enumerate(faults, 1))
    )
    return Curated(
        frames=frames,
        problem=problem,
        published=published,
        start=start,
        warnings=(*raw.warnings, *warnings),
        service_day=day,
        time_zone=settings.time_zone or raw.time_zone,
        pinned=assembled.pinned,
        left_out=tuple(ledger.left_out),
        fit=running.quality(),
        limits=assembled.limits,
    )
