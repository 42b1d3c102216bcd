"""A storm of attempts in a timeline, and whether it ends."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._core.figure import Figure
from .._core.numbers import Floats
from .._core.table import Cell
from .._description.timetable import Timetable
from .backlogs import when
from .costs import WITH_ATTEMPTS
from .steps import StepLine

# Figures are means over runs, so a storm that lasts in a few of them leaves only a part of its load. Below this part
# it has ended.
_LAST_TRACE = 0.05


class SeenStorm(NamedTuple):
    """The steps in which further attempts overload servers that first attempts would not."""

    first: int
    last: int
    #: The highest load with all attempts in those steps.
    peak: float
    #: That load in the last step that has jobs and servers, and the load of the first attempts there.
    final: float
    final_first: float
    #: None if the load has fallen below 1, but is not back to that of calm times.
    ends: bool | None

    def to_dict(self) -> dict[str, Cell]:
        steps = {"first_step": self.first + 1, "last_step": self.last + 1}
        return {**steps, "peak_load": self.peak, "final_load": self.final, "ends": self.ends}

    def sentence(self, timetable: Timetable) -> str:
        begins = when(timetable, self.first * timetable.step)
        opening = (
            f"From {begins} a storm of further attempts overloads the servers, with a load of up to {self.peak:.3g}."
        )
        final = f"the load is still {self.final:.3g}, of which first attempts are {self.final_first:.3g}"
        if self.ends is None:
            return f"{opening} It eases, but has not ended in every run: as the schedule ends, {final}."
        if self.ends:
            relief = when(timetable, (self.last + 1) * timetable.step)
            return f"{opening} It ends, and the load is below 1 from {relief}."
        return f"{opening} It does not end within the schedule: at its end, {final}."


def _by_step(lines: Sequence[StepLine], loads: Sequence[Figure]) -> Floats:
    """Add up the classes, given a load for each line."""
    return np.bincount([line.step for line in lines], [load.estimate for load in loads]).astype(float)


def storm_in(lines: Sequence[StepLine]) -> SeenStorm | None:
    first = _by_step(lines, [line.demand.load for line in lines])
    with_attempts = [line.figures[WITH_ATTEMPTS] or line.demand.load for line in lines]
    load = _by_step(lines, with_attempts)
    stormy = np.flatnonzero((first < 1) & (load >= 1))
    if not stormy.size:
        return None
    running = np.flatnonzero(np.isfinite(first) & (first > 0))
    final = running[-1]
    further = load[running] / first[running] - 1
    ends: bool | None = bool(stormy[-1] < final)
    # Chance is judged in the calmest step, since a storm in a few runs would widen the last step's own interval.
    errors = np.bincount([line.step for line in lines], [figure.estimate - figure.low for figure in with_attempts])
    calmest = running[further.argmin()]
    by_chance = errors[calmest] / first[calmest]
    if ends and further[-1] - further.min() > _LAST_TRACE * np.ptp(further) + by_chance:
        ends = None
    peak = float(load[stormy].max())
    return SeenStorm(int(stormy[0]), int(stormy[-1]), peak, float(load[final]), float(first[final]), ends)
