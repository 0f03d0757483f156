"""Problems with published paths and any routes, for tests of passengers' figures."""

from dataclasses import replace
from itertools import pairwise

from stopwise.model.rules import DelayModel
from support.analysis import problem_of


def network_of(published, stations, **rules):
    """Each train has its own route, and runs each section in its published time."""
    problem, trains = problem_of(published, stations, **rules), []
    for train in problem.trains:
        calls = published.calls[train.id]
        trains.append(
            replace(
                train,
                route=tuple(stations.index(call.station) for call in calls),
                run=tuple(later.arrival - call.departure for call, later in pairwise(calls)),
                track=(),
                max_slack=(),
                published_stops=tuple(sorted(train.published_stops)),
                published_times=tuple(call[2:] for call in calls),
            )
        )
    classes = {"all": replace(problem.classes["all"], run=None)}
    return replace(problem, trains=tuple(trains), classes=classes, delays=DelayModel(days=200))
