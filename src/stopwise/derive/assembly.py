"""Puts the rules together into a problem, and makes sure that those derived can be met."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from typing import NamedTuple

from stopwise.derive.curated import Limits
from stopwise.derive.holding import Hold, boundaries, derive_holds, widened, with_holds
from stopwise.derive.limits import derive_classes, derive_rules, limits_to_try
from stopwise.derive.placing import place_trains
from stopwise.derive.published import published_timetable
from stopwise.derive.running import Running
from stopwise.derive.service import allowing, derive_pairs, derive_stations
from stopwise.derive.train_rules import derive_trains, train_settings, unused_tables
from stopwise.model.network import Network
from stopwise.model.plan import Plan
from stopwise.model.problem import Problem, PublishedTotals
from stopwise.model.timetable import Timetable
from stopwise.settings.line import LineSettings

# Trains are placed within this shift at most, so that a wider one changes no derived rule.
_SHIFT_TRIED = 10
_CROWDED = (
    "The published stops could not be re-timed to keep both the headways and the held times. If "
    "no timetable is found, lower `buffer`, or raise `max_shift` or `hold.tolerance`."
)


class Assembled(NamedTuple):
    problem: Problem
    published: Timetable
    placed: Timetable | None
    limits: Limits
    pinned: frozenset[str]
    warnings: list[str]


def assemble(name: str, running: Running, settings: LineSettings) -> Assembled:
    trains = running.trains
    stations = derive_stations(trains, settings)
    ids = [station.id for station in stations]
    given = train_settings(trains, settings)
    holds = derive_holds(trains, given, settings)
    pinned = frozenset(
        number
        for number, own in given.items()
        if own.fixed_times or own.depart_between or own.arrive_between
    )
    published = published_timetable(running, ids)
    warnings = unused_tables(running, ids, settings)
    tightest, *looser = limits_to_try(trains, settings, bool(holds))
    strict = Problem(
        name=name,
        rules=derive_rules(running, tightest, settings),
        stations=stations,
        classes=derive_classes(running, tightest, settings),
        trains=with_holds(derive_trains(running, ids, given, settings), holds),
        od_minimum=derive_pairs(trains, stations, settings),
        published=PublishedTotals(
            travel=sum(train.arrival - train.departure for train in trains),
            stops=sum(len(train.stops) for train in trains),
            dwell=sum(train.dwell for train in trains),
        ),
    )

    def under(limits: Limits) -> Problem:
        rules = derive_rules(running, limits, settings)
        return replace(strict, rules=rules, classes=derive_classes(running, limits, settings))

    @cache
    def placed(limits: Limits, buffer: int = 0, shift: int = _SHIFT_TRIED) -> Plan | None:
        return _placed(under(limits).with_rules(buffer=buffer, max_shift=shift), published, holds)

    # The planner's buffer and shift are wishes: they must not talk a headway down.
    limits = next(filter(placed, (tightest, *looser)), tightest) if looser else tightest
    if limits != tightest:
        changed = (f"{k} = {v}" for k, v in vars(limits).items() if v != getattr(tightest, k))
        warnings.append(
            f"The published trains did not fit the usual rules, so these are used: "
            f"{', '.join(changed)}."
        )
    problem = under(limits)
    wishes = problem.rules.buffer, min(problem.rules.max_shift, _SHIFT_TRIED)
    plan = placed(limits) if wishes == (0, _SHIFT_TRIED) else placed(limits, *wishes)

    # With no such plan, windows still widen for what each train cannot do even alone.
    alone = replace(limits, departure_headway=0, arrival_headway=0)
    if holds and (needed := plan or placed(limits) or placed(alone)):
        problem, notes = widened(problem, holds, needed)
        warnings += notes
    if plan is None:
        warnings += [_CROWDED] if holds else []
        return Assembled(problem, published, None, limits, pinned, warnings)
    problem, notes = _with_waits_for(problem, plan, settings)
    timetable = plan.to_timetable(problem)
    return Assembled(problem, published, timetable, limits, pinned, warnings + notes)


def _placed(problem: Problem, published: Timetable, holds: Mapping[str, Hold]) -> Plan | None:
    network = Network.of(problem)
    return place_trains(
        network, Plan.of(network.problem, published), boundaries(problem.trains, holds)
    )


def _with_waits_for(
    problem: Problem, plan: Plan, settings: LineSettings
) -> tuple[Problem, list[str]]:
    stations = tuple(
        allowing(station, given, sorted(plan.departure[plan.stops[:, m], m].tolist()))
        for m, (station, given) in enumerate(
            zip(problem.stations, settings.station_settings(), strict=True)
        )
    )
    names = [new.name for new, old in zip(stations, problem.stations, strict=True) if new != old]
    warning = f"Loosened the waiting rules at {', '.join(names)} to suit the fitted running times."
    return replace(problem, stations=stations), [warning] if names else []
