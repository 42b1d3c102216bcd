"""Laws from two moments."""

import math
from typing import ClassVar

from .._core.arithmetic import Arithmetic
from .._core.errors import ModelError
from .._core.numbers import Real, non_negative, positive
from .._core.symbols import Parameter, is_symbolic, parameter
from .._transforms.leaves.known_moments import KnownMoments
from .._transforms.node import Node
from .law import Law, Mixture
from .smooth import MOST_SHAPE, Coxian, Erlang, Exponential


class Moments(Law):
    """A law of which only two moments are known. It gives mean waits and sojourn times, and no percentiles.

    Parameters
    ----------
    mean : float
    second_moment : float
        E[S**2], which is the variance plus the squared mean.
    """

    _name = "moments"
    _dimensions: ClassVar[dict[str, int]] = {"mean": 1, "second_moment": 2}

    def __init__(self, mean: "Parameter", second_moment: "Parameter") -> None:
        first = parameter(mean, "mean", positive)
        second = parameter(second_moment, "second_moment", positive)
        if not (is_symbolic(first) or is_symbolic(second)) and second < first**2 * (1 - 1e-14):
            raise ModelError(
                f"the second moment ({float(second):g}) is below the squared mean ({float(first**2):g}), which would "
                "make the variance negative. It is E[S^2]: the variance plus the squared mean"
            )
        self._keep(mean=first, second_moment=second)

    def _build(self, ops: Arithmetic) -> Node:
        return KnownMoments(ops, *map(ops.exact, self._arguments.values()))


def from_moments(mean: Real, scv: Real) -> Law:
    """Return a phase-type law with a given mean and squared coefficient of variation.

    From scv = 1/2 on this is Marie's two-phase Coxian, which at 1 is the exponential law. Below 1/2 it is a mixture
    of two Erlang laws of one rate, with k - 1 and k stages.

    Parameters
    ----------
    mean : float
    scv : float
        The variance divided by the squared mean.
    """
    first = positive(mean, "mean")
    spread = non_negative(scv, "scv")
    if spread == 1:
        return Exponential(mean=first)
    if spread >= 0.5:
        return Coxian([2 / first, 1 / (first * spread)], [1 / (2 * spread)])
    if spread * MOST_SHAPE < 1:
        raise ModelError(f"no phase-type law of at most {MOST_SHAPE:,} phases has so small an scv; use Deterministic")
    k = math.ceil(1 / spread - 1e-12)
    fewer = (k * spread - math.sqrt(k * (1 + spread) - k * k * spread)) / (1 + spread)
    if fewer < 1e-12:
        return Erlang(k, mean=first)
    rate = (k - fewer) / first
    return Mixture([Erlang(k - 1, rate=rate), Erlang(k, rate=rate)], [fewer, 1 - fewer])
