"""What a file's `format` and its `goal` mean for the keys that it leaves out.

A field's own default is that of the newest format. A released format's defaults never change.
"""

from typing import Any

Document = dict[str, Any]

FORMAT = 2
UNNUMBERED_FORMAT = 1  # of a file that names none

OLDER_DEFAULTS: dict[float, Document] = {
    1: {
        "goal": "trains",
        "running_times": "fitted",
        "through": "free",
        "other_trains": "ignore",
        "families": "free",
        "links": "free",
        "rules": {"max_changed_trains": "all"},
        "track": {"infer": False},
        "stress": {"days": 1000, "incidents_per_hour": 0, "slack_is_reserve": False},
    }
}

_FOR_PASSENGERS = {"no_worse": True, "weight_passenger": 0.008}
GOAL_RULES: dict[str, Document] = {
    "passengers": _FOR_PASSENGERS | {"minimise": "objective"},
    "punctuality": _FOR_PASSENGERS | {"minimise": "lateness"},
    "trains": {"no_worse": False, "weight_passenger": 0, "minimise": "objective"},
}


def with_defaults(document: Document, usual_goal: str) -> Document:
    """Wrong values stay as they are, for the validation to explain."""
    number = document.get("format", UNNUMBERED_FORMAT)
    document = merged(
        OLDER_DEFAULTS.get(number, {}) if isinstance(number, int | float) else {}, document
    )
    return merged({"rules": GOAL_RULES.get(str(document.get("goal", usual_goal)), {})}, document)


def merged(base: Any, changes: Any) -> Any:
    """Table by table."""
    if not (isinstance(base, dict) and isinstance(changes, dict)):
        return changes
    return base | {key: merged(base.get(key), value) for key, value in changes.items()}
