"""Writes a new line's `line.toml`: short, commented, and with every rule that was chosen."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import asdict

import tomlkit

from stopwise.adding.request import LineRequest
from stopwise.derive.infrastructure.railway import Railway
from stopwise.derive.rules.assembly import derive_limits, derive_rules
from stopwise.derive.traffic import Traffic
from stopwise.model.clock import DAY
from stopwise.settings.layout import Layout, Undirected
from stopwise.settings.line import FORMAT, LineSettings
from stopwise.settings.names import fold
from stopwise.settings.reference import SCHEMA_FILE
from stopwise.settings.tables import HoldSettings, ServiceSettings

_NIGHT_STARTS, _NIGHT_MIN = 22 * 60, 8 * 60
_WIDTH = 92
_HEAD = f"""#:schema ../{SCHEMA_FILE}
# Durations are in minutes. Every key is described in Stopwise's docs/settings.md.
"""
_CHOICES = """# goal = "passengers"  # or "punctuality", or "trains"
# running_times = "own"  # each train's published ones; or "fitted"
# families = "keep"  # trains that repeat at a fixed interval change as one; or "free"
# links = "keep"  # turnarounds and connections; or "free"
"""
_CHANGES = (
    '# max_changed_trains = "auto"  # a fifth of the trains, at least ten; or a number, or "all"\n'
)
_COMMENTS = {
    "service_day": 'the snapshot\'s date; or a date, or a day of its month: "second thursday"',
    "trains": "only these train numbers are planned",
    "routes": "only these routes are planned",
    "through": 'trains from or to other lines keep their times there; or "free"',
    "opposite": "the line that runs the other way",
    "other_stations": "not the line's under another name",
    "start_extra": "lost in starting from a stop",
    "stop_extra": "lost in braking for one",
    "buffer": "added to both headways, against delays",
    "max_shift": "a train leaves at most this much earlier or later",
    "weight_change": "the cost of each stop added or dropped",
    "keep_share": "of each station's trains",
    "pair_keep_share": "of each pair's direct trains",
    "stops_lost": "by one train, at most",
    "longer_day": 'by which first trains may run earlier, and last ones later; or "any"',
    "tolerance": "around a through train's times where it enters and leaves",
    "slack": "any section may be run this much slower",
}
_TIMING = ("start_extra", "stop_extra", "departure_headway", "arrival_headway")
_PREFERENCES = ("max_shift", "buffer", "weight_time_and_stops", "weight_deviation", "weight_change")
_SERVICE = ("keep_share", "gain_share", "pair_keep_share", "stops_lost", "stops_gained")
_WAITS = ("wait_growth", "wait_floor", "day_shrink", "longer_day")


def line_text(
    corridors: Sequence[Sequence[str]], top: Mapping[str, object], request: LineRequest
) -> str:
    """Return the start of line.toml: the `top` keys that have a value, the stations and aliases."""
    given = {key: value for key, value in top.items() if value}
    text = _HEAD + _table("", {"format": FORMAT} | given) + _CHOICES
    if request.network:
        text += _lists("corridors", corridors, "stations in order; trains run both ways")
    else:
        text += f"stations = [  # in running order\n{_wrapped(corridors[0])}]\n"
    source = {key: value for key, value in asdict(request.options).items() if value}
    if source:
        text += _table("[source]", source)
    for station in dict.fromkeys(name for corridor in corridors for name in corridor):
        if aliases := [name for name, to in request.aliases.items() if fold(to) == fold(station)]:
            text += _table(f"[station.{_key(station)}]", {"aliases": aliases})
    return text


def rules_text(traffic: Traffic, settings: LineSettings) -> str:
    """Return the tables of line.toml that spell out the derived rules and the inferred track."""
    rules = asdict(derive_rules(traffic, settings.rules))
    limits = derive_limits(traffic, settings.rules, settings.hold.slack)
    timing = {key: rules[key] for key in _TIMING}
    timing |= {"min_dwell": limits.min_dwell, "max_dwell": limits.max_dwell}
    recipe = ServiceSettings().model_dump(include={*_SERVICE, *_WAITS})
    return (
        _table("[rules]", timing | {key: rules[key] for key in _PREFERENCES})
        + _CHANGES
        + _table("[service]  # How much of the published service is kept.", recipe)
        + _table("[hold]", HoldSettings().model_dump())
        + _track_text(traffic.railway, settings.stations)
    )


def _track_text(railway: Railway, names: Sequence[str]) -> str:
    text = "\n[track]  # What the published timetable proves. Correct it where you know better.\n"
    for key, sections, comment in (
        ("single", railway.single, "opposite trains cross only at stations"),
        ("parallel", railway.parallel, "two tracks in each direction"),
    ):
        stretches = _stretches(railway.layout, sections)
        text += _lists(key, [[names[m] for m in stretch] for stretch in stretches], comment)
    overtaking = _wrapped(names[m] for m in sorted(railway.overtaking or ()))
    comment = "  # where a train may overtake another\n"
    text += f"overtaking = [{comment}{overtaking}]\n" if overtaking else f"overtaking = []{comment}"
    standing = {names[m]: most for m, most in (railway.standing or {}).items() if most > 1}
    rows = "".join(f"{_key(name)} = {most}\n" for name, most in standing.items())
    return f"{text}\n[track.standing]  # Trains at a station at once, where more than one.\n{rows}"


def _stretches(layout: Layout, sections: Collection[Undirected]) -> list[Sequence[int]]:
    """Return the sections as stretches, each by its two ends alone where they settle its route."""
    return [
        ends if layout.stretch(ends := (route[0], route[-1])) == route else route
        for route in layout.stretches(sections)
    ]


def _lists(key: str, lists: Sequence[Sequence[str]], comment: str) -> str:
    """Return a TOML key whose value is a list of lists of names."""
    rows = (_wrapped(names, "   ").strip(" \n,") for names in lists)
    body = "".join(f"  [{row}],\n" for row in rows)
    return f"{key} = [  # {comment}\n{body}]\n" if lists else f"{key} = []  # {comment}\n"


def with_opposite(text: str, opposite: str) -> str:
    """Return line.toml with its `opposite` key set, keeping its comments and layout."""
    document = tomlkit.parse(text)
    document["opposite"] = opposite
    return tomlkit.dumps(document)


def _table(header: str, values: Mapping[str, object]) -> str:
    """Return a TOML table, with the usual comment after each key that has one."""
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


def _wrapped(names: Iterable[str], indent: str = "  ") -> str:
    """Return names as indented lines of quoted TOML strings, each followed by a comma."""
    rows = [""]
    for name in names:
        if rows[-1] and len(rows[-1]) + len(name) > _WIDTH:
            rows.append("")
        rows[-1] += f" {_value(name)},"
    return "".join(f"{indent}{row[1:]}\n" for row in rows if row)


def night_stand_text(traffic: Traffic, settings: LineSettings) -> str:
    """Return a `[checks]` table that allows the night trains' stands, or "" if none needs it.

    So long a stand by day is more likely a mistyped time, and is left for the check to catch.
    """
    stands = [
        (stop.departure - stop.arrival, stop.arrival)
        for train in traffic.planned
        for stop in train.stops
    ]
    at_night = (m for m, start in stands if (start + m // 2 - _NIGHT_STARTS) % DAY <= _NIGHT_MIN)
    longest = max((minutes for minutes in at_night if minutes <= _NIGHT_MIN), default=0)
    if longest <= settings.checks.max_dwell:
        return ""
    return f"\n[checks]\nmax_dwell = {longest}  # a night train stands this long\n"
