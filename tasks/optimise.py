"""The tasks that find a timetable and work out its figures."""

from stopwise.derive.curated import Curated
from stopwise.evaluation.comparison import Comparison, compare
from stopwise.jobs.job import Job
from stopwise.jobs.solve import SolveRequest, Timetables, solve_request
from stopwise.model.errors import NoTimetableFound
from stopwise.runtime.watch import raise_if_stopped, search_bar, stop_event
from stopwise.schema.curated import DEMAND, LINKS
from stopwise.tasks.step import step


@step("optimise {request.label}")
def optimise(request: SolveRequest) -> Timetables:
    """Solve a request. This touches no file, so it can run on any Dask worker."""
    raise_if_stopped()
    with search_bar() as on_progress:
        try:
            return solve_request(request, on_progress, stop_event())
        except NoTimetableFound:
            raise_if_stopped()
            raise


@step("analyse {job.label}")
def analyse(job: Job, curated: Curated, found: Timetables) -> Comparison:
    """Compare the new timetable with the published one: its savings, delays and passengers."""
    return compare(
        curated.problem,
        curated.published,
        found.solution.timetable,
        change_list=found.solution.change_list,
        needs=found.solution.needs,
        obstacles=curated.obstacles,
        pinned=curated.pinned,
        demand=curated.frames[DEMAND.name],
        links=curated.frames[LINKS.name],
        retimed=found.retimed,
        free=found.free,
    )
