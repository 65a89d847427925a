"""Shows a solve's progress on standard error."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import click

from headshunt.formats.wording import figure, harmless
from headshunt_client.v1.service_pb2 import SolveEvent
from headshunt_client.v1.solve_pb2 import Progress, SolveResult

# Improvements can come hundreds to the second; a log needs no more than this.
_SECONDS_BETWEEN_LINES = 0.5


def _standing(point: Progress | SolveResult) -> str:
    text = f"best {figure(point.objective)}" if point.HasField("objective") else "no plan yet"
    return f"{text}, bound {figure(point.bound)}" if point.HasField("bound") else text


def _line(event: SolveEvent) -> str:
    if event.HasField("improvement"):
        statistics = event.improvement.statistics
        elapsed, standing = statistics.solve_time, _standing(event.improvement)
        what = statistics.method
    else:
        elapsed, standing = event.progress.elapsed, _standing(event.progress)
        what = event.progress.message
    return f"{elapsed.ToMilliseconds() / 1000:7.2f} s  {standing}  ({harmless(what)})"


@contextmanager
def live_progress(quiet: bool) -> Iterator[Callable[[SolveEvent], None]]:
    """Prints a line now and then, and on a terminal keeps the latest one beside a clock."""
    printed = {"progress": 0.0, "improvement": 0.0}

    def print_line(event: SolveEvent, write: Callable[[str], object]) -> None:
        kind, now = event.WhichOneof("event") or "progress", time.monotonic()
        if now - printed[kind] >= _SECONDS_BETWEEN_LINES:
            printed[kind] = now
            write(_line(event))

    if quiet:
        yield lambda event: None
        return
    if not sys.stderr.isatty():
        yield lambda event: print_line(event, lambda line: click.echo(line, err=True))
        return

    from rich import progress
    from rich.console import Console

    console = Console(stderr=True, markup=False, highlight=False)
    latest = progress.TextColumn("{task.description}", markup=False)
    columns = [progress.SpinnerColumn(), progress.TimeElapsedColumn(), latest]
    with progress.Progress(*columns, console=console, transient=True) as display:
        task = display.add_task("solving; Ctrl-C keeps the best plan")

        def show(event: SolveEvent) -> None:
            display.update(task, description=_line(event).split(" s  ", 1)[1])
            if event.HasField("improvement"):
                print_line(event, console.print)

        yield show
