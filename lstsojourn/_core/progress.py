"""Progress on standard error, shown only once the work has proved long."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

_PATIENCE = 2.0  # seconds before the first sign of progress
_LINE_EVERY = 5.0  # seconds between lines, where a bar cannot be redrawn


@contextmanager
def progress(label: str, enabled: bool = True) -> Iterator[Callable[[float | str], None]]:
    """Give a function to call with the share of the work that is done or, if its end is not known, with words."""
    due = time.monotonic() + _PATIENCE
    bar = task = None

    def report(done: float | str) -> None:
        nonlocal due, bar, task
        if not enabled or time.monotonic() < due or sys.stderr is None:
            return
        if not sys.stderr.isatty():
            print(f"{label}: {done}" if isinstance(done, str) else f"{label}: {done:.0%}", file=sys.stderr, flush=True)
            due = time.monotonic() + _LINE_EVERY
            return
        if bar is None or task is None:
            from rich.console import Console
            from rich.progress import Progress

            bar = stack.enter_context(Progress(console=Console(stderr=True), transient=True, redirect_stdout=False))
            task = bar.add_task(label, total=None if isinstance(done, str) else 1)
        if isinstance(done, str):
            bar.update(task, description=f"{label}: {done}")
        else:
            bar.update(task, completed=done)

    with ExitStack() as stack:
        yield report
