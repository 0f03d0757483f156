"""The trains' stop limits against the stations' ranges, as a problem of supply and demand."""

from collections.abc import Iterator

import numpy as np

from stopwise.model.plan import Flags, Ints
from stopwise.optimiser.infeasibility.supply import Supply
from stopwise.optimiser.infeasibility.wording import counted, listed, station_names, train_names


def stop_budget_faults(supply: Supply) -> Iterator[str]:
    network, problem = supply.network, supply.network.problem
    optional = supply.can_stop & ~network.must_stop
    least, most = (limits[: len(problem.stations)] for limits in (supply.least, supply.most))
    made, given = network.must_stop.sum(axis=1), network.must_stop.sum(axis=0)

    short, stations, trains = shortage(optional.T, least - given, network.max_stops - made)
    if short:
        wanted = least[stations].sum()
        settings = listed(sorted({supply.setting(m) for m in stations}))
        yield (
            f"The stop limits are too low: {station_names(problem, stations)} "
            f"{'supply' if len(stations) == 1 else 'need'} {counted(wanted, 'stop')} in all "
            f"({settings}), but the trains' `max_stops` leave them {wanted - short}. Raise the "
            f"`max_stops` of {train_names(problem, trains)} by {short} in all, or ask for that "
            "many fewer stops."
        )
    short, trains, stations = shortage(optional, network.min_stops - made, most - given)
    if short:
        wanted = network.min_stops[trains].sum()
        raising = f", or raise the `max_service` of {station_names(problem, stations)} by as many"
        yield (
            f"{train_names(problem, trains)} {'supply' if len(trains) == 1 else 'need'} "
            f"{counted(wanted, 'stop')} in all (`min_stops`), but the stations can take "
            f"{wanted - short}. Lower `min_stops` by {short} in all{raising if stations else ''}."
        )


def shortage(links: Flags, wants: Ints, has: Ints) -> tuple[int, list[int], list[int]]:
    """Each row wants some of the columns it is linked to, and a column can serve only so many.

    Return the wants that the best matching leaves unmet, the rows that compete for them, and the
    columns that those rows have used up.
    """
    wants, has, used = np.maximum(wants, 0), has.copy(), np.zeros_like(links)
    for row in np.argsort(links.sum(axis=1) - wants, kind="stable"):
        able = np.flatnonzero(links[row] & (has > 0))
        taken = able[np.argsort(-has[able], kind="stable")[: wants[row]]]
        used[row, taken] = True
        has[taken] -= 1
        wants[row] -= len(taken)
    while True:
        via_column, via_row, column = _search(links, used, wants, has)
        if column is None:
            rows = np.flatnonzero((wants > 0) | (via_column >= 0))
            return int(wants.sum()), rows.tolist(), np.flatnonzero(via_row >= 0).tolist()
        has[column] -= 1
        while column >= 0:  # each row on the path takes a new column and gives up an old one
            row = via_row[column]
            used[row, column], column = True, via_column[row]
            if column >= 0:
                used[row, column] = False
        wants[row] -= 1


def _search(links: Flags, used: Flags, wants: Ints, has: Ints) -> tuple[Ints, Ints, int | None]:
    """Breadth first from the rows that still want, to a column that still has; and the way back."""
    via_column, via_row = np.full(len(wants), -1), np.full(len(has), -1)
    rows = np.flatnonzero(wants)
    while len(rows):
        steps = links[rows] & ~used[rows] & (via_row < 0)
        columns = np.flatnonzero(steps.any(axis=0))
        if not len(columns):
            break
        via_row[columns] = rows[steps[:, columns].argmax(axis=0)]
        if has[columns].any():
            return via_column, via_row, int(columns[has[columns].argmax()])
        holders = used[:, columns] & ((via_column < 0) & (wants == 0))[:, None]
        rows = np.flatnonzero(holders.any(axis=1))
        via_column[rows] = columns[holders[rows].argmax(axis=1)]
    return via_column, via_row, None
