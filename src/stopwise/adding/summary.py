"""What `add-line` found, as figures and in words."""

from collections import Counter
from typing import Any

from stopwise.adding.request import Addition
from stopwise.derive.ledger import counted
from stopwise.schema.curated import CALLS, PUBLISHED_FAULTS, ROW_FATES, TRAINS


def figures(addition: Addition) -> dict[str, Any]:
    curated = addition.curated
    trains, fates = curated.frames[TRAINS.name], Counter(curated.frames[ROW_FATES.name]["fate"])
    through = trains["comes_from"].is_not_null() | trains["goes_to"].is_not_null()
    return {
        "line": addition.line,
        "snapshot": addition.snapshot,
        "service_day": curated.service_day,
        "stations": len(curated.problem.stations),
        "trains": trains.height,
        "calls": curated.frames[CALLS.name].height,
        "travel_min": trains["travel_min"].sum(),
        "dwell_min": trains["dwell_min"].sum(),
        "left_out": len(curated.left_out),
        "through_trains": through.sum(),
        "station_names": [station.name for station in curated.problem.stations],
        "classes": dict(sorted(Counter(trains["train_class"]).items())),
        "left_out_trains": [train._asdict() for train in curated.left_out],
        "rows": {fate: fates[fate] for fate in ("used", "off", "rejected")},
        "fit": curated.fit._asdict(),
        "published_faults": dict(Counter(curated.frames[PUBLISHED_FAULTS.name]["rule"])),
        "warnings": list(addition.warnings),
    }


def in_words(addition: Addition) -> list[tuple[str, str]]:
    """Rows of a label and what was found."""
    found, curated = figures(addition), addition.curated
    fit, rows, rules, limits = curated.fit, found["rows"], curated.problem.rules, curated.limits
    classes = ", ".join(f"{count} of class {name}" for name, count in found["classes"].items())
    held = "held" if addition.settings.through == "hold" else "free"
    kinds = [classes] if len(found["classes"]) > 1 else []
    if found["through_trains"]:
        kinds.append(f"{found['through_trains']} from or to other lines, {held}")
    reasons = Counter(train.reason for train in curated.left_out)
    left_out = ", ".join(f"{counted(count, 'train')} ({why})" for why, count in reasons.items())
    broken = ", ".join(f"{rule} ({count})" for rule, count in found["published_faults"].items())
    return [
        ("Stations", f"{found['stations']}: {', '.join(found['station_names'])}"),
        ("Trains", "; ".join([f"{found['trains']:,}", *kinds])),
        (
            "Calls",
            f"{found['calls']:,}, with {found['travel_min']:,} min of travel and "
            f"{found['dwell_min']:,} min of dwell",
        ),
        ("Left out", left_out or "no train"),
        (
            "Source rows",
            f"{sum(rows.values()):,}: {rows['used']:,} used, {rows['off']:,} off this line or "
            f"day, {rows['rejected']:,} rejected",
        ),
        (
            "Running times",
            f"fit {counted(fit.legs, 'leg')} within {fit.mean_error_min:.1f} min on average and "
            f"{fit.worst_error_min} at worst; {fit.fitted_min:,} min in all, against "
            f"{fit.published_min:,} published",
        ),
        (
            "Rules",
            f"headways {rules.departure_headway} and {rules.arrival_headway} min, start and stop "
            f"extras {rules.start_extra} and {rules.stop_extra} min, dwell {limits.min_dwell} to "
            f"{limits.max_dwell} min",
        ),
        (
            "As published",
            f"breaks {broken}; a run lists these in {PUBLISHED_FAULTS.name}"
            if broken
            else "keeps every rule",
        ),
    ]
