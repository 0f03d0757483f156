"""Step 4: a problem in, a timetable out. It touches no file, so it can run on any Dask worker."""

from stopwise.jobs.order import SolveRequest, Timetables, solve_order
from stopwise.model.errors import NoTimetableFound
from stopwise.runtime.watch import raise_if_stopped, search_bar, stop_event
from stopwise.tasks.step import step


@step("optimise {order.label}")
def optimise(order: SolveRequest) -> Timetables:
    raise_if_stopped()
    with search_bar() as on_progress:
        try:
            return solve_order(order, on_progress, stop_event())
        except NoTimetableFound:
            raise_if_stopped()
            raise
