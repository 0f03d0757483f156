"""What `add-line` found, as figures and in words."""

from collections import Counter
from collections.abc import Collection, Iterator
from typing import Any

import polars as pl

from stopwise.adding.request import Addition
from stopwise.derive.curated import Curated
from stopwise.derive.trains.ledger import counted, some
from stopwise.derive.trains.published import Obstacle
from stopwise.schema.curated import (
    CALLS,
    DEMAND,
    FIXED_TRAINS,
    LINKS,
    PUBLISHED_FAULTS,
    ROW_FATES,
    TRAINS,
)
from stopwise.settings.layout import Undirected


def figures(addition: Addition) -> dict[str, Any]:
    """Return what `add-line` found, under the keys of its JSON output."""
    curated = addition.curated
    frames, problem, railway = curated.frames, curated.problem, curated.railway
    trains, fates = frames[TRAINS.name], Counter(frames[ROW_FATES.name]["fate"])
    through = trains["comes_from"].is_not_null() | trains["goes_to"].is_not_null()
    fixed = Counter(frames[FIXED_TRAINS.name].unique("train_no", maintain_order=True)["reason"])
    opposite = fixed.pop(Obstacle.OPPOSITE, 0)
    names = [station.name for station in problem.stations]
    faults = frames[PUBLISHED_FAULTS.name]
    return {
        "line": addition.line,
        "snapshot": addition.snapshot,
        "service_day": curated.service_day,
        "stations": len(names),
        "trains": trains.height,
        "calls": frames[CALLS.name].height,
        "travel_min": trains["travel_min"].sum(),
        "dwell_min": trains["dwell_min"].sum(),
        "left_out": len(curated.left_out),
        "through_trains": through.sum(),
        "fixed_trains": fixed.total(),
        "opposite_trains": opposite,
        "demand_trips": round(frames[DEMAND.name]["trips"].sum(), 3),
        "demand_assumed": problem.demand_assumed,
        "station_names": names,
        "corridors": [[names[m] for m in corridor] for corridor in railway.layout.corridors],
        "single_track": _stretches(curated, railway.single),
        "parallel_tracks": _stretches(curated, railway.parallel),
        "overtaking_stations": [s.name for s in problem.stations if s.overtaking],
        "station_tracks": {s.name: s.tracks for s in problem.stations if s.tracks is not None},
        "families": [list(family) for family in problem.families],
        "links": dict(Counter(frames[LINKS.name]["kind"])),
        "classes": dict(sorted(Counter(trains["train_class"]).items())),
        "fixed_reasons": dict(fixed),
        "left_out_trains": [train._asdict() for train in curated.left_out],
        "rows": {fate: fates[fate] for fate in ("used", "off", "rejected")},
        "fit": curated.fit._asdict(),
        "published_faults": dict(Counter(faults.filter(~pl.col("inherited"))["rule"])),
        "inherited_conflicts": faults["inherited"].sum(),
        "unsure": list(addition.unsure),
        "warnings": list(addition.warnings),
    }


def _stretches(curated: Curated, sections: Collection[Undirected]) -> list[list[str]]:
    """Return the names of the two ends of each stretch that these sections make up."""
    stations, routes = curated.problem.stations, curated.railway.layout.stretches(sections)
    return [[stations[route[0]].name, stations[route[-1]].name] for route in routes]


def in_words(addition: Addition) -> list[tuple[str, str]]:
    """Return what `add-line` found as (label, text) rows for the terminal."""
    found = figures(addition)
    rows = *_trains(addition, found), *_railway(addition, found), *_rules(addition, found)
    return [(label, text) for label, text in rows if text]


def _trains(addition: Addition, found: dict[str, Any]) -> Iterator[tuple[str, str]]:
    corridors, rows = [f"{names[0]} to {names[-1]}" for names in found["corridors"]], found["rows"]
    if len(corridors) > 1:
        yield "Stations", f"{found['stations']}, in {len(corridors)} corridors: {some(corridors)}"
    else:
        yield "Stations", f"{found['stations']}: {', '.join(found['station_names'])}"
    classes = ", ".join(f"{count} of class {name}" for name, count in found["classes"].items())
    held = "held" if addition.settings.through == "hold" else "free"
    remarks = [classes] if len(found["classes"]) > 1 else []
    if addition.settings.corridors:
        remarks.append("both directions")
    if found["through_trains"]:
        remarks.append(f"{found['through_trains']} from or to other lines, {held}")
    yield "Trains", "; ".join([f"{found['trains']:,}", *remarks])
    travel, dwell = f"{found['travel_min']:,} min of travel", f"{found['dwell_min']:,} min of dwell"
    yield "Calls", f"{found['calls']:,}, with {travel} and {dwell}"
    yield "Left out", _by_reason(Counter(t.reason for t in addition.curated.left_out)) or "no train"
    obstacles = found["fixed_reasons"] | {Obstacle.OPPOSITE: found["opposite_trains"]}
    yield "Obstacles", _by_reason(obstacles)
    fates = "{used:,} used, {off:,} off this line or day, {rejected:,} rejected".format(**rows)
    yield "Source rows", f"{sum(rows.values()):,}: {fates}"
    measured = found["demand_trips"] and f"{found['demand_trips']:,.0f} trips"
    yield "Demand", "assumed from the published service" if found["demand_assumed"] else measured


def _by_reason(trains: dict[str, int]) -> str:
    return ", ".join(f"{counted(count, 'train')} ({why})" for why, count in trains.items() if count)


def _railway(addition: Addition, found: dict[str, Any]) -> Iterator[tuple[str, str]]:
    for label, key in ("Single track", "single_track"), ("Four tracks", "parallel_tracks"):
        yield label, some([" to ".join(ends) for ends in found[key]])
    if addition.curated.railway.overtaking is not None:
        yield "Overtaking", some(found["overtaking_stations"]) or "nowhere"
    if tracks := found["station_tracks"]:
        roomy = [f"{most} at {name}" for name, most in tracks.items() if most > 1]
        yield "Standing", f"one train at a station at once{f', but {some(roomy)}' if roomy else ''}"
    if families := found["families"]:
        members = sum(map(len, families))
        yield "Families", f"{len(families)}, with {members} trains that repeat at a fixed interval"
    yield "Links", ", ".join(counted(count, kind) for kind, count in found["links"].items())
    yield from (("Unsure", sentence) for sentence in found["unsure"])


def _rules(addition: Addition, found: dict[str, Any]) -> Iterator[tuple[str, str]]:
    curated = addition.curated
    fit, rules, limits = curated.fit, curated.problem.rules, curated.limits
    fits = (
        f"fit {counted(fit.legs, 'leg')} within {fit.mean_error_min:.1f} min on average and "
        f"{fit.worst_error_min} at worst; {fit.fitted_min:,} min in all, against "
        f"{fit.published_min:,} published"
    )
    own = addition.settings.running_times == "own"
    yield "Running times", "each train's own, as published" if own else fits
    most = rules.max_changed_trains
    yield (
        "Rules",
        (
            f"headways {rules.departure_headway} and {rules.arrival_headway} min, start and stop "
            f"extras {rules.start_extra} and {rules.stop_extra} min, dwell {limits.min_dwell} to "
            f"{limits.max_dwell} min{'' if most is None else f', at most {most} trains changed'}"
        ),
    )
    broken = ", ".join(f"{rule} ({count})" for rule, count in found["published_faults"].items())
    said = f"breaks {broken}" if broken else "keeps every rule"
    if conflicts := found["inherited_conflicts"]:
        said += f", with {counted(conflicts, 'inherited conflict')}"
    listed = f"; a run lists these in {PUBLISHED_FAULTS.name}" if broken or conflicts else ""
    yield "As published", said + listed
