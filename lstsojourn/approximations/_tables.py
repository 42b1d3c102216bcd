"""The paper's examples and tables. The arrival rates, which it omits, are those that reproduce its figures."""

from collections.abc import Callable, Sequence
from fractions import Fraction

from .._core.errors import ModelError
from .._core.table import Table
from .._distributions.counts import CountDistribution
from .._distributions.moments import from_moments
from .._distributions.smooth import Exponential
from .._queues.job_class import JobClass
from .._queues.queue import PriorityQueue
from ._busy_models import MODELS
from ._methods import reduced_work_rate, snyder_stewart

_LOADS = [(75, 10), (60, 10), (40, 10), (40, 40), (30, 10), (30, 30), (30, 50), (10, 10), (10, 30), (10, 50)]
_SCVS = [
    *[(4, 4, 4), (2, 2, 2), (10, 10, 10), (2, 10, 10), (2, 10, 2), (10, 2, 10), (10, 2, 2), (0.5, 0.5, 0.5)],
    *[(0.5, 1, 0.5), (1, 0.5, 1), (0.5, 2, 2), (0.5, 2, 0.5), (0.5, 2, 10), (2, 0.5, 2), (2, 0.5, 0.5), (2, 0.5, 10)],
    *[(1, 1, 1), (1, 2, 2), (1, 2, 0.5), (1, 2, 10), (2, 1, 2), (2, 1, 0.5), (2, 1, 10)],
]
METHODS = ("exact", *MODELS, "reduced rate")


def examples() -> list[PriorityQueue]:
    """Return the 10 two-class examples, then the 23 three-class ones."""
    two = [[JobClass(k, Exponential(mean=Fraction(load, 100 * k))) for k, load in enumerate(row, 1)] for row in _LOADS]
    laws = [list(map(from_moments, (0.0625, 0.05, 0.0625), scvs)) for scvs in _SCVS]
    three = [list(map(JobClass, (4, 8, 3), row)) for row in laws]
    return [PriorityQueue(classes) for classes in two + three]


def solutions(queue: PriorityQueue, c: int) -> list[CountDistribution | None]:
    """Return the queue length by each of `METHODS`, or None where a model cannot fit."""

    def attempt(model: str) -> CountDistribution | None:
        try:
            return snyder_stewart(queue, c, model)
        except ModelError:
            return None

    return [queue.number_in_system(c), *map(attempt, MODELS), reduced_work_rate(queue, c)]


def paper_tables() -> dict[int, Table]:
    """Recompute the paper's Tables 2 to 6, with the exact values and the reduced work rate beside its four models.

    Returns
    -------
    dict
        Each table under its number in the paper. Means are summed in full, where the paper cut its sums off.
    """
    queues = examples()
    two = [([a / 100, b / 100], solutions(queue, 2)) for (a, b), queue in zip(_LOADS, queues, strict=False)]
    three = [([i, c], solutions(queue, c)) for i, queue in enumerate(queues[len(_LOADS) :], 1) for c in (2, 3)]

    def table(
        keys: list[str],
        cases: Sequence[tuple[Sequence[float], list[CountDistribution | None]]],
        statistic: Callable[[CountDistribution], float],
        note: str,
    ) -> Table:
        rows = [[*key, *(count and float(statistic(count)) for count in counts)] for key, counts in cases]
        return Table([*keys, *METHODS], rows, [note])

    def chance_of_none(count: CountDistribution) -> float:
        return count.pmf(0)

    loads = ["load 1", "load 2"]
    numbers = ["example", "class"]
    mean = CountDistribution.mean
    return {
        2: table(loads, two, mean, "Table 2: mean number of class 2 jobs, two exponential classes."),
        3: table(loads, two, chance_of_none, "Table 3: probability of no class 2 job."),
        4: table(numbers, three, chance_of_none, "Table 4: probability of no job of the class, three classes."),
        5: table(numbers, three[::2], mean, "Table 5: mean number of class 2 jobs, three classes."),
        6: table(numbers, three[1::2], mean, "Table 6: mean number of class 3 jobs, three classes."),
    }
