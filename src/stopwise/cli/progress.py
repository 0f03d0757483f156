"""Progress on standard error. It draws on a terminal only, so that logs stay clean."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from rich.console import Console
from rich.progress import (
    BarColumn,
    ProgressColumn,
    SpinnerColumn,
    TaskProgressColumn,
    TextColumn,
    TimeElapsedColumn,
)
from rich.progress import Progress as Bar

from stopwise.cli.output import say
from stopwise.runtime.watcher import Watcher

if TYPE_CHECKING:
    from stopwise.optimiser.scoreboard import OnProgress, Progress

COMPILING = "Compiling the search for this machine. This happens once, in under a minute."
_shown: list[Bar] = []  # only the innermost is drawn


@contextmanager
def busy(what: str) -> Iterator[None]:
    """Show a spinner during a step that cannot report its progress."""
    with _bar(
        SpinnerColumn(), TextColumn("{task.description}", markup=False), TimeElapsedColumn()
    ) as bar:
        bar.add_task(what, total=None)
        yield


@contextmanager
def search_bar() -> Iterator["OnProgress"]:
    """Show the optimiser's progress bar, and yield the callback that updates it."""
    columns = TextColumn("{task.description:<9}", markup=False), BarColumn(), TaskProgressColumn()
    with _bar(*columns, TextColumn("{task.fields[scores]}"), TimeElapsedColumn()) as bar:
        task = bar.add_task("start", total=None, scores="")

        def show(progress: "Progress") -> None:
            if progress.stage == "compile":
                say(COMPILING)
                bar.update(task, description=progress.stage)
                return
            best = "none yet" if progress.objective is None else f"{progress.objective:,.1f}"
            scores = f"best {best}, bound {progress.bound:,.1f}"
            done = min(progress.done, 0.999)  # a finished bar would stop its clock
            bar.update(task, description=progress.stage, total=1, completed=done, scores=scores)

        yield show


@contextmanager
def _bar(*columns: ProgressColumn) -> Iterator[Bar]:
    """Show a progress bar on a terminal, and pause any outer bar meanwhile."""
    console = Console(stderr=True)
    bar = Bar(
        *columns, console=console, transient=True, refresh_per_second=4, redirect_stdout=False
    )
    if not console.is_interactive:
        yield bar
        return
    for outer in _shown[-1:]:
        outer.stop()
    _shown.append(bar)
    try:
        with bar:
            yield bar
    finally:
        _shown.pop()
        for outer in _shown[-1:]:
            outer.start()


TERMINAL = Watcher(say, search_bar, busy)
