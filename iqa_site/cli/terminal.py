"""What commands write to standard error: notes, warnings, errors and progress."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NoReturn

from moslab.progress import Progress

_SECONDS_BETWEEN_LOG_LINES = 10


def note(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def show_warning(message: Warning | str, *_where: object, **_stream: object) -> None:
    note(f"warning: {message}")


def fail(message: str) -> NoReturn:
    note(f"error: {message}")
    raise SystemExit(2)


@contextmanager
def progress_bar() -> Iterator[Progress]:
    """A bar for each stage on a terminal, and an occasional line in a log."""
    if not sys.stderr.isatty():
        yield _progress_lines()
        return

    from rich import progress as rich
    from rich.console import Console

    columns = (
        rich.TextColumn("{task.description}", markup=False),
        rich.BarColumn(),
        rich.TaskProgressColumn(),
        rich.TimeRemainingColumn(elapsed_when_finished=True),
    )
    with rich.Progress(*columns, console=Console(stderr=True), redirect_stdout=False) as bars:
        tasks: dict[str, rich.TaskID] = {}

        def report(stage: str, done: float, total: float) -> None:
            if stage not in tasks:
                tasks[stage] = bars.add_task(stage)
            bars.update(tasks[stage], completed=done, total=total)

        yield report


def _progress_lines() -> Progress:
    last_line = time.monotonic()

    def report(stage: str, done: float, total: float) -> None:
        nonlocal last_line
        if time.monotonic() - last_line >= _SECONDS_BETWEEN_LOG_LINES:
            last_line = time.monotonic()
            note(f"{stage}: {done / total:.0%}" if total else stage)

    return report
