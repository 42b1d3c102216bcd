"""Jobs that arrive several at a time."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from fractions import Fraction
from typing import ClassVar

import numpy as np

from ..._core.errors import ModelError
from ..._core.numbers import Floats, Real, Reals, Whole, each, exact, listed, non_negative, whole
from ..._distributions.law import check_lengths
from ..monotony import Monotony
from .pattern import Pattern
from .process import BatchSizes, Poisson, Process, Rhythm

#: A transform takes one step for each possible number of jobs in a batch. A geometric one takes a single step.
MOST_SIZE = 1000
MOST_MEAN = 10**6
# A size of batch matters to a simulation if it makes this share of the variance of the work.
_MATTERS = 0.02


class Batches(Pattern):
    """Batches of jobs that arrive as a Poisson process. The jobs of a batch are served in order.

    Parameters
    ----------
    sizes : sequence of int, optional
        The numbers of jobs that a batch can have, from 1 to 1,000.
    weights : sequence of float, optional
        How often each size occurs, in relative terms. By default all are equally likely.
    mean : float, optional
        In place of sizes: the mean of a geometric number of jobs, on 1, 2, 3, ...
    """

    _name = "batches"
    _file_format = 2
    _dimensions: ClassVar[dict[str, int]] = {"sizes": 0, "weights": 0, "mean": 0}

    def __init__(
        self, sizes: Collection[Whole] | None = None, weights: Reals | None = None, *, mean: Real | None = None
    ) -> None:
        if (sizes is None) == (mean is None) or (sizes is None and weights is not None):
            raise ModelError("Batches needs either mean, or sizes with optional weights")
        if mean is not None:
            size = exact(mean, "mean")
            if not 1 <= size <= MOST_MEAN:
                raise ModelError(f"the mean size of a batch must be from 1 to {MOST_MEAN:,}, not {float(size):g}")
            self._set(_arguments={"mean": size})
            return
        if np.ndim(np.array(sizes, dtype=object)) == 0 and not isinstance(sizes, Collection):
            raise ModelError(f"write Batches([{sizes}]) for batches of that size, or Batches(mean={sizes})")
        counts = tuple(whole(size, "a batch size", 1, MOST_SIZE) for size in listed(sizes, "sizes"))
        self._set(_arguments={"sizes": counts})
        if weights is not None:
            shares = each(weights, "weights", non_negative)
            self._arguments["weights"] = shares
            check_lengths(sizes=counts, weights=shares)
            if not any(shares):
                raise ModelError("the weights are all 0")

    def _build(self) -> Process:
        if "mean" in self._arguments:
            return _BatchProcess(BatchSizes(self._arguments["mean"], None))
        sizes = self._arguments["sizes"]
        probabilities = defaultdict[int, Fraction](Fraction)
        weights = self._arguments.get("weights", [Fraction(1)] * len(sizes))
        for size, weight in zip(sizes, weights, strict=True):
            if weight:
                probabilities[size] += weight / sum(weights)
        return _BatchProcess(BatchSizes(Fraction(sum(n * p for n, p in probabilities.items())), dict(probabilities)))


class _BatchProcess(Poisson):
    name = "batches"
    monotony = Monotony.OF_EACH_JOB
    batch: BatchSizes

    def __init__(self, batch: BatchSizes) -> None:
        self.batch = batch

    def gaps(self, rng: np.random.Generator, count: int) -> Iterator[Floats]:
        mean = float(self.batch.mean)
        probabilities = self.batch.probabilities
        batches = int(count / mean) + 1
        (size_rng,) = rng.spawn(1)
        while True:
            if probabilities is None:
                sizes = size_rng.geometric(1 / mean, batches)
            else:
                sizes = size_rng.choice(list(probabilities), batches, p=list(map(float, probabilities.values())))
            gaps = np.zeros(sizes.sum())
            gaps[np.cumsum(sizes) - sizes] = mean * rng.standard_exponential(batches)
            yield gaps

    def rhythm(self) -> Rhythm:
        mean, probabilities = self.batch
        if probabilities is None:
            return Rhythm(float(2 * mean - 1), float(mean))
        second = sum(n * n * p for n, p in probabilities.items())
        # Sizes that are rare but make much of the delay must each come often, at least in sum with the larger ones.
        rarest = 1.0
        variance = Fraction(0)
        probability = Fraction(0)
        for size in sorted(probabilities, reverse=True):
            variance += size * size * probabilities[size]
            probability += probabilities[size]
            if variance > _MATTERS * second:
                rarest = float(probability)
                break
        return Rhythm(float(second / mean), float(mean) / rarest / 2)
