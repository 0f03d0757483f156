"""The tasks that find a timetable and work out its figures."""

from stopwise.derive.curated import Curated
from stopwise.evaluation.comparison import Comparison
from stopwise.jobs.job import Job
from stopwise.jobs.order import SolveRequest, Timetables, analyse_result, solve_order
from stopwise.model.errors import NoTimetableFound
from stopwise.runtime.watch import raise_if_stopped, search_bar, stop_event
from stopwise.tasks.step import step


@step("optimise {request.label}")
def optimise(request: SolveRequest) -> Timetables:
    """Solve a request. This touches no file, so it can run on any Dask worker."""
    raise_if_stopped()
    with search_bar() as on_progress:
        try:
            return solve_order(request, on_progress, stop_event())
        except NoTimetableFound:
            raise_if_stopped()
            raise


@step("analyse {job.label}")
def analyse(job: Job, curated: Curated, found: Timetables) -> Comparison:
    """Compute the tables of a timetable's savings, delays and effects on passengers."""
    return analyse_result(curated, found)
