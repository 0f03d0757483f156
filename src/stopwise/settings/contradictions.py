"""Finds settings that contradict each other, or name a station that is not there."""

from collections import Counter
from collections.abc import Iterator
from typing import TYPE_CHECKING

from stopwise.model.errors import suggest
from stopwise.settings.layout import Layout
from stopwise.settings.names import fold

if TYPE_CHECKING:
    from stopwise.settings.line import LineSettings


def contradictions(settings: "LineSettings") -> Iterator[str]:
    """Read only the first: each check counts on those before it."""
    times = Counter(map(fold, settings.stations))
    for name in settings.stations:
        if times[fold(name)] > 1:
            yield f"`stations` lists {name!r} twice; keep one"
    position, listed = settings.positions(), "corridors" if settings.corridors else "stations"
    pairs = [(origin, end) for origin, ends in settings.od_minimum.items() for end in ends]
    for name in (
        *(name for names in (*settings.corridors, *pairs) for name in names),
        *settings.station,
        *settings.track.named_stations(),
        *(connection.at for connection in settings.connection),
    ):
        if fold(name) not in position:
            hint = suggest(name, settings.stations) or " Mend the name, or add it there"
            yield f"the station {name!r} is not in `{listed}`.{hint}"
    layout = settings.layout()
    yield from _layout(settings, layout)
    for origin, end in pairs:
        m, n = position[fold(origin)], position[fold(end)]
        if m == n or not layout.is_planned((m, n)):
            yield f"`od_minimum`: {end!r} must come after {origin!r} in `{listed}`"
    for each in settings.connection:
        if each.most is not None and each.most < (each.least or 0):
            yield f"the connection from {each.from_train}: `most` must not be below `least`"
    yield from _classes(settings, layout)
    if settings.published_paths is False and (key := next(needs_published_paths(settings), None)):
        yield f"`{key}` starts from the published paths. Change it, or take out `published_paths`"


def needs_published_paths(settings: "LineSettings") -> Iterator[str]:
    """The keys whose values make sense only if a train may keep its published path."""
    rules = settings.rules
    used = {
        "goal": settings.goal != "trains",
        "running_times": settings.running_times == "own",
        "other_trains": settings.other_trains == "fixed",
        "families": settings.families == "keep",
        "links": settings.links == "keep",
        "corridors": settings.corridors,
        "connection": settings.connection,
        "track": settings.track.infer or any(settings.track.named_stations()),
        "rules.no_worse": rules.no_worse,
        "rules.minimise": rules.minimise == "lateness",
        "rules.max_changed_trains": rules.max_changed_trains != "all",
        **{f"train.{number}.fixed": table.fixed for number, table in settings.train.items()},
    }
    return (key for key, value in used.items() if value)


def _layout(settings: "LineSettings", layout: Layout) -> Iterator[str]:
    names, position = settings.stations, settings.positions()
    for ends, times in Counter(map(frozenset, layout.sections)).items():
        if len(ends) == 1 or times > 1:
            yield f"`corridors` lists {' to '.join(names[m] for m in ends)} twice; keep one"
    for m in set(range(len(names))) - set(layout.neighbours):
        yield f"{names[m]!r} is in no corridor. Add it to one, or take out `stations`"
    for key in "single", "parallel":
        for stretch in getattr(settings.track, key) or ():
            if not layout.stretch(position[fold(name)] for name in stretch):
                yield f"`track.{key}`: no sections lead from {' to '.join(stretch)}; mend it"


def _classes(settings: "LineSettings", layout: Layout) -> Iterator[str]:
    for name, grade in settings.classes.items():
        for key, values in ("run", grade.run), ("max_slack", grade.max_slack):
            if values is not None and not layout.is_line:
                yield f"`class.{name}.{key}` follows the order of a line; a network cannot have it"
            if values is not None and len(values) != len(layout.sections):
                yield (
                    f"`class.{name}.{key}` has {len(values)} values; give one for each of "
                    f"{len(layout.sections)} sections"
                )
