"""The rules for the whole line and for each class: line.toml's, or else derived ones."""

from math import ceil
from typing import Any

from stopwise.derive.curated import TimingLimits
from stopwise.derive.service import dwells, share_of, usual_dwell
from stopwise.derive.traffic import Traffic
from stopwise.model.problem import TrainClass
from stopwise.model.rules import ClassRules, Rules
from stopwise.settings.line import LineSettings
from stopwise.settings.overrides import ClassSettings

OBSTACLE_CLASS = "fixed"
_MIN_DWELL, _MAX_DWELL = 1, 20
_CHANGED_ONE_IN, _FEWEST_CHANGED = 5, 10


def derive_limits(traffic: Traffic, settings: LineSettings, holds: bool) -> TimingLimits:
    given, usual = settings.rules, map(usual_dwell, dwells(traffic.planned).values())
    needs_slack = holds or settings.running_times == "own"
    derived: dict[str, Any] = {
        "min_dwell": min([_MIN_DWELL, *usual]),
        "max_dwell": _MAX_DWELL,
        "slower_share": settings.hold.slack if needs_slack else 0,
    }
    return TimingLimits(**derived | given.model_dump(include=set(derived), exclude_none=True))


def derive_rules(traffic: Traffic, settings: LineSettings) -> Rules:
    most = settings.rules.max_changed_trains
    by_word = {"all": None, "auto": max(_FEWEST_CHANGED, len(traffic.planned) // _CHANGED_ONE_IN)}
    derived: dict[str, Any] = {
        "start_extra": traffic.running.start_extra,
        "stop_extra": traffic.running.stop_extra,
        "departure_headway": traffic.railway.headways.departure,
        "arrival_headway": traffic.railway.headways.arrival,
        "max_changed_trains": by_word[most] if isinstance(most, str) else most,
    }
    return Rules(**settings.rules.written(Rules) | derived)


def derive_classes(
    traffic: Traffic, limits: TimingLimits, settings: LineSettings
) -> dict[str, TrainClass]:
    """Only a line's classes have running times, which follow the order of its stations."""
    layout, classes = traffic.railway.layout, {}
    dwell: dict[str, Any] = {"min_dwell": limits.min_dwell, "max_dwell": limits.max_dwell}
    for name, by_section in traffic.running.planned.run.items():
        run = tuple(by_section[section] for section in layout.sections)
        derived: dict[str, Any] = (
            {"run": run, "max_slack": slack_for(run, limits)} if layout.is_line else {}
        )
        written = settings.classes.get(name, ClassSettings()).written(ClassRules)
        classes[name] = TrainClass(**dwell | derived | written)
    if traffic.obstacles:
        classes.setdefault(OBSTACLE_CLASS, TrainClass(**dwell))
    return classes


def slack_for(run: tuple[int, ...], limits: TimingLimits) -> tuple[int, ...] | None:
    share = share_of(1, limits.slower_share)
    return tuple(ceil(max(minutes, 1) * share) for minutes in run) if share else None
