"""The optimiser's progress bar, on standard error."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from rich.console import Console
from rich.progress import BarColumn, TaskProgressColumn, TextColumn
from rich.progress import Progress as Bar

from stopwise.cli.output import say

if TYPE_CHECKING:
    from stopwise.optimiser.scoreboard import OnProgress, Progress


@contextmanager
def search_bar() -> Iterator["OnProgress"]:
    """Draws on a terminal only, so that logs stay clean."""
    console = Console(stderr=True)
    bar = Bar(
        TextColumn("{task.description:<9}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TextColumn("{task.fields[scores]}"),
        console=console,
        transient=True,
        refresh_per_second=4,
        redirect_stdout=False,
        disable=not console.is_terminal,
    )
    task = bar.add_task("", total=1, scores="")

    def show(progress: "Progress") -> None:
        if progress.stage == "compile":
            say("Compiling the search for this machine. This happens once, in under a minute.")
            return
        best = "none yet" if progress.objective is None else f"{progress.objective:,.1f}"
        scores = f"best {best}, bound {progress.bound:,.1f}"
        bar.update(task, description=progress.stage, completed=progress.done, scores=scores)
        bar.start()

    try:
        yield show
    finally:
        if bar.live.is_started:
            bar.stop()
