"""Stations and pairs that ask for more trains, or allow fewer, than the line can give."""

from collections.abc import Iterator

import numpy as np

from stopwise.model.plan import Flags
from stopwise.model.problem import PairMinimum, Problem
from stopwise.optimiser.exact.service_rules import pair_servers
from stopwise.optimiser.infeasibility.supply import Supply
from stopwise.optimiser.infeasibility.wording import counted, pair_name, train_names


def station_faults(supply: Supply) -> Iterator[str]:
    network, problem = supply.network, supply.network.problem
    for m, name, rules, counted_trains in network.services:
        station, least, most = problem.stations[m], rules.min_service, rules.max_service
        must = np.flatnonzero(network.must_stop[:, m] & counted_trains)
        able = supply.can_stop[:, m] & counted_trains
        if least > able.sum():
            yield (
                f"{name} needs {counted(least, 'train')} (`min_service`); "
                f"{_supply(supply, m, m, counted_trains, able)}. "
                f"Lower its `min_service` by {least - able.sum()}."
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
        if station.tracks == 0 and len(standing := must[network.intermediate[must, m]]):
            yield (
                f"{name} has no `tracks`, but {train_names(problem, standing)} must stop there on "
                "the way. Give it at least 1."
            )


def pair_faults(supply: Supply) -> Iterator[str]:
    problem = supply.network.problem
    for pair in problem.od_minimum:
        m, n, wants = pair.origin, pair.destination, _wants(problem, pair)
        passing = supply.network.runs_from(m, n)
        able = supply.can_stop[:, m] & supply.can_stop[:, n] & passing
        tightest = min(problem.stations[m], problem.stations[n], key=lambda s: s.max_service)
        if (over := pair.trains - tightest.max_service) > 0:
            yield (
                f"{wants}, but {tightest.name} may have {tightest.max_service} (`max_service`). "
                f"Lower the one or raise the other by {over}."
            )
        if (over := pair.trains - able.sum()) > 0:
            yield f"{wants}; {_supply(supply, m, n, passing, able)}. Lower it by {over}."
        elif pair.period:
            in_time = (able & pair_servers(supply.network, supply.windows, pair)[1]).sum()
            if (over := pair.trains - in_time) > 0:
                yield f"{wants}; {in_time} can leave then and stop at both. Lower it by {over}."


def pair_limit_faults(supply: Supply) -> Iterator[str]:
    """Pairs whose trains have no stops to spare for both stations."""
    problem = supply.network.problem
    for pair in problem.od_minimum:
        able = supply.can_stop[:, pair.origin] & supply.can_stop[:, pair.destination]
        able &= pair_servers(supply.network, supply.windows, pair)[1]
        full = able & ~supply.has_room(pair.origin, pair.destination)
        if (over := pair.trains - (able & ~full).sum()) > 0:
            yield (
                f"{_wants(problem, pair)}; {able.sum()} could stop at both, but the `max_stops` of "
                f"{train_names(problem, np.flatnonzero(full))} are too low. Raise them for "
                f"{counted(over, 'train')}, or lower the minimum by {over}."
            )


def _wants(problem: Problem, pair: PairMinimum) -> str:
    return f"{pair_name(problem, pair)} needs {counted(pair.trains, 'direct train')} (`od_minimum`)"


def _supply(supply: Supply, m: int, n: int, passing: Flags, able: Flags) -> str:
    """Such as "32 pass it", and what keeps some of those from stopping."""
    problem = supply.network.problem
    verb = "passes" if passing.sum() == 1 else "pass"
    text = f"{passing.sum()} {verb} {'it' if m == n else 'both'}"
    if not (barred := np.flatnonzero(passing & ~able).tolist()):
        return text
    trackless = any(problem.stations[k].tracks == 0 for k in (m, n))
    why = "no `tracks`" if trackless else "`fixed_stops`"
    return f"{text}, but {train_names(problem, barred)} cannot stop there ({why})"
