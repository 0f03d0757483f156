"""Writes a new line's `line.toml`: short, commented, and with every rule that was chosen."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict

import tomlkit

from stopwise.derive.curated import Curated
from stopwise.readers.options import ReadOptions
from stopwise.settings.line import FORMAT
from stopwise.settings.rules import HoldSettings, RuleSettings, ServiceSettings

_WIDTH = 92
_COMMENTS = {
    "service_day": 'the snapshot\'s date; or a date, or a day of its month: "second thursday"',
    "trains": "only these train numbers",
    "through": 'trains from or to other lines keep their times there; or "free"',
    "opposite": "the line that runs the other way",
    "start_extra": "lost in starting from a stop",
    "stop_extra": "lost in braking for one",
    "slower_share": "any section may be run this much slower",
    "buffer": "added to both headways, against delays",
    "max_shift": "a train leaves at most this much earlier or later",
    "weight_change": "the cost of each stop added or dropped",
    "keep_share": "of each station's trains",
    "pair_keep_share": "of each pair's direct trains",
    "stops_lost": "by one train, at most",
    "tolerance": "around a through train's times where it enters and leaves",
    "slack": "any section may be run this much slower, so that it can keep them",
}
_RECIPE = ("keep_share", "gain_share", "pair_keep_share", "stops_lost", "stops_gained")
_WAITS = ("wait_growth", "wait_floor", "day_shrink")


def line_text(stations: Sequence[str], top: Mapping[str, object], options: ReadOptions) -> str:
    """Which trains are the line's. Keys whose value is empty are left out."""
    text = "# Durations are in minutes. Every key is described in Stopwise's docs/settings.md.\n"
    text += _table("", {"format": FORMAT} | {key: value for key, value in top.items() if value})
    text += f"stations = [  # in running order\n{_wrapped(stations)}]\n"
    source = {key: value for key, value in asdict(options).items() if value}
    return text + (_table("[source]", source) if source else "")


def rules_text(curated: Curated) -> str:
    hold, limits = HoldSettings(), asdict(curated.limits)
    holds = any(train.depart_between or train.arrive_between for train in curated.problem.trains)
    if holds or not limits["slower_share"]:
        del limits["slower_share"]  # it follows `through`
    given = asdict(curated.problem.rules)
    rules = {key: value for key, value in given.items() if key in RuleSettings.model_fields}
    extras = {key: rules[key] for key in ("start_extra", "stop_extra")}
    recipe = ServiceSettings().model_dump(include={*_RECIPE, *_WAITS})
    return (
        _table("[rules]  # Running times are fitted to each snapshot.", extras | limits | rules)
        + _table("[service]  # How much of the published service is kept.", recipe)
        + _table("[hold]", hold.model_dump())
    )


def with_opposite(text: str, opposite: str) -> str:
    """The same file, comments and all, naming the line that runs the other way."""
    document = tomlkit.parse(text)
    document["opposite"] = opposite
    return tomlkit.dumps(document)


def _table(header: str, values: Mapping[str, object]) -> str:
    rows = [
        f"{key} = {_value(value)}{f'  # {_COMMENTS[key]}' if key in _COMMENTS else ''}\n"
        for key, value in values.items()
    ]
    return (f"\n{header}\n" if header else "") + "".join(rows)


def _value(value: object) -> str:
    if isinstance(value, Mapping):
        return f"{{ {', '.join(f'{_key(k)} = {_value(v)}' for k, v in value.items())} }}"
    return tomlkit.item(value).as_string()


def _key(name: str) -> str:
    return tomlkit.key(name).as_string()


def _wrapped(names: Sequence[str]) -> str:
    rows = [""]
    for name in names:
        if rows[-1] and len(rows[-1]) + len(name) > _WIDTH:
            rows.append("")
        rows[-1] += f" {_value(name)},"
    return "".join(f" {row}\n" for row in rows)
