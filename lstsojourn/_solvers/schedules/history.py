"""The probabilities of the numbers of jobs as each step begins, from an empty, a steady or a cyclic start."""

from ..._core.caching import cached_property
from ..._core.progress import progress
from .course import Course, Wanted, after, course_of
from .cycles import Start, start_of_a_cycle
from .line import Line
from .states import Spread, nobody, normalised


def first_state(line: Line) -> Start:
    if line.start == "steady":
        return Start(line.chain(0).steady_state())
    if line.repeats:
        return start_of_a_cycle(line, nobody())
    return Start(nobody())


class History:
    """Works out the steps in order, as far as they are asked for, and keeps how each begins."""

    def __init__(self, line: Line) -> None:
        self.line = line
        self._starts: list[Spread] = []

    @cached_property
    def first(self) -> Start:
        return first_state(self.line)

    def start_of(self, step: int) -> Spread:
        line = self.line
        if line.repeats:
            step %= len(line)
        if not self._starts:
            self._starts.append(self.first.spread)
        with progress("working through the steps") as report:
            while (last := len(self._starts) - 1) < step:
                self._note_the_end(last, after(line.chain(last), self._starts[last], line.step))
                report(last / step)
        return self._starts[step]

    def _note_the_end(self, step: int, end: Spread) -> None:
        if len(self._starts) == step + 1:
            self._starts.append(normalised(self.line.entered(step + 1, end)))

    def course(self, step: int, wanted: Wanted) -> Course:
        course = course_of(self.line, step, self.start_of(step), wanted)
        self._note_the_end(step, course.end)
        return course

    def at(self, step: int, offset: float) -> Spread:
        """Return the probabilities at some time after a step's start."""
        step, offset = self.line.within_the_steps(step, offset)
        return after(self.line.chain(step), self.start_of(step), offset)
