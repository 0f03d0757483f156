"""Stations and pairs that ask for more trains, or allow fewer, than the line can give."""

from collections.abc import Iterator

import numpy as np

from stopwise.optimiser.conflicts.needs import Needs
from stopwise.optimiser.conflicts.wording import counted, pair_name, train_names
from stopwise.optimiser.exact.reach import stands_at
from stopwise.optimiser.exact.service_rules import pair_servers
from stopwise.optimiser.line import Flags


def station_conflicts(needs: Needs) -> Iterator[str]:
    line, problem = needs.line, needs.line.problem
    for m, station in enumerate(problem.stations):
        name, least, most = station.name, station.min_service, station.max_service
        must, able = np.flatnonzero(line.must_stop[:, m]), needs.can_stop[:, m]
        if least > able.sum():
            yield (
                f"{name} needs {counted(least, 'train')} (`min_service`); "
                f"{_supply(needs, m, m, able)}. Lower its `min_service` by {least - able.sum()}."
            )
        elif len(must) > most:
            why = "it is `mandatory`" if station.mandatory else "their ends or fixed stops"
            yield (
                f"{name} may have {counted(most, 'train')} (`max_service`), but "
                f"{train_names(problem, must)} must stop there ({why}). "
                f"Raise its `max_service` by {len(must) - most}."
            )
        elif least > most:
            yield (
                f"{name} needs {counted(least, 'train')} (`min_service`) but may have {most} "
                f"(`max_service`). Move either by {least - most}."
            )
        if station.tracks == 0 and len(standing := must[stands_at(line, m)[must]]):
            yield (
                f"{name} has no `tracks`, but {train_names(problem, standing)} must stop there on "
                "the way. Give it at least 1."
            )


def pair_conflicts(needs: Needs) -> Iterator[str]:
    line, problem = needs.line, needs.line.problem
    spare = line.max_stops - line.must_stop.sum(axis=1)
    optional = (~line.must_stop).astype(np.int64)
    for pair in problem.od_minimum:
        m, n = pair.origin, pair.destination
        direct = counted(pair.trains, "direct train")
        wants = f"{pair_name(problem, pair)} needs {direct} (`od_minimum`)"
        for station in problem.stations[m], problem.stations[n]:
            if (over := pair.trains - station.max_service) > 0:
                yield (
                    f"{wants}, but {station.name} may have {station.max_service} (`max_service`). "
                    f"Lower the one or raise the other by {over}."
                )
        able = (
            needs.can_stop[:, m] & needs.can_stop[:, n] & (optional[:, m] + optional[:, n] <= spare)
        )
        supply = _supply(needs, m, n, able)
        if pair.period:
            able &= pair_servers(needs.reach, pair)[1]
            supply = f"{able.sum()} can leave then and stop at both"
        if pair.trains > able.sum():
            yield f"{wants}; {supply}. Lower it by {pair.trains - able.sum()}."


def _supply(needs: Needs, m: int, n: int, able: Flags) -> str:
    """Such as "32 pass it", and what keeps some of those from stopping."""
    line = needs.line
    passing = (line.origin <= m) & (n <= line.destination)
    text = (
        f"{passing.sum()} {'passes' if passing.sum() == 1 else 'pass'} {'it' if m == n else 'both'}"
    )
    barred = np.flatnonzero(passing & ~able)
    if not len(barred):
        return text
    why = {"`fixed_stops`" if line.problem.trains[i].fixed_stops else "`max_stops`" for i in barred}
    if any(line.problem.stations[k].tracks == 0 for k in (m, n)):
        why = {"no `tracks`"}
    names = train_names(line.problem, barred)
    return f"{text}, but {names} cannot stop there ({', '.join(sorted(why))})"
