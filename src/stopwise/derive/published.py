"""The published timetable over each train's whole way."""

from collections.abc import Iterator, Sequence
from itertools import accumulate, pairwise

from stopwise.derive.line_train import LineTrain
from stopwise.derive.running import Running
from stopwise.model.timetable import Call, Timetable


def published_timetable(running: Running, ids: Sequence[str]) -> Timetable:
    return Timetable({train.id: tuple(_calls(train, running, ids)) for train in running.trains})


def _calls(train: LineTrain, running: Running, ids: Sequence[str]) -> Iterator[Call]:
    """Sources give no passing times: each leg is stretched evenly to its published length."""
    run = running.planned.run[running.class_of[train.id]]
    yield Call(ids[train.origin], True, None, train.departure)
    for here, there in pairwise(train.stops):
        reached = list(accumulate(run[here.position : there.position]))
        stretch = (there.arrival - here.departure) / (reached[-1] + running.planned.supplement or 1)
        for m, minutes in enumerate(reached[:-1], here.position + 1):
            passes = here.departure + round((running.start_extra + minutes) * stretch)
            yield Call(ids[m], False, passes, passes)
        leaves = None if there.position == train.destination else there.departure
        yield Call(ids[there.position], True, there.arrival, leaves)
