"""Progress on standard error, shown only once the work has proved long."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import TYPE_CHECKING

from .crew import is_in_a_crew, stop_if_unwanted

if TYPE_CHECKING:
    from rich.progress import Progress

_PATIENCE = 2.0  # seconds before the first sign of progress
_LINE_EVERY = 5.0  # seconds between lines, where a bar cannot be redrawn
_WATCH_EVERY = 0.5  # seconds between the looks of a watching thread


class _Display:
    """One display serves some work and all the steps within it, since two bars would garble each other."""

    def __init__(self, enabled: bool) -> None:
        self._enabled = enabled
        self._start = time.monotonic()
        self._due = self._start + _PATIENCE
        self._bar: Progress | None = None
        self._lock = threading.Lock()
        self.is_watched = False
        #: The label and the last report of each step that is under way, the outermost first.
        self.steps: list[tuple[str, float | str] | None] = []

    def show(self) -> None:
        if is_in_a_crew():  # the thread that waits for it shows the progress
            stop_if_unwanted()
        elif self._enabled and time.monotonic() >= self._due and sys.stderr is not None:
            with self._lock:  # a watching thread shows it too
                self._show()

    def _show(self) -> None:
        now = time.monotonic()
        if now < self._due:
            return
        reported = next(filter(None, self.steps), None)
        label, done = reported or ("computing", f"{now - self._start:.0f} s so far")
        if isinstance(done, str):  # the steps within may know how far the work has come
            inner = (step[1] for step in self.steps if step and step is not reported)
            done = "; ".join([done, *(words for words in inner if isinstance(words, str))])
        if sys.stderr.isatty():
            self._draw(label, done)
        elif reported or "ipykernel" in sys.modules:  # a mere sign of life is of no use in a file
            if not isinstance(done, str):
                done = f"{done:.0%}"
            print(f"{label}: {done}", file=sys.stderr, flush=True)
            self._due = now + _LINE_EVERY

    def _draw(self, label: str, done: float | str) -> None:
        if self._bar is None:
            from rich.console import Console
            from rich.progress import Progress

            self._bar = Progress(console=Console(stderr=True), transient=True, redirect_stdout=False)
            self._bar.add_task(label, total=None)
            self._bar.start()
        (task,) = self._bar.task_ids
        if isinstance(done, str):
            self._bar.update(task, description=f"{label}: {done}")
        else:
            self._bar.update(task, description=label, completed=done, total=1)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.stop()


_DISPLAY: ContextVar[_Display | None] = ContextVar("progress", default=None)


def still_working() -> None:
    """Let the progress be shown, from deep within a long step."""
    stop_if_unwanted()
    if (display := _DISPLAY.get()) is not None:
        display.show()


@contextmanager
def progress(label: str = "", enabled: bool = True) -> Iterator[Callable[[float | str], None]]:
    """Give a function to call with the share of the work that is done or, if its end is not known, with words.

    Work that never calls it is still shown by `still_working`.
    """
    outer = _DISPLAY.get()
    enabled = enabled and not is_in_a_crew()  # steps that run side by side do not nest
    display = outer if outer is not None and enabled else _Display(enabled)
    token = _DISPLAY.set(display)
    depth = len(display.steps)
    display.steps.append(None)

    def report(done: float | str) -> None:
        display.steps[depth] = label, done
        display.show()

    try:
        yield report
    finally:
        display.steps.pop()
        _DISPLAY.reset(token)
        if display is not outer:
            display.close()


@contextmanager
def watched() -> Iterator[None]:
    """Show progress from a thread, for work that cannot call `still_working`, as that of mpmath and SymPy.

    It serves as a decorator too. The thread costs a tenth of a millisecond, so the quickest calls use `progress`.
    """
    with progress():
        display = _DISPLAY.get()
        if display is None or display.is_watched:
            yield
            return
        finished = threading.Event()

        def watch() -> None:
            while not finished.wait(_WATCH_EVERY):
                display.show()

        watcher = threading.Thread(target=watch, daemon=True)
        display.is_watched = True
        with suppress(RuntimeError):  # Python in a browser has no threads
            watcher.start()
        try:
            yield
        finally:
            finished.set()
            display.is_watched = False
            if watcher.is_alive():
                watcher.join()
