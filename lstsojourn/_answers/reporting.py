"""What tables of answers share: how long to simulate for them, and how they show intervals and doubts."""

import math
from collections.abc import Iterable

from .._core.audience import the_budget
from .._core.errors import AccuracyWarning, warn_outside
from .._core.figure import Figure
from .._core.table import Cell
from .._simulation.doubts import words_for

#: A table is simulated until each figure is within this share of its size, or the budget is spent.
PRECISION = 0.02
# A lost share need not be known more closely than one of this size, which is to a tenth of a percentage point.
_SMALL_SHARE = 0.05
#: An exact mean among simulated figures has an interval of this share to either side, which is its promised accuracy.
ACCURACY_OF_A_MEAN = 1e-6
OF_SERVED_JOBS = "The times are those of the jobs that are served."


def is_precise(figure: Figure, size: float | None = None) -> bool:
    if size is None:
        size = figure.estimate
    return not figure.doubt and figure.error <= PRECISION * size


def is_precise_share(figure: Figure | None) -> bool:
    return figure is None or is_precise(figure, max(figure.estimate, _SMALL_SHARE))


def shown(figure: Figure | None, method: str | None) -> Cell:
    """Return an exact figure as a number, and a simulated one as text with its error."""
    if figure is None:
        return None
    is_an_exact_mean = figure.error <= 2 * ACCURACY_OF_A_MEAN * figure.estimate < math.inf and not figure.doubt
    if method == "exact" or figure.low == figure.high or is_an_exact_mean:
        return figure.estimate
    return str(figure)


def warn_if_doubtful(figures: Iterable[Figure]) -> str:
    """Warn if some interval cannot be relied on, and return the warning's words."""
    doubtful = [figure for figure in figures if figure.doubt]
    if not doubtful:
        return ""
    words = words_for((figure.doubt for figure in doubtful), f"Raise {the_budget()}.")
    warn_outside(AccuracyWarning(words, max(figure.error for figure in doubtful)))
    return words


def simulation_notes(jobs: str, seed: int, figures: Iterable[Figure]) -> list[str]:
    """Say how a table was simulated. If some interval cannot be relied on, say that too, and warn."""
    notes = [f"Simulated with {jobs} and seed {seed}. Each ± gives a 95% interval."]
    if doubt := warn_if_doubtful(figures):
        notes.append(f"? {doubt}")
    return notes


def label_for(name: str, method: str) -> str:
    """Name a curve that may stand beside curves of other methods."""
    return name + {"exact": "", "simulate": ", simulated", "replay": ", replayed"}[method]
