"""The state's tables for the estimate of delay: every run over a section, on its track's list."""

from typing import Any

import numpy as np

from stopwise.model.clock import DAY
from stopwise.model.network import NEVER, NONE, Network
from stopwise.model.plan import Ints
from stopwise.optimiser.search import state as records
from stopwise.optimiser.search.bitsets import WIDTH
from stopwise.optimiser.search.delays import NO_DELAY
from stopwise.optimiser.search.lanes import LANES

_LANE_MINUTES = 20  # the grain at which trains are kept out of each other's lanes


def has_delays(network: Network) -> bool:
    return network.problem.rules.no_worse or network.problem.rules.minimise == "lateness"


def delay_tables(
    network: Network, trains: Any, links: Any, margin: int, minutes: int
) -> dict[str, Any]:
    model = network.problem.delays
    trains["first_run"] = trains["last"].cumsum() - trains["last"]
    runs = (
        _runs(network, trains, links, margin) if has_delays(network) else np.zeros(0, records.RUN)
    )
    lanes = np.zeros((NO_DELAY + 2 + 4 * len(runs), LANES), np.float32)
    lanes[:LANES] = np.eye(LANES)
    rates = np.array([1, model.recovery_share]) / max(model.mean_delay, 0.1)
    survives = np.exp(-np.outer(rates, np.arange(DAY // 4))).astype(np.float32)
    return {
        "runs": runs,
        "lanes": lanes,
        "survives": survives * (survives > 1e-9),
        "touched": np.zeros(len(runs), records.TOUCHED),
        "queue": np.zeros(minutes, np.int32),
        "queued": np.zeros((1, minutes // WIDTH + 2), np.uint64),
    }


def _runs(network: Network, trains: Any, links: Any, margin: int) -> Any:
    """As published. Two more runs, long before and long after the day, end every track's list."""
    model, was = network.problem.delays, network.published
    i = np.repeat(np.arange(len(trains)), trains["last"])
    m = np.concatenate([route[:-1] for route in network.routes])
    whole = np.zeros(len(i) + 2, records.RUN)
    whole["row"] = NO_DELAY + 2 + 4 * np.arange(len(whole))
    runs, ends = whole[:-2], whole[-2:]
    ends["departure"] = ends["arrival"] = -NEVER, NEVER
    ends["starts"] = ends["is_queued"] = True

    runs["section"], runs["starts"] = network.section[i, m], m == network.origin[i]
    runs["departure"] = was.departure[i, m] + margin
    runs["arrival"] = was.arrival[i, network.following[i, m]] + margin
    runs["incidents"] = model.incidents_per_hour * network.run[i, m] / 60 * model.mean_delay
    for name in "departure_headway", "arrival_headway", "margin":
        runs[name] = np.array([getattr(each, name) for each in network.sections])[runs["section"]]
    for train, first, end in zip(
        range(len(trains)), trains["first_link"], trains["end_link"], strict=True
    ):
        for link in links[first:end]:
            link["run"] = (
                trains["first_run"][train]
                + network.order[train, link["station"]]
                - (not link["leaves"])
            )
            other = link["other"]
            link["other_run"] = (
                trains["first_run"][other]
                + network.order[other, link["other_station"]]
                - link["leaves"]
            )
            runs["first_link"][link["run"]], runs["end_link"][link["run"]] = first, end

    opposite = np.array([section.opposite for section in network.sections])[runs["section"]]
    track = np.where(opposite == NONE, runs["section"], np.minimum(opposite, runs["section"]))
    order = np.lexsort((runs["arrival"], runs["departure"], track))
    follows = track[order[1:]] == track[order[:-1]]
    runs["ahead"][order] = np.append(len(runs), np.where(follows, order[:-1], len(runs)))
    runs["behind"][order] = np.append(np.where(follows, order[1:], len(runs) + 1), len(runs) + 1)
    runs["lane"] = _lanes(network, trains, track, runs["departure"].astype(np.int64))[i]
    return whole


def _lanes(network: Network, trains: Any, track: Ints, times: Ints) -> Ints:
    """Greedy colouring: each train takes the lane that is least used near it."""
    steps = np.arange(-8, 9)
    periods = times // _LANE_MINUTES + steps.max()
    load = np.zeros((track.max() + 1, periods.max() + len(steps), LANES))
    nearness, lanes = 0.5 ** np.abs(steps), np.zeros(len(trains), np.int64)
    for i in np.argsort(network.expected, kind="stable"):
        own = slice(trains["first_run"][i], trains["first_run"][i] + trains["last"][i])
        lanes[i] = load[track[own], periods[own]].sum(axis=0).argmin()
        load[track[own, None], periods[own, None] + steps, lanes[i]] += nearness
    return lanes
